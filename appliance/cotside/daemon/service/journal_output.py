"""Writes `journal.jsonl`, the log that outlives the daemon: every alarm change, and all that people did to the box."""

import json
from typing import Any

from cotside.api import Box, Device, Event, Health, Output, Params
from cotside.daemon.service import alarm_store
from cotside.daemon.service.rotating_journal import RotatingJournal

FILE_NAME = "journal.jsonl"
FORMAT = 1
FILE_BYTES = 10_000_000
OLDER_FILES = 9
LOW_SPACE_BYTES = 200_000_000
"""More than the journal and the trends can ever take, so that they cannot fill the disk before this is announced."""

_KEPT = frozenset({"admission", "alarm", "arming", "change", "mark", "request", "shadow", "standby", "trial"})
_MAX_UNWRITTEN_BYTES = 10_000_000


class JournalOutput(Output[Params]):
    """Lines wait in memory while the disk refuses them. It also saves the alarms that stand, after each change."""

    _box: Box

    def __init__(self, params: Params, device: Device) -> None:
        super().__init__(params, device)
        self._journal = RotatingJournal(device.state_dir / FILE_NAME, file_bytes=FILE_BYTES, older_files=OLDER_FILES)
        self._unwritten: list[str] = []
        self._unwritten_bytes = 0
        self._fault = self._store_fault = ""
        self._alarms_changed = True

    def open(self, box: Box) -> None:
        self._box = box

    def publish(self, event: Event) -> None:
        self._alarms_changed |= event.type == "alarm"
        if event.type in _KEPT and self._unwritten_bytes < _MAX_UNWRITTEN_BYTES:
            line: dict[str, Any] = {"format": FORMAT, "time": self._box.utc(event.t).isoformat(timespec="milliseconds")}
            self._unwritten.append(json.dumps(line | event.to_json() | {"simulated": self._box.simulated}))
            self._unwritten_bytes += len(self._unwritten[-1]) + 1

    def tick(self) -> None:
        if self._alarms_changed:
            self._save_alarms()
        if self._unwritten:
            self._write_lines()

    def _save_alarms(self) -> None:
        try:
            alarm_store.save(self.device.state_dir, self._box.alarms())
            self._alarms_changed, self._store_fault = False, ""
        except OSError as error:
            self._store_fault = f"Cannot save the alarms in {self.device.state_dir}: {error.strerror}"

    def _write_lines(self) -> None:
        try:
            self._journal.append(self._unwritten)
            self._unwritten, self._unwritten_bytes, self._fault = [], 0, ""
        except OSError as error:
            self._fault = f"Cannot write the log {self._journal.path}: {error.strerror}"

    def health(self) -> Health:
        fault = self._fault or self._store_fault or self._low_space()
        return Health({"recorder_fault": fault} if fault else {}, {"path": str(self._journal.path)})

    def _low_space(self) -> str:
        free_bytes = self._box.status().get("disk_free_bytes")
        if free_bytes is None or free_bytes >= LOW_SPACE_BYTES:
            return ""
        return f"The disk under {self.device.state_dir} is nearly full: under {LOW_SPACE_BYTES / 1e6:g} MB are left"
