"""The recorder: every raw sample and every event of a run, on disk within two seconds.

A disk can stall for any length of time, so all disk work happens on a thread of its own and `health` can still say
so. The sample ring is the buffer. After a fault the recorder goes back to the last sample that it stored safely, so
only what the ring has overwritten by then is lost, and that reads as a gap.
"""

import math
import shutil
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

from cotside.api import LOST, Box, Device, Event, Health, Output, Params, RingReader, param
from cotside.recordings import RunWriter, prune

_SLOW_S = 1.5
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


class RecorderParams(Params):
    file_s: float = param(3600.0, "Length of each file", unit="s", ge=1, le=_DAY_S)
    keep_days: float = param(0.0, "Delete recordings older than this; 0 keeps them", unit="days", ge=0)
    keep_gb: float = param(0.0, "Delete the oldest recordings beyond this total size; 0 keeps them", unit="GB", ge=0)


class Recorder(Output[RecorderParams]):
    """Records the raw channels as hourly BDF+ files that survive a crash, with the events beside them."""

    def __init__(self, params: RecorderParams, device: Device) -> None:
        super().__init__(params, device)
        self._root = device.state_dir / "recordings"
        self._events: deque[Event] = deque(maxlen=_MOST_WAITING_EVENTS)
        self._wake = threading.Event()
        self._closing = False
        self._thread: threading.Thread | None = None
        self._ring: RingReader | None = None
        self._busy_since_s: float | None = None
        self._fault = ""
        self._fault_s = self._pruned_s = -math.inf
        self._info: dict[str, Any] = {"path": str(self._root)}

    def open(self, box: Box) -> None:
        run = RunWriter(self._root, box.stream, box.utc, simulated=box.simulated, file_s=self.params.file_s)
        self._thread = threading.Thread(target=self._work, args=(box, run), name="recorder-disk", daemon=True)
        self._thread.start()

    def publish(self, event: Event) -> None:
        self._events.append(event)

    def tick(self) -> None:
        self._wake.set()

    def health(self) -> Health:
        now_s, busy_since_s = time.monotonic(), self._busy_since_s
        if busy_since_s is not None and now_s - busy_since_s > _SLOW_S:
            self._report(f"The disk under {self._root} is too slow, and the recording is falling behind")
        faulty = time.monotonic() - self._fault_s < _FAULT_HOLD_S
        return Health({"recorder_fault": self._fault} if faulty else {}, self._info)

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        if self._thread:
            self._thread.join(_CLOSE_WAIT_S)

    def _work(self, box: Box, run: RunWriter) -> None:
        retry_s = -math.inf
        while True:
            self._wake.wait()
            self._wake.clear()
            closing = self._closing
            if closing or time.monotonic() >= retry_s:
                try:
                    self._record(box, run, closing=closing)
                except OSError as error:
                    self._report(f"Cannot record to {self._root}: {error.strerror or error}")
                    self._ring, retry_s = None, time.monotonic() + _RETRY_S
                self._busy_since_s = None
            if closing:
                return

    def _record(self, box: Box, run: RunWriter, *, closing: bool) -> None:
        self._busy_since_s = time.monotonic()
        while self._events:
            run.note(self._events.popleft())
        # Before the writing, since deleting may be what makes room for it.
        self._prune(box, run)
        self._ring = ring = self._ring or box.ring(run.position)
        most = box.stream.samples(_READ_S)
        while True:
            samples = ring.read(most)
            if run.file is None and len(samples) == most and (samples.flags & LOST).all():
                run.skip(most)
                continue
            run.write(samples)
            if len(samples) < most:
                break
        if closing:
            run.close()
        if run.folder:
            self._take_stock(box, run, run.folder)

    def _take_stock(self, box: Box, run: RunWriter, folder: Path) -> None:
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

    def _prune(self, box: Box, run: RunWriter) -> None:
        keep_s, keep_bytes = self.params.keep_days * _DAY_S or math.inf, self.params.keep_gb * 1e9 or math.inf
        if min(keep_s, keep_bytes) == math.inf or time.monotonic() - self._pruned_s < _PRUNE_EVERY_S:
            return
        if not self._root.is_dir():
            return
        self._pruned_s = time.monotonic()

        def expired(bdf: Path) -> bool:
            # The wall clock can leap by years when the network first sets it. No file is older than its own run.
            young = bdf.parent == run.folder and run.position / box.stream.rate_hz <= keep_s
            return not young and time.time() - bdf.stat().st_mtime > keep_s

        prune(self._root, run.folder, expired=expired, most_bytes=keep_bytes)

    def _report(self, fault: str) -> None:
        self._fault, self._fault_s = fault, time.monotonic()
