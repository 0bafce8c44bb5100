"""LabChart text: blocks of samples, each under `Key=` rows, with comments after `#` at the end of a row."""

import itertools
import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from cotside.api import CotsideError, Floats
from cotside.recordings.contents import Annotation, damaged
from cotside.recordings.headings import time_unit_s
from cotside.recordings.text.cells import Notation, find_delimiter, is_value, split, trimmed, usual_width
from cotside.recordings.text.clock import is_clock
from cotside.recordings.text.lines import TextFile
from cotside.recordings.text.table import Layout, Table
from cotside.recordings.timing import find_timing
from cotside.recordings.units import MICROVOLTS, tidy_unit

_KEY = re.compile(r'\s*"?([A-Za-z]+)=')
_COMMENT = re.compile(r'(?:^|[\s;,"])#(?:\*|\d+) ')
_EXCEL_EPOCH = datetime(1899, 12, 30)
_DAY_S = 86_400
_UNKNOWN_PAUSE_S = 1.0

_Keys = dict[str, list[str]]


class LabChart(Table):
    format = "LabChart text"

    @staticmethod
    def recognises(head: Sequence[str]) -> bool:
        return {"interval", "channeltitle"} <= {key[1].lower() for line in head if (key := _KEY.match(line))}

    def __init__(self, file: TextFile) -> None:
        self._first = next(i for i, line in enumerate(file.head) if _KEY.match(line))
        lines = [_COMMENT.split(line)[0] for line in file.head[self._first :] if not _KEY.match(line)]
        delimiter = find_delimiter(lines)
        keys: _Keys = {}
        for line in reversed(file.head):
            keys |= _read_key(line, delimiter)
        self._titles = trimmed(keys.get("channeltitle", []))
        body = [row for line in lines if any(map(is_value, row := split(line, delimiter)))]
        used = usual_width(
            trimmed([cell if is_value(cell) or cell.lower() == "nan" else "" for cell in row]) for row in body
        )
        if not self._titles or not 0 <= used - len(self._titles) <= 2:
            raise damaged(file.path, self.format, f"it has {len(self._titles)} channel titles for {used} columns")
        # Before the channels may come a date and a time, a time alone, or nothing.
        lead = used - len(self._titles)
        clock = bool(lead) and any(is_clock("".join(row[lead - 1 : lead])) for row in body[:3])
        layout = Layout(delimiter, max(used, usual_width(body)), range(lead, used), lead - 1 if lead else None, clock)
        super().__init__(file, layout, file.head[: self._first])
        self._period_s = self._interval_s(keys)
        self._units = self._block_units(keys)
        self._comments: list[tuple[int, str]] = []
        self._blocks: list[tuple[int, float | None]] = []
        """The first row of each block, and its time in seconds from Excel's epoch."""
        self._load_blocks()
        self._place_blocks()
        self._finish(zip(self._titles, self._units, strict=True), float(f"{1 / self._period_s:.10g}"))

    def annotations(self) -> list[Annotation]:
        place = self._timeline.place if self._timeline else int
        return [Annotation(place(row) * self._period_s, text) for row, text in self._comments]

    def _load_blocks(self) -> None:
        keys: _Keys = {}
        scales = np.ones(len(self._cells))
        for number, lines in self._file.batches(self._first):
            for is_header, group in itertools.groupby(lines, lambda line: "=" in line and bool(_KEY.match(line))):
                part = list(group)
                if is_header:
                    for line in part:
                        keys |= _read_key(line, self._layout.delimiter)
                elif len(rows := self._parse_with_comments(number, part)):
                    if keys:
                        scales[: len(self._titles)] = self._begin_block(keys, rows)
                        keys = {}
                    self._append(rows.clip(-1e290, 1e290) * scales)
                number += len(part)

    def _parse_with_comments(self, number: int, lines: list[str]) -> Floats:
        for i, line in enumerate(lines):
            if "#" in line and len(pieces := _COMMENT.split(line)) > 1:
                lines[i] = pieces[0]
                row = len(self._rows) + i - lines[:i].count("")
                self._comments += [(row, text.strip(' \t;,"')) for text in pieces[1:]]
        return self._parse(number, lines)

    def _begin_block(self, keys: _Keys, rows: Floats) -> list[float]:
        """Note where the block lies, and give the factors that bring it to the units of the first."""
        pairs = list(zip(self._block_units(keys), self._units, strict=True))
        titles = trimmed(keys.get("channeltitle", self._titles))
        convertible = all(unit == first or {unit, first} <= MICROVOLTS.keys() for unit, first in pairs)
        if titles != self._titles or self._interval_s(keys) != self._period_s or not convertible:
            raise CotsideError(
                f"Block {len(self._blocks) + 1} of {self.path} differs from the first in channels, units or rate. "
                "Export the blocks one by one."
            )
        start_s = _number(self, "".join(keys.get("exceldatetime", [])[:1])) * _DAY_S
        if self._layout.time is not None and "startofblock" in "".join(keys.get("timeformat", [])).lower():
            start_s += rows[0, -1]
        self._blocks.append((len(self._rows), start_s if 0 < start_s < 1e10 else None))
        return [1.0 if unit == first else MICROVOLTS[unit] / MICROVOLTS[first] for unit, first in pairs]

    def _place_blocks(self) -> None:
        if not self._length:
            return
        if (origin_s := self._blocks[0][1]) is not None:
            self.start = _EXCEL_EPOCH + timedelta(seconds=origin_s)
        heads = np.array([row for row, _ in self._blocks if row < self._length])
        shifts_s: list[float] = []
        end_s = -math.inf
        for (head, start_s), stop in zip(self._blocks, [*heads[1:], self._length], strict=False):
            at_s = start_s - origin_s if start_s and origin_s else -math.inf
            if at_s < end_s - self._period_s / 2:
                at_s = end_s + _UNKNOWN_PAUSE_S
                self.warnings.append(
                    f"{self.path.name} does not say when block {len(shifts_s) + 1} began, so a gap of "
                    f"{_UNKNOWN_PAUSE_S:g} s stands for the pause before it."
                )
            shifts_s.append(max(at_s, 0.0) - self._own_times(head, head + 1)[0])
            end_s = shifts_s[-1] + self._own_times(stop - 1, stop)[0] + self._period_s

        def times(start: int, stop: int) -> Floats:
            blocks = np.searchsorted(heads, np.arange(start, stop), "right") - 1
            return self._own_times(start, stop) + np.take(np.array(shifts_s, np.float64), blocks)

        self._timeline = find_timing(self.path, times, self._length, self._period_s).timeline

    def _own_times(self, start: int, stop: int) -> Floats:
        if self._layout.time is None:
            return np.arange(start, stop, dtype=np.float64) * self._period_s
        return self._times(start, stop)

    def _interval_s(self, keys: _Keys) -> float:
        value, _, unit = "".join(keys.get("interval", [])[:1]).partition(" ")
        interval_s = _number(self, value) * (time_unit_s(unit) or math.nan)
        if not 1e-9 < interval_s < 1e6:
            raise self._damaged("its Interval= row gives no time, such as '0.001 s'")
        return interval_s

    def _block_units(self, keys: _Keys) -> list[str]:
        """A unit name of `*` leaves the channel in the unit of its range."""
        count = len(self._titles)
        names = (keys.get("unitname", ["*"] * count) + [""] * count)[:count]
        ranges = (keys.get("range", []) + [""] * count)[:count]
        return [tidy_unit(r.partition(" ")[2] if name == "*" else name) for name, r in zip(names, ranges, strict=True)]


def _number(table: Table, cell: str) -> float:
    return Notation(table.path, "," if "," in cell else ".").number(cell)


def _read_key(line: str, delimiter: str) -> _Keys:
    if not (key := _KEY.match(line)):
        return {}
    return {key[1].lower(): split(line, "\t" if "\t" in line else delimiter)[1:]}
