"""The recorder: every raw sample and every event of an admission, on disk within two seconds.

A disk can stall for any length of time, so all disk work happens on a thread of its own and `health` can still say
so. The sample ring is the buffer. After a fault the recorder goes back to the last sample that it stored safely, so
only what the ring has overwritten by then is lost, and that reads as a gap.
"""

import logging
import math
import shutil
import sys
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cotside.api import LOST, Admission, Box, Device, Event, Health, Output, Params, RingReader, param
from cotside.recordings import RunWriter, prune

_RECORD_S = 1.0
_OVERDUE_S = 1.8
_SLOW_WRITE_S = 0.5
"""The disk is too slow once it has taken this long over a write, and a sample is overdue that it has not stored."""
_RETRY_S = 1.0
_FAULT_HOLD_S = 3.0
"""A fault stands this long after its last sign, so that a disk that fails on and off gives one alarm."""
_CLOSE_WAIT_S = 5.0
_READ_S = 5.0
_PRUNE_EVERY_S = 60.0
_LOW_SPACE_S = 1800.0
_MOST_WAITING_EVENTS = 100_000
_DAY_S = 86_400
_SAMPLE_BYTES = 3

log = logging.getLogger(__name__)

_latest: dict[Path, "Recorder"] = {}
"""By folder. The box builds an output anew when its settings change, and the run must stay one recording."""


class RecorderParams(Params):
    file_s: float = param(3600.0, "Length of each file", unit="s", ge=1, le=_DAY_S)
    keep_days: float = param(0.0, "Delete recordings older than this; 0 keeps them", unit="days", ge=0)
    keep_gb: float = param(0.0, "Delete the oldest recordings beyond this total size; 0 keeps them", unit="GB", ge=0)


@dataclass
class _Recording:
    """What this run records of one admission. Its files and events count from the run's sample `origin`."""

    run: RunWriter
    origin: int
    events: deque[Event] = field(default_factory=lambda: deque(maxlen=_MOST_WAITING_EVENTS))


