"""LabChart text: blocks of samples, each under `Key=` rows, with comments after `#` at the end of a row."""

import itertools
import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from cotside.api import CotsideError, Floats
from cotside.recordings.contents import Annotation, Contents, damaged
from cotside.recordings.headings import time_unit_s
from cotside.recordings.text.cells import Notation, find_delimiter, is_value, split, trimmed, usual_width
from cotside.recordings.text.clock import Clock, is_clock
from cotside.recordings.text.lines import TextFile
from cotside.recordings.text.table import Layout, Table
from cotside.recordings.timeline import Timeline
from cotside.recordings.timing import find_timing
from cotside.recordings.timing.slow_channels import at_own_rate
from cotside.recordings.tracks import Track, TrackContents, place_blocks
from cotside.recordings.units import MICROVOLTS, tidy_unit
from cotside.recordings.values import LazyValues, Values, floats, value_at

_FORMAT = "LabChart text"
_KEY = re.compile(r'\s*"?([A-Za-z]+)=')
_COMMENT = re.compile(r'(?:^|[\s;,"])#(?:\*|\d+) ')
_EXCEL_EPOCH = datetime(1899, 12, 30)
_DAY_S = 86_400

_Keys = dict[str, list[str]]


def is_labchart(head: Sequence[str]) -> bool:
    return {"interval", "channeltitle"} <= {key[1].lower() for line in head if (key := _KEY.match(line))}


def read_labchart(file: TextFile) -> Contents:
    return _LabChartParser(file).contents()


