"""A folder of consecutive files as one recording."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from cotside.api import CotsideError, Event, Samples, Standby
from cotside.recordings.contents import Annotation, Contents, Progress
from cotside.recordings.formats import TextReader, WorkbookReader
from cotside.recordings.history import read_history
from cotside.recordings.readers import Readers
from cotside.recordings.run_names import run_number

_TABLE_SUFFIXES = (TextReader.suffixes, WorkbookReader.suffixes)
"""Beside recordings in other formats, such files are notes or results."""
_CLOCK_ERROR = 0.01
"""The share of a file's length by which it may run into the next, as when the converter's clock was fast."""
_LONGEST_OUTAGE_S = 86_400.0
"""A longer one between two runs may be a clock that was not yet set."""

Describe = Callable[[Path, Progress | None], Contents]


def find_files(folder: Path, depth: int = 2) -> list[Path]:
    """The recordings in `folder`, or in the one run below it, in the order of their names."""
    entries = sorted((path for path in folder.iterdir() if not path.name.startswith(".")), key=_natural_order)
    # PhysioNet may keep a record's samples in a MATLAB file.
    entries = [path for path in entries if not (path.suffix == ".mat" and path.with_suffix(".hea").is_file())]
    for suffixes in (Readers.installed().suffixes.difference(*_TABLE_SUFFIXES), *_TABLE_SUFFIXES):
        if files := [path for path in entries if path.suffix.lower() in suffixes and path.is_file()]:
            if len(kinds := {path.suffix.lower() for path in files}) > 1:
                raise CotsideError(f"{folder} holds {' and '.join(sorted(kinds))} files. Name the file to read.")
            return files
    runs = [files for path in entries if depth and path.is_dir() and (files := find_files(path, depth - 1))]
    if len(runs) > 1:
        names = "".join(f"\n  {files[0].parent}" for files in runs)
        raise CotsideError(f"{folder} holds {len(runs)} recordings. Name one of them:{names}")
    return runs[0] if runs else []


class Folder(Contents):
    """The box's own files lie where their sample index says, others where their start time does.

    The runs of an admission follow one another, with the time between them as a gap.
    """

    def __init__(self, files: Sequence[Path], describe: Describe, progress: Progress | None) -> None:
        super().__init__(files[0].parent)
        parts = self._open(files, describe, progress)
        if all(part.first is not None for part in parts):
            self._parts, self._offsets_s = self._by_run(parts)
        elif all(part.start for part in parts):
            self._parts, self._offsets_s = self._by_clock(parts)
        else:
            self._parts, self._offsets_s = parts, [0.0] * len(parts)
            self.warnings.append(
                f"The files in {self.path} state no start times, so they are joined in the order of their names."
            )
        head = self._parts[0]
        self.format = f"{head.format}, {len(parts)} files"
        self.start, self.first = head.start, head.first
        self.simulated = any(part.simulated for part in parts)
        self._check_alike()
        self._starts = [self._place(column) for column in range(len(head.signals))]
        signals = []
        for column, starts in enumerate(self._starts):
            each = [part.signals[column] for part in self._parts]
            samples = starts[-1] + each[-1].samples
            limits = {signal.limit for signal in each}
            signals.append(
                replace(
                    each[0],
                    samples=samples,
                    absent=samples - sum(signal.samples - signal.absent for signal in each),
                    limit=limits.pop() if len(limits) == 1 else None,
                    defect=next((signal.defect for signal in each if signal.defect), ""),
                )
            )
        self._declare(signals)
        self.warnings += [warning for part in self._parts for warning in part.warnings]

    def read(self, columns: Sequence[int], start: int, stop: int) -> Samples:
        samples = Samples.gap(stop - start, len(columns))
        for part, first in zip(self._parts, self._starts[columns[0]], strict=True):
            low, high = max(start, first), min(stop, first + part.signals[columns[0]].samples)
            if low < high:
                held = part.read(columns, low - first, high - first)
                if len(held) == len(samples):
                    return held
                rows = slice(low - start, high - start)
                samples.values[rows], samples.flags[rows] = held.values, held.flags
        return samples

    def annotations(self) -> list[Annotation]:
        rate_hz = self.signals[0].rate_hz or math.inf
        return [
            replace(note, t=note.t + first / rate_hz)
            for part, first in zip(self._parts, self._starts[0], strict=True)
            for note in part.annotations()
        ]

    def history(self) -> list[Event]:
        if self.first is None:
            return []
        events: list[Event] = []
        placed = zip(self._parts, self._starts[0], strict=True)
        for _, group in itertools.groupby(placed, key=lambda each: run_number(each[0].path)):
            run = list(group)
            (head, start), (tail, tail_start) = run[0], run[-1]
            signal = replace(head.signals[0], samples=tail_start + tail.signals[0].samples - start)
            if [event.active for event in events if isinstance(event, Standby)][-1:] == [True]:
                summary = "Standby ended: the box restarted"
                events.append(Standby(t=start / (signal.rate_hz or 1.0), at=start, active=False, summary=summary))
            own = read_history(head.path, head.first or 0, signal)
            events += [event.shifted(start, signal.rate_hz or 1.0) for event in own]
        return events

    def _open(self, files: Sequence[Path], describe: Describe, progress: Progress | None) -> list[Contents]:
        """One damaged hour of the box's own leaves a gap of known length. Among other files it would not."""
        parts, errors = [], []
        for done, file in enumerate(files):
            try:
                parts.append(describe(file, progress and _share_of(progress, done, len(files))))
            except CotsideError as error:
                errors.append(error)
        if errors and (not parts or any(part.first is None for part in parts)):
            raise errors[0]
        self.warnings += [f"A file is left out. {error}" for error in errors]
        return parts

    def _by_run(self, parts: list[Contents]) -> tuple[list[Contents], list[float]]:
        placed: list[Contents] = []
        offsets_s: list[float] = []
        for number in sorted({run_number(part.path) for part in parts}):
            run, within_s = self._by_index([part for part in parts if run_number(part.path) == number])
            start_s = (
                offsets_s[-1] + (placed[-1].duration_s or 0.0) + self._outage_s(placed[-1], run[0]) if placed else 0.0
            )
            placed += run
            offsets_s += [start_s + offset_s for offset_s in within_s]
        return placed, offsets_s

    def _outage_s(self, before: Contents, after: Contents) -> float:
        by_clock_s = (
            (after.start - before.start).total_seconds() - (before.duration_s or 0.0)
            if after.start and before.start
            else 0.0
        )
        outage_s = min(max(by_clock_s, 1.0), _LONGEST_OUTAGE_S)
        if abs(outage_s - by_clock_s) > 2.0:
            self.warnings.append(
                f"By the box's clock, {after.path.name} begins {by_clock_s:.0f} s after the run before it ends. "
                f"It is placed {outage_s:.0f} s after, so times of day from there on are off."
            )
        return outage_s

    def _by_index(self, parts: list[Contents]) -> tuple[list[Contents], list[float]]:
        parts = sorted(parts, key=lambda part: part.first or 0)
        for before, after in itertools.pairwise(parts):
            if (after.first or 0) < (before.first or 0) + before.signals[0].samples:
                raise self._overlap(before, after)
        rate_hz = parts[0].signals[0].rate_hz or 1.0
        return parts, [((part.first or 0) - (parts[0].first or 0)) / rate_hz for part in parts]

    def _by_clock(self, parts: list[Contents]) -> tuple[list[Contents], list[float]]:
        starts = {part: part.start for part in parts if part.start}
        if not all(start.tzinfo for start in starts.values()):
            starts = {part: start.replace(tzinfo=None) for part, start in starts.items()}
        parts = sorted(parts, key=starts.__getitem__)
        resolution_s = 0.002 if any(start.microsecond for start in starts.values()) else 1.0
        offsets_s = [0.0]
        for before, after in itertools.pairwise(parts):
            length_s = before.duration_s or 0.0
            gap_s = (starts[after] - starts[before]).total_seconds() - length_s
            if gap_s <= -resolution_s - _CLOCK_ERROR * length_s:
                raise self._overlap(before, after)
            offsets_s.append(offsets_s[-1] + length_s + (gap_s if gap_s >= resolution_s else 0.0))
        return parts, offsets_s

    def _overlap(self, before: Contents, after: Contents) -> CotsideError:
        return CotsideError(
            f"{before.path.name} and {after.path.name} in {self.path} overlap in time, so they are not one "
            "recording. Name the files one by one, or give each recording a folder of its own."
        )

    def _check_alike(self) -> None:
        shapes = [
            [(s.label.casefold(), s.unit, s.rate_hz, s.relative_rate) for s in part.signals] for part in self._parts
        ]
        for part, shape in zip(self._parts, shapes, strict=True):
            if shape != shapes[0]:
                raise CotsideError(
                    f"{self._parts[0].path.name} and {part.path.name} in {self.path} differ in channels, units or "
                    "rates, so they are not one recording. Name the files one by one."
                )

    def _place(self, column: int) -> list[int]:
        starts, end = [], 0
        for part, offset_s in zip(self._parts, self._offsets_s, strict=True):
            signal = part.signals[column]
            starts.append(max(end, round(offset_s * (signal.rate_hz or 0.0))))
            end = starts[-1] + signal.samples
        return starts


def _share_of(progress: Progress, done: int, files: int) -> Progress:
    return lambda share: progress((done + share) / files)


def _natural_order(path: Path) -> list[str]:
    """So that part2 comes before part10."""
    return [piece.zfill(20) if piece.isdecimal() else piece for piece in re.split(r"(\d+)", path.name.casefold())]