class Recorder(Output[RecorderParams]):
    """Records the raw channels as hourly BDF+ files that survive a crash, with the events beside them."""

    _box: Box

    def __init__(self, params: RecorderParams, device: Device) -> None:
        super().__init__(params, device)
        self._root = device.state_dir / "recordings"
        self._recordings: deque[_Recording] = deque()
        """The first is being written, and the last takes the events. They differ for a moment after an admission."""
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._work, name="recorder-disk", daemon=True)
        self._predecessor: threading.Thread | None = None
        self._ring: RingReader | None = None
        self._busy_since_s: float | None = None
        self._fault = ""
        self._fault_s = self._pruned_s = -math.inf
        self._info: dict[str, Any] = {"path": str(self._root)}

    def open(self, box: Box) -> None:
        self._box = box
        if (earlier := _latest.get(self._root)) and earlier._box is box:
            self._recordings, self._predecessor = earlier._recordings, earlier._thread
        else:
            self._recordings.append(self._new_recording(None))
        _latest[self._root] = self
        self._thread.start()

    def publish(self, event: Event) -> None:
        latest = self._recordings[-1].run
        if isinstance(event, Admission) and event.id != (latest.admission and latest.admission.id):
            if latest.admission or latest.folder:
                self._recordings.append(self._new_recording(event))
            else:
                self._recordings[-1] = self._new_recording(event)
        recording = self._recordings[-1]
        recording.events.append(event.shifted(-recording.origin, self._box.stream.rate_hz))

    def tick(self) -> None:
        # A file grows by a whole record at a time, so the disk's thread sleeps until the next one is in the ring.
        if self._run.file is None or len(self._recordings) > 1 or self._box.age_s(self._stored_s + _RECORD_S) >= 0:
            self._wake.set()

    def health(self) -> Health:
        since_s = self._busy_since_s
        stuck = since_s is not None and time.monotonic() - since_s > _SLOW_WRITE_S
        if stuck and self._box.age_s(self._stored_s) > _OVERDUE_S:
            self._report(f"The disk under {self._root} is too slow, and the recording is falling behind")
        faulty = time.monotonic() - self._fault_s < _FAULT_HOLD_S
        return Health({"recorder_fault": self._fault} if faulty else {}, self._info)

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(_CLOSE_WAIT_S)

    def _new_recording(self, admission: Admission | None) -> _Recording:
        box, origin = self._box, admission.at if admission else 0
        origin_s = origin / box.stream.rate_hz
        run = RunWriter(
            self._root, box.stream, lambda t: box.utc(origin_s + t), simulated=box.simulated, admission=admission
        )
        return _Recording(run, origin)

    @property
    def _run(self) -> RunWriter:
        return self._recordings[0].run

    @property
    def _stored_s(self) -> float:
        """On the box's time axis."""
        recording = self._recordings[0]
        return (recording.origin + recording.run.stored) / self._box.stream.rate_hz

    def _work(self) -> None:
        if self._predecessor:
            # It may still be waiting for the disk.
            self._busy_since_s = time.monotonic()
            self._predecessor.join()
        closing, retry_s = False, -math.inf
        while not closing:
            self._busy_since_s = None
            self._wake.wait()
            self._wake.clear()
            if not (closing := self._closing) and time.monotonic() < retry_s:
                continue
            self._busy_since_s = time.monotonic()
            try:
                self._record(closing=closing)
            except Exception as error:  # Whatever it is, this thread must live to say so and to try again.
                if not isinstance(error, OSError):
                    log.exception("The recorder failed")
                self._report(f"Cannot record to {self._root}: {getattr(error, 'strerror', None) or error}")
                self._ring, retry_s = None, time.monotonic() + _RETRY_S

    def _record(self, *, closing: bool) -> None:
        while len(self._recordings) > 1:
            try:
                self._write(self._recordings[1].origin, closing=True)
            finally:  # The last patient's final seconds must not keep the next one's from being recorded.
                self._recordings.popleft()
                self._ring = None
        # Before the writing, since deleting may be what makes room for it.
        self._prune()
        self._write(sys.maxsize, closing=closing)
        if folder := self._run.folder:
            self._take_stock(folder)

    def _write(self, stop: int, *, closing: bool) -> None:
        recording, run = self._recordings[0], self._run
        run.file_s = self.params.file_s
        while recording.events:
            run.note(recording.events.popleft())
        self._ring = ring = self._ring or self._box.ring(recording.origin + run.position)
        while (most := min(self._box.stream.samples(_READ_S), stop - ring.position)) > 0:
            samples = ring.read(most)
            if run.file is None and len(samples) == most and (samples.flags & LOST).all():
                run.skip(most)
                continue
            run.write(samples)
            if len(samples) < most:
                break
        if closing:
            run.close()

    def _take_stock(self, folder: Path) -> None:
        box, run = self._box, self._run
        free_bytes = shutil.disk_usage(folder).free
        channels = len(box.stream.channels)
        room_s = free_bytes / (box.stream.rate_hz * (channels + math.ceil(channels / 8)) * _SAMPLE_BYTES)
        self._info = {
            "path": str(folder),
            "file": run.file and run.file.name,
            "recorded_s": round(run.stored / box.stream.rate_hz, 3),
            "free_bytes": free_bytes,
            "free_hours": round(room_s / 3600, 1),
        }
        if room_s < _LOW_SPACE_S:
            self._report(f"The disk under {self._root} is nearly full: room for under {_LOW_SPACE_S / 60:g} minutes")

    def _prune(self) -> None:
        run = self._run
        keep_s, keep_bytes = self.params.keep_days * _DAY_S or math.inf, self.params.keep_gb * 1e9 or math.inf
        if min(keep_s, keep_bytes) == math.inf or time.monotonic() - self._pruned_s < _PRUNE_EVERY_S:
            return
        if not self._root.is_dir():
            return
        self._pruned_s = time.monotonic()

        def expired(bdf: Path) -> bool:
            # The wall clock can leap by years when the network first sets it. No file is older than its own run.
            young = bdf.parent == run.folder and bdf.name.startswith(run.name) and self._stored_s <= keep_s
            return not young and time.time() - bdf.stat().st_mtime > keep_s

        prune(self._root, run.folder, expired=expired, most_bytes=keep_bytes)

    def _report(self, fault: str) -> None:
        self._fault, self._fault_s = fault, time.monotonic()