class _LabChartParser:
    def __init__(self, file: TextFile) -> None:
        self._file, self._path = file, file.path
        self._first = next(i for i, line in enumerate(file.head) if _KEY.match(line))
        lines = [_COMMENT.split(line)[0] for line in file.head[self._first :] if not _KEY.match(line)]
        delimiter = find_delimiter(lines)
        keys: _Keys = {}
        for line in reversed(file.head):
            keys |= _read_key(line, delimiter)
        self._titles = trimmed(keys.get("channeltitle", []))
        body = [row for line in lines if any(map(is_value, row := split(line, delimiter)))]
        # The cells of a slow channel may be empty in most rows.
        filled = [trimmed([cell if is_value(cell) or cell.lower() == "nan" else "" for cell in row]) for row in body]
        used = max(usual_width(filled), len(filled[0]) if filled else 0)
        if not self._titles or not 0 <= used - len(self._titles) <= 2:
            raise damaged(file.path, _FORMAT, f"it has {len(self._titles)} channel titles for {used} columns")
        # Before the channels may come a date and a time, a time alone, or nothing.
        lead = used - len(self._titles)
        clock = bool(lead) and any(is_clock("".join(row[lead - 1 : lead])) for row in body[:3])
        parsers = {lead - 1: Clock().seconds} if clock else {}
        width = max(used, usual_width(body))
        self._layout = Layout(delimiter, width, range(lead, used), lead - 1 if lead else None, parsers)
        self._table = Table(file, _FORMAT, self._layout, file.head[: self._first])
        self._period_s = self._interval_s(keys)
        self._units = self._block_units(keys)
        self._comments: list[tuple[int, str]] = []
        self._blocks: list[tuple[int, float]] = []
        """The first row of each block, and its time in seconds from Excel's epoch, or NaN."""

    def contents(self) -> Contents:
        table = self._table
        self._load_blocks()
        table.check_times()
        timeline, warnings = self._place_rows() if table.length else (Timeline.unbroken(0), [])
        rate_hz, tracks = float(f"{1 / self._period_s:.10g}"), []
        for cell, title, unit in zip(self._layout.cells, self._titles, self._units, strict=True):
            track = Track(title, unit, rate_hz, table.column(cell), timeline=timeline, defect=table.defect(cell))
            track, noted = at_own_rate(self._path, track, rows_are_timed=True)
            tracks.append(track)
            warnings += noted
        origin_s = self._blocks[0][1] if self._blocks else math.nan
        return TrackContents(
            self._path,
            _FORMAT,
            tracks,
            annotations=[Annotation(int(timeline.places(row)) * self._period_s, text) for row, text in self._comments],
            start=None if math.isnan(origin_s) else _EXCEL_EPOCH + timedelta(seconds=origin_s),
            warnings=warnings + table.warnings(),
        )

    def _load_blocks(self) -> None:
        keys: _Keys = {}
        scales = np.ones(len(self._titles) + (self._layout.time is not None))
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
                    self._table.append(rows.clip(-1e290, 1e290) * scales)
                number += len(part)

    def _parse_with_comments(self, number: int, lines: list[str]) -> Floats:
        for i, line in enumerate(lines):
            if "#" in line and len(pieces := _COMMENT.split(line)) > 1:
                lines[i] = pieces[0]
                row = self._table.rows_parsed + i - lines[:i].count("")
                self._comments += [(row, text.strip(' \t;,"')) for text in pieces[1:]]
        return self._table.parse(number, lines)

    def _begin_block(self, keys: _Keys, rows: Floats) -> list[float]:
        """Note where the block lies, and give the factors that bring it to the units of the first."""
        pairs = list(zip(self._block_units(keys), self._units, strict=True))
        titles = trimmed(keys.get("channeltitle", self._titles))
        convertible = all(unit == first or {unit, first} <= MICROVOLTS.keys() for unit, first in pairs)
        if titles != self._titles or self._interval_s(keys) != self._period_s or not convertible:
            raise CotsideError(
                f"Block {len(self._blocks) + 1} of {self._path} differs from the first in channels, units or rate. "
                "Export the blocks one by one."
            )
        start_s = _number(self._path, "".join(keys.get("exceldatetime", [])[:1])) * _DAY_S
        if self._layout.time is not None and "startofblock" in "".join(keys.get("timeformat", [])).lower():
            start_s += rows[0, -1]
        self._blocks.append((self._table.rows_parsed, start_s if 0 < start_s < 1e10 else math.nan))
        return [1.0 if unit == first else MICROVOLTS[unit] / MICROVOLTS[first] for unit, first in pairs]

    def _place_rows(self) -> tuple[Timeline, list[str]]:
        rows, own = self._table.length, self._times_in_blocks()
        heads, stated_s = zip(*((head, start_s) for head, start_s in self._blocks if head < rows), strict=True)
        firsts_s = np.array([value_at(own, head) for head in heads])
        durations_s = np.array([value_at(own, stop - 1) for stop in (*heads[1:], rows)]) - firsts_s + self._period_s
        starts_s, warnings = place_blocks(self._path, stated_s, durations_s.tolist(), self._period_s / 2)
        shifts_s = np.array(starts_s) - firsts_s

        def times_s(start: int, stop: int) -> Floats:
            blocks = np.searchsorted(heads, np.arange(start, stop), "right") - 1
            return floats(own, start, stop) + np.asarray(shifts_s[blocks], np.float64)

        return find_timing(self._path, times_s, rows, self._period_s).timeline, warnings

    def _times_in_blocks(self) -> Values:
        if self._layout.time is None:
            return LazyValues(self._table.length, lambda start, stop: np.arange(start, stop) * self._period_s)
        return self._table.column(self._layout.time)

    def _interval_s(self, keys: _Keys) -> float:
        value, _, unit = "".join(keys.get("interval", [])[:1]).partition(" ")
        interval_s = _number(self._path, value) * (time_unit_s(unit) or math.nan)
        if not 1e-9 < interval_s < 1e6:
            raise damaged(self._path, _FORMAT, "its Interval= row gives no time, such as '0.001 s'")
        return interval_s

    def _block_units(self, keys: _Keys) -> list[str]:
        """A unit name of `*` leaves the channel in the unit of its range."""
        count = len(self._titles)
        names = (keys.get("unitname", ["*"] * count) + [""] * count)[:count]
        ranges = (keys.get("range", []) + [""] * count)[:count]
        return [tidy_unit(r.partition(" ")[2] if name == "*" else name) for name, r in zip(names, ranges, strict=True)]


def _number(path: Path, cell: str) -> float:
    return Notation(path, "," if "," in cell else ".").number(cell)


def _read_key(line: str, delimiter: str) -> _Keys:
    if not (key := _KEY.match(line)):
        return {}
    return {key[1].lower(): split(line, "\t" if "\t" in line else delimiter)[1:]}


LabChart = read_labchart
"""The name in earlier releases."""
