"""The body that all text formats share: rows of numbers, parsed in bulk where they are clean."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cotside.api import Floats, Samples
from cotside.recordings.contents import Contents, Signal, with_gaps
from cotside.recordings.limits import check_channels
from cotside.recordings.spool import SpooledRows
from cotside.recordings.text.cells import COMMENT_MARKS, Notation, is_missing, is_value, split
from cotside.recordings.text.clock import Clock
from cotside.recordings.text.lines import TextFile
from cotside.recordings.timeline import Timeline

_LARGEST_TIME = 1e30
_STRAY_CELLS = 20
_STRAY_SHARE = 0.1
_MOST_BLANK_LINES = 3
"""A spreadsheet saves an empty cell of a lone column as a blank line. A longer run than this is not for the eye."""
_ROWS_THAT_SHOW_A_HABIT = 30


@dataclass(frozen=True, slots=True)
class Layout:
    delimiter: str
    width: int
    """The cells in a row."""
    channels: Sequence[int]
    """The cells that hold signals."""
    time: int | None = None
    """The cell that places a row in time. A row without it is dropped, and leaves a gap."""
    clock: bool = False
    """Whether that cell is a clock time."""


class Table(Contents):
    """Rows are spooled with a column for each channel, then one for the time if there is one."""

    def __init__(self, file: TextFile, layout: Layout, header: Iterable[str] = ()) -> None:
        super().__init__(file.path)
        check_channels(file.path, len(layout.channels))
        if not layout.channels:
            raise self._damaged("it has no column of samples")
        self._file, self._layout = file, layout
        self._cells = [*layout.channels, *([] if layout.time is None else [layout.time])]
        self._rows = SpooledRows(len(self._cells))
        self._notation = Notation(file.path)
        self._clock = Clock()
        self._header = set(header)
        self._timeline: Timeline | None = None
        self._length = 0
        self._oddities: dict[str, tuple[int, int]] = {}
        self._unread: dict[int, tuple[str, int]] = {}
        self._blanks = 0
        self._recent: list[str] = []

    def read(self, columns: Sequence[int], start: int, stop: int) -> Samples:
        def fetch(low: int, high: int) -> Samples:
            return with_gaps(self._rows.read(list(columns), low, high))

        return self._timeline.read(start, stop, len(columns), fetch) if self._timeline else fetch(start, stop)

    def _load(self, skip: int) -> None:
        for number, lines in self._file.batches(skip):
            self._append(self._parse(number, lines))

    def _append(self, rows: Floats) -> None:
        # With no time column, rows without a number at the very end are a footer and not a gap.
        if len(kept := np.flatnonzero(~np.isnan(rows).all(axis=1))):
            self._length = len(self._rows) + int(kept[-1]) + 1
        self._rows.append(rows)

    def _times(self, start: int, stop: int) -> Floats:
        return self._rows.read([len(self._layout.channels)], start, stop)[:, 0]

    def _finish(self, headings: Iterable[tuple[str, str]], rate_hz: float | None) -> None:
        samples = len(self._timeline) if self._timeline else self._length
        if defect := self._defect(self._layout.time):
            raise self._damaged(defect)
        self._declare(
            Signal(label, unit, rate_hz, samples, absent=samples - self._length, defect=self._defect(cell))
            for (label, unit), cell in zip(headings, self._layout.channels, strict=False)
        )
        for what, (first, count) in self._oddities.items():
            more = f" The same goes for {count - 1} more." if count > 1 else ""
            self.warnings.append(f"Line {first} of {self.path.name} {what}.{more}")

    def _defect(self, cell: int | None) -> str:
        """A few stray cells are gaps. Many are a way of writing numbers that this reader does not know."""
        example, count = self._unread.get(-1 if cell is None else cell, ("", 0))
        many = count > max(_STRAY_CELLS, _STRAY_SHARE * self._length)
        return f"{count} cells are not plain numbers, such as {example}" if many else ""

    def _parse(self, number: int, lines: list[str]) -> Floats:
        """The rows in `lines`, of which the first is line `number` of the file."""
        delimiter = self._layout.delimiter
        if self._notation.mark is None:
            rows = (split(line, delimiter) for line in lines[:: max(1, len(lines) // 500)])
            self._notation.learn((row[i] for row in rows for i in self._cells if i < len(row)), delimiter)
        if not self._file.ends_in_line_break and lines and self._is_cut_short(lines[-1]):
            self._note("is cut short, so the file seems truncated; the rows before it are read", number)
            lines = lines[:-1]
        self._recent = (self._recent + lines[-_ROWS_THAT_SHOW_A_HABIT:])[-_ROWS_THAT_SHOW_A_HABIT:]
        values = None if self._blanks else self._parse_in_bulk(lines)
        if values is None or (self._layout.time is not None and not np.isfinite(values[:, -1]).all()):
            values = np.array(list(self._parse_each(number, lines))).reshape(-1, len(self._cells))
        return values if self._layout.time is None else values[np.abs(values[:, -1]) < _LARGEST_TIME]

    def _is_cut_short(self, line: str) -> bool:
        """Whether a last line with no line break lacks cells, or digits that all the rows before it have."""
        last = max(self._cells)
        cells, *before = (split(each, self._layout.delimiter) for each in (line, *self._recent))
        if not line.strip() or len(cells) > last + 1:
            return False
        above = ["".join(row[last : last + 1]) for row in before]
        if len(cells) <= last or (not is_value(cells[last]) and all(map(is_value, above))):
            return True
        usual = set(map(_decimals, above))
        return len(before) == _ROWS_THAT_SHOW_A_HABIT and len(usual) == 1 and _decimals(cells[last]) < usual.pop()

    def _parse_in_bulk(self, lines: list[str]) -> Floats | None:
        """None unless every line is a full row of plain numbers."""
        layout = self._layout
        text = "\n".join(lines)
        spaced = layout.delimiter == " "
        if not text.strip() or '"' in text or ("" in lines and layout.time is None):
            return None
        if (len(text.split()) if spaced else text.count(layout.delimiter) + len(lines)) != layout.width * len(lines):
            return None
        if self._notation.mark in (",", ".,") and layout.delimiter != ",":
            if "." in text and self._notation.mark == "," and not layout.clock:
                return None
            lines = text.replace(",", ".").split("\n")
        cells = layout.channels if layout.clock else self._cells
        try:
            values = np.loadtxt(
                lines, delimiter=None if spaced else layout.delimiter, usecols=cells, ndmin=2, comments=None
            )
            if layout.clock and layout.time is not None:
                stamps = [line.split(None if spaced else layout.delimiter)[layout.time] for line in text.split("\n")]
                values = np.column_stack([values, [self._clock.seconds(stamp) for stamp in stamps]])
        except (ValueError, IndexError):
            return None
        return values

    def _parse_each(self, first: int, lines: list[str]) -> Iterator[list[float]]:
        for number, line in enumerate(lines, first):
            if not line.strip():
                self._blanks += self._layout.time is None
            elif line not in self._header and (row := self._parse_line(number, line)):
                if self._blanks > _MOST_BLANK_LINES and self._layout.width == 1:
                    yield from [[math.nan]] * self._blanks
                elif self._blanks and not all(map(math.isnan, row)):
                    self._note("holds no sample and is passed over; if one is missing there, write NaN", number - 1)
                self._blanks = 0
                yield row

    def _parse_line(self, number: int, line: str) -> list[float] | None:
        layout = self._layout
        cells = split(line, layout.delimiter)
        if line.startswith(COMMENT_MARKS) and not is_missing(cells[0]):
            return None
        if any(map(is_value, cells[layout.width :])):
            self._note("has more numbers than the other rows, and counts as lost", number)
            cells = [cell if i == layout.time else "" for i, cell in enumerate(cells)]
        cells += [""] * (layout.width - len(cells))
        row = [self._notation.number(cells[i]) for i in layout.channels]
        if layout.time is not None:
            row.append((self._clock.seconds if layout.clock else self._notation.number)(cells[layout.time]))
        if math.isnan(sum(row)):
            unread = [i for i, x in zip(self._cells, row, strict=True) if math.isnan(x) and not is_missing(cells[i])]
            for i in unread:
                example, count = self._unread.get(i, (f"{cells[i][:40]!r} in line {number}", 0))
                self._unread[i] = example, count + 1
            if unread:
                self._note("has text where a number belongs, which counts as missing", number)
        if layout.time is not None and not math.isfinite(row[-1]) and any(map(math.isfinite, row)):
            self._note("has no time, so its samples are left out", number)
        return row

    def _note(self, what: str, number: int) -> None:
        first, count = self._oddities.get(what, (number, 0))
        self._oddities[what] = first, count + 1


def _decimals(cell: str) -> int:
    """How many characters follow the whole part of a number."""
    return len(re.sub(r"^[+-]?\d*", "", cell))
