"""Writes one run of the box into a folder: hourly BDF+ files, each with its events beside it, and the run's history."""

import contextlib
import errno
import itertools
import json
from collections import deque
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import numpy as np

from cotside.api import LOST, Admission, Alarm, Arming, Change, Event, Mark, Request, Samples, Standby, Stream
from cotside.recordings import history, run_names
from cotside.recordings.bdf_writer import BdfWriter, sync_folder
from cotside.recordings.journal import Journal

FILE_MODE = 0o640
FOLDER_MODE = 0o750
EVENTS_SUFFIX = ".events.jsonl"
_EVENTS_HEADING: dict[str, object] = {"format": "cotside-events", "version": 1}
_MOST_WAITING_EVENTS = 50_000
_MOST_WAITING_NOTES = 1000


class RunWriter:
    """Samples and events of one run, under `root`: in the folder of its `admission`, or else in a new one.

    `write` raises OSError when the disk fails. `position` then falls back to the end of what is safely stored, and
    the next `write` begins a new file from there, or from wherever `skip` has moved it. Events wait meanwhile.
    A `write` after `close` begins a new file too.
    """

    def __init__(
        self,
        root: Path,
        stream: Stream,
        utc: Callable[[float], datetime],
        *,
        simulated: bool,
        admission: Admission | None = None,
    ) -> None:
        self.admission = admission
        self.folder: Path | None = None
        self.name = ""
        """What the names of its files begin with, once it has a folder."""
        self.position = 0
        """The index of the next sample that `write` expects."""
        self.files = 0
        self.file_s = 3600.0
        self._root, self._stream, self._utc, self._simulated = root, stream, utc, simulated
        self._skipped = 0
        self._bdf: BdfWriter | None = None
        self._first = 0
        self._gap_from: int | None = None
        self._history: Journal | None = None
        self._history_lines: list[str] = []
        self._history_stored = 0
        self._events: Journal | None = None
        self._event_lines: deque[str] = deque(maxlen=_MOST_WAITING_EVENTS)
        self._notes: deque[tuple[float, str, float]] = deque(maxlen=_MOST_WAITING_NOTES)

    @property
    def file(self) -> Path | None:
        """The BDF file being written."""
        return self._bdf.path if self._bdf else None

    @property
    def stored(self) -> int:
        """The index after the last sample that would survive a power cut."""
        return self._first + bdf.stored if (bdf := self._bdf) else self.position

    def note(self, event: Event) -> None:
        """Keep an event. It is stored by a later `write`."""
        if event.type in history.KINDS:
            # An output that is opened again is told the changes so far again.
            if (line := history.history_line(event)) in self._history_lines:
                return
            self._history_lines.append(line)
        self._event_lines.append(json.dumps(event.to_json()))
        if text := _annotation(event):
            self._notes.append((event.t, text, 0.0))

    def skip(self, rows: int) -> None:
        """Leave out samples between two files. A reader finds the gap from where the next file begins."""
        if self._bdf:
            raise ValueError("samples can only be skipped between files")
        self.position += rows
        self._skipped += rows

    def write(self, samples: Samples) -> None:
        file_rows = round(self._stream.rate_hz) * max(1, round(self.file_s))
        try:
            while len(samples):
                bdf = self._bdf or self._begin_file()
                room = file_rows - self.position % file_rows
                self._extend_file(bdf, samples[:room])
                if len(samples) >= room:
                    self._end_file(bdf)
                samples = samples[room:]
            self._store_history()
        except OSError:
            self._abandon_file()
            raise

    def close(self) -> None:
        try:
            if self._bdf:
                self._end_file(self._bdf)
            self._store_history()
            self._store_events()
        finally:
            self._abandon_file()

    def _begin_file(self) -> BdfWriter:
        folder = self._make_folder()
        path = folder / f"{self.name}-{self.files:04d}.bdf"
        self._first, self._gap_from = self.position, None
        if not self._events or self._events.path != path.with_suffix(EVENTS_SUFFIX):
            self._events = Journal(path.with_suffix(EVENTS_SUFFIX), _EVENTS_HEADING, FILE_MODE)
        start = self._utc(self.position / self._stream.rate_hz).astimezone()  # EDF+ asks for local time.
        self._bdf = BdfWriter(
            path, self._stream, start=start, simulated=self._simulated, first=self._first, durable=True, mode=FILE_MODE
        )
        if self._skipped:
            self._bdf.annotate(0.0, f"Not recorded: the {self._skipped / self._stream.rate_hz:g} s before this file")
        return self._bdf

    def _make_folder(self) -> Path:
        self._root.mkdir(FOLDER_MODE, parents=True, exist_ok=True)
        if self.folder is None and self.admission:
            started = run_names.stamp(datetime.fromisoformat(self.admission.started))
            self.folder = self._root / f"{started}-{self.admission.id}"
            self.name = run_names.next_run(self.folder, self._utc(0.0))
        elif self.folder is None:
            self.folder = _new_folder(self._root, run_names.stamp(self._utc(0.0)))
            self.name = self.folder.name
        path = history.history_path(self.folder, self.name)
        if self._history is None or not path.exists():
            self.folder.mkdir(FOLDER_MODE, exist_ok=True)
            sync_folder(self._root)
            self._history = Journal(path, {"format": history.FORMAT, "version": history.VERSION}, FILE_MODE)
            self._history_stored, self._events = 0, None
        return self.folder

    def _extend_file(self, bdf: BdfWriter, samples: Samples) -> None:
        lost = (samples.flags & LOST).all(axis=1)
        for edge in np.flatnonzero(np.diff(lost, prepend=self._gap_from is not None)).tolist():
            if self._gap_from is None:
                self._gap_from = self.position + edge
            else:
                self._end_gap(self.position + edge)
        self._annotate(bdf)
        before = bdf.stored
        bdf.write(samples)
        self.position += len(samples)
        if bdf.stored > before:
            if not bdf.path.exists():
                raise OSError(errno.ENOENT, "The file was removed while it was being written", str(bdf.path))
            self._store_events()

    def _end_gap(self, position: int) -> None:
        if self._gap_from is not None:
            rate_hz = self._stream.rate_hz
            self._notes.append((self._gap_from / rate_hz, "Lost samples", (position - self._gap_from) / rate_hz))
        self._gap_from = None

    def _annotate(self, bdf: BdfWriter) -> None:
        while self._notes:
            t, text, duration_s = self._notes.popleft()
            bdf.annotate(max(0.0, t - self._first / self._stream.rate_hz), text, duration_s)

    def _end_file(self, bdf: BdfWriter) -> None:
        self._end_gap(self.position)
        self._annotate(bdf)
        bdf.close()
        self._bdf, self._skipped = None, 0
        self.files += 1

    def _abandon_file(self) -> None:
        if bdf := self._bdf:
            self.position, self._bdf = self.stored, None
            if bdf.stored:
                self.files, self._skipped = self.files + 1, 0
            with contextlib.suppress(OSError):
                bdf.abandon()

    def _store_history(self) -> None:
        if self._history:
            self._history.append(self._history_lines[self._history_stored :])
            self._history_stored = len(self._history_lines)

    def _store_events(self) -> None:
        if self._events:
            self._events.append(list(self._event_lines))
            self._event_lines.clear()


def _new_folder(root: Path, name: str) -> Path:
    """A box without a battery-backed clock can start twice at the same time of day."""
    for attempt in itertools.count(1):
        folder = root / (name if attempt == 1 else f"{name}_{attempt}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir(FOLDER_MODE)
            break
    return folder


def _annotation(event: Event) -> str:
    """What someone who opens the file in a viewer should see."""
    match event:
        case Mark():
            return event.label
        case Request():
            return f"Request: {event.name}"
        case Change():
            return f"Configuration {event.reason}: {event.summary}"
        case Admission() | Arming() | Standby():
            return event.summary
        case Alarm():
            return f"Alarm {event.name}: {'active' if event.active else 'not active'}"
    return ""
