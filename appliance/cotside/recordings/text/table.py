"""The body that all text formats share: rows of numbers, parsed in bulk where they are clean."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cotside.api import Floats
from cotside.recordings.contents import damaged
from cotside.recordings.headings import split_heading
from cotside.recordings.labels import LabelKind, label_kind
from cotside.recordings.limits import check_channels
from cotside.recordings.spool import SpooledRows
from cotside.recordings.text.cells import COMMENT_MARKS, Notation, is_missing, is_value, split, trimmed
from cotside.recordings.text.lines import TextFile
from cotside.recordings.units import is_voltage
from cotside.recordings.values import Values, sliced

_LARGEST_TIME = 1e30
_STRAY_CELLS = 20
_STRAY_SHARE = 0.1
_MOST_BLANK_LINES = 3
"""A spreadsheet saves an empty cell of a lone column as a blank line. A longer run is taken for such cells."""
_ROWS_COMPARED = 30
"""How many rows must have the same number of decimals before a last one with fewer counts as cut short."""


@dataclass(frozen=True, slots=True)
class Layout:
    delimiter: str
    width: int
    """The cells in a row."""
    cells: Sequence[int]
    """The cells to keep, besides `time`."""
    time: int | None = None
    """The cell that places a row in time. A row without it is dropped, and leaves a gap."""
    parsers: Mapping[int, Callable[[str], float]] = field(default_factory=dict)
    """For the cells that are not plain numbers, such as clock times."""


class Table:
    """Parses lines into a spool, with a column for each cell kept, then one for the time if there is one."""

    def __init__(self, file: TextFile, format_name: str, layout: Layout, header: Iterable[str] = ()) -> None:
        check_channels(file.path, len(layout.cells))
        self.length = 0
        self._file, self._format, self._layout = file, format_name, layout
        self._cells = [*layout.cells, *([] if layout.time is None else [layout.time])]
        self._rows = SpooledRows(len(self._cells))
        self._notation = Notation(file.path)
        self._header = set(header)
        self._irregular_lines: dict[str, tuple[int, int]] = {}
        self._unread: dict[int, tuple[str, int]] = {}
        self._blanks = 0
        self._loading = False
        self._recent: list[str] = []

    @property
    def rows_parsed(self) -> int:
        return len(self._rows)

    def load(self, skip: int, *, until_blank: bool = False) -> None:
        """Parse the lines after the first `skip`, up to any other table."""
        self._loading = True
        for number, lines in self._file.batches(skip):
            blank = next((i for i, line in enumerate(lines) if not line.strip(' \t;,"')), None) if until_blank else None
            self.append(self.parse(number, lines[:blank]))
            if blank is not None or not self._loading:
                break
        self.check_times()

    def append(self, rows: Floats) -> None:
        # With no time column, rows without a number at the very end are a footer and not a gap.
        if len(kept := np.flatnonzero(~np.isnan(rows).all(axis=1))):
            self.length = len(self._rows) + int(kept[-1]) + 1
        self._rows.append(rows)

    def check_times(self) -> None:
        if self._layout.time is not None and (defect := self.defect(self._layout.time)):
            raise damaged(self._file.path, self._format, defect)

    def column(self, cell: int) -> Values:
        return sliced(self._rows.column(self._cells.index(cell)), 0, self.length)

    def warnings(self) -> list[str]:
        return [
            f"Line {first} of {self._file.path.name} {what}." + f" The same goes for {count - 1} more." * (count > 1)
            for what, (first, count) in self._irregular_lines.items()
        ]

    def defect(self, cell: int) -> str:
        """A few stray cells are gaps. Many are a way of writing numbers that this reader does not know."""
        example, count = self._unread.get(cell, ("", 0))
        many = count > max(_STRAY_CELLS, _STRAY_SHARE * self.length)
        return f"{count} cells are not plain numbers, such as {example}" if many else ""

    def parse(self, number: int, lines: list[str]) -> Floats:
        """The rows in `lines`, of which the first is line `number` of the file."""
        delimiter = self._layout.delimiter
        if self._notation.mark is None:
            rows = (split(line, delimiter) for line in lines[:: max(1, len(lines) // 500)])
            numeric = [i for i in self._cells if i not in self._layout.parsers]
            self._notation.learn((row[i] for row in rows for i in numeric if i < len(row)), delimiter)
        if not self._file.ends_in_line_break and lines and self._is_cut_short(lines[-1]):
            self._note("is cut short, so the file seems truncated; the rows before it are read", number)
            lines = lines[:-1]
        self._recent = (self._recent + lines[-_ROWS_COMPARED:])[-_ROWS_COMPARED:]
        values = None if self._blanks else self._parse_in_bulk(lines)
        if values is None or (self._layout.time is not None and not np.isfinite(values[:, -1]).all()):
            values = np.array(list(self._parse_each(number, lines))).reshape(-1, len(self._cells))
        return values if self._layout.time is None else values[np.abs(values[:, -1]) < _LARGEST_TIME]

    def _is_cut_short(self, line: str) -> bool:
        """Whether a last line with no line break lacks cells, or digits that all the rows before it have."""
        cells, *before = (split(each, self._layout.delimiter) for each in (line, *self._recent))
        # Columns that ended earlier are missing from the rows before it too.
        last = min(max(self._cells), max(1, *map(len, before), 0 if before else self._layout.width) - 1)
        if not line.strip() or len(cells) > last + 1:
            return False
        above = ["".join(row[last : last + 1]) for row in before]
        if len(cells) <= last or (not is_value(cells[last]) and all(map(is_value, above))):
            return True
        usual = set(map(_decimals, above))
        return len(before) == _ROWS_COMPARED and len(usual) == 1 and _decimals(cells[last]) < usual.pop()

    def _parse_in_bulk(self, lines: list[str]) -> Floats | None:
        """None unless every line is a full row of plain numbers."""
        layout = self._layout
        text = "\n".join(lines)
        spaced = layout.delimiter == " "
        if not text.strip() or '"' in text or ("" in lines and layout.time is None):
            return None
        if (len(text.split()) if spaced else text.count(layout.delimiter) + len(lines)) != layout.width * len(lines):
            return None
        numbers = text
        if self._notation.mark in (",", ".,") and layout.delimiter != ",":
            if "." in text and self._notation.mark == "," and not layout.parsers:
                return None
            numbers = text.replace(",", ".")
        numeric = [i for i, cell in enumerate(self._cells) if cell not in layout.parsers]
        plain = _load_numbers(numbers, None if spaced else layout.delimiter, [self._cells[i] for i in numeric])
        if plain is None or not layout.parsers:
            return plain
        rows = [line.split(None if spaced else layout.delimiter) for line in lines]
        if len(plain) != len(rows) or any(len(row) != layout.width for row in rows):
            return None
        values = np.empty((len(rows), len(self._cells)))
        values[:, numeric] = plain
        for cell, parser in layout.parsers.items():
            values[:, self._cells.index(cell)] = [parser(row[cell].strip()) for row in rows]
        return values

    def _parse_each(self, first: int, lines: list[str]) -> Iterator[list[float]]:
        for number, line in enumerate(lines, first):
            if not line.strip():
                self._blanks += self._layout.time is None
            elif self._loading and self._heads_another_table(line):
                self._note("heads another table, which is not read; save that as a file of its own", number)
                self._loading = False
                return
            elif line not in self._header and (row := self._parse_line(number, line)):
                if self._blanks > _MOST_BLANK_LINES and self._layout.width == 1:
                    yield from [[math.nan]] * self._blanks
                elif self._blanks and not all(map(math.isnan, row)):
                    self._note("holds no sample and is passed over; if one is missing there, write NaN", number - 1)
                self._blanks = 0
                yield row

    def _heads_another_table(self, line: str) -> bool:
        """Under other headings, a column may be another channel or in another unit."""
        if line.startswith(COMMENT_MARKS) or line[0].isdecimal():
            return False
        cells = trimmed(split(line, self._layout.delimiter))
        if len(cells) < min(2, self._layout.width) or any(map(is_value, cells)) or ":" in line:
            return False
        known = {cell for above in self._header for cell in split(above, self._layout.delimiter)}
        if any(cells == trimmed(split(above, self._layout.delimiter)) for above in self._header):
            return False
        headings = [split_heading(cell) for cell in cells]
        names_signal = any(is_voltage(unit) or label_kind(label) is not LabelKind.UNKNOWN for label, unit in headings)
        return (names_signal and (len(cells) > 1 or self._blanks > 0)) or (len(cells) > 1 and known >= set(cells))

    def _parse_line(self, number: int, line: str) -> list[float] | None:
        layout = self._layout
        cells = split(line, layout.delimiter)
        if line.startswith(COMMENT_MARKS) and not is_missing(cells[0]):
            return None
        beside = cells[max(self._cells) + 1 :]
        is_note = beside[:1] == [""] and any(cell[:1].isalpha() for cell in beside)
        if any(map(is_value, cells[layout.width :])) and not is_note:
            self._note("has more numbers than the other rows, and counts as lost", number)
            cells = [cell if i == layout.time else "" for i, cell in enumerate(cells)]
        cells += [""] * (max(layout.width, *self._cells) + 1 - len(cells))
        row = [layout.parsers.get(i, self._notation.number)(cells[i]) for i in self._cells]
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
        first, count = self._irregular_lines.get(what, (number, 0))
        self._irregular_lines[what] = first, count + 1


def _load_numbers(text: str, delimiter: str | None, cells: Sequence[int]) -> Floats | None:
    """None if a cell is neither a number nor empty."""

    def load(lines: str) -> Floats | None:
        try:
            return np.loadtxt(lines.split("\n"), delimiter=delimiter, usecols=cells, ndmin=2, comments=None)
        except (ValueError, IndexError):
            return None

    if (values := load(text)) is not None or delimiter is None or delimiter not in text:
        return values
    edge = f"[{re.escape(delimiter)}\n]"
    return load(re.sub(f"(?<={edge}) *(?={edge})", "nan", f"\n{text}\n")[1:-1])


def _decimals(cell: str) -> int:
    """How many characters follow the whole part of a number."""
    return len(re.sub(r"^[+-]?\d*", "", cell))
