"""The log that outlives the daemon: every alarm change, and all that people did to the box."""

import json
import os
from pathlib import Path
from typing import Any, BinaryIO

from cotside.api import Box, Event, Health, Output, Params
from cotside.daemon import alarm_store

FILE_NAME = "journal.jsonl"
FORMAT = 1

_KEPT = frozenset({"alarm", "change", "mark", "request", "trial"})
_MOST_UNWRITTEN = 10_000_000


class Journal(Output[Params]):
    """Appends a line per event and syncs it. Lines wait in memory while the disk will not take them.

    Its thread also saves the alarms that stand, after each change of one.
    """

    _box: Box
    _file: BinaryIO | None = None
    _unwritten = b""
    _fault = _store_fault = ""
    _alarms_changed = True

    @property
    def path(self) -> Path:
        return self.device.state_dir / FILE_NAME

    def open(self, box: Box) -> None:
        self._box = box

    def publish(self, event: Event) -> None:
        self._alarms_changed |= event.type == "alarm"
        if event.type in _KEPT and len(self._unwritten) < _MOST_UNWRITTEN:
            line: dict[str, Any] = {"format": FORMAT, "time": self._box.utc(event.t).isoformat(timespec="milliseconds")}
            self._unwritten += json.dumps(line | event.to_json() | {"simulated": self._box.simulated}).encode() + b"\n"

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
            file = self._file or self._reopen()
            while self._unwritten:
                self._unwritten = self._unwritten[file.write(self._unwritten) :]
            os.fsync(file.fileno())
            self._fault = ""
        except OSError as error:
            self._fault = f"Cannot write the log {self.path}: {error.strerror}"

    def _reopen(self) -> BinaryIO:
        self._file = file = self.path.open("a+b", buffering=0)
        if file.tell() and os.pread(file.fileno(), 1, file.tell() - 1) != b"\n":
            self._unwritten = b"\n" + self._unwritten  # A power cut left half a line, which must not spoil the next.
        return file

    def health(self) -> Health:
        fault = self._fault or self._store_fault
        return Health({"recorder_fault": fault} if fault else {}, {"path": str(self.path)})

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
