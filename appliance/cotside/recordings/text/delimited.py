"""CSV and its kin, as people save them. The shape of the samples tells where they begin and what the columns are."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cotside.api import CotsideError, Floats
from cotside.recordings.headings import names_counter, names_time, split_heading, time_unit_s
from cotside.recordings.text.cells import (
    COMMENT_MARKS,
    Notation,
    find_delimiter,
    is_missing,
    is_number,
    is_value,
    split,
    usual_width,
)
from cotside.recordings.text.clock import is_clock
from cotside.recordings.text.lines import TextFile
from cotside.recordings.text.preamble import read_headings, stated_rate_hz, stated_unit
from cotside.recordings.text.table import Layout, Table
from cotside.recordings.timing import find_timing
from cotside.recordings.units import MICROVOLTS, tidy_unit

_Kind = Literal["number", "clock", "text", "empty"]
_ROWS_THAT_CONFIRM = 4


@dataclass(frozen=True, slots=True, eq=False)
class _Column:
    index: int
    kind: _Kind
    label: str
    unit: str
    steps: Floats
    """From each of its first numbers to the next."""

    def is_time(self) -> bool:
        """`T` may be a temperature, so a short name counts only in the first column or over numbers that rise."""
        if not names_time(self.label, self.unit) or tidy_unit(self.unit) in MICROVOLTS:
            return False
        return not self.index or "time" in self.label.casefold() or bool((self.steps >= 0).all() and self.steps.any())

    def is_counter(self) -> bool:
        """Row numbers, or times with no heading."""
        if self.index or not names_counter(self.label) or len(self.steps) < 8 or (self.steps <= 0).any():
            return False
        return bool(np.median(np.abs(self.steps - np.median(self.steps))) < 0.05 * np.median(self.steps))


class Delimited(Table):
    format = "delimited text"

    def __init__(self, file: TextFile) -> None:
        delimiter = _find_delimiter(file.head)
        rows = [split(line, delimiter) for line in file.head]
        body = [row for row in rows if any(is_value(cell) or cell.casefold() == "nan" for cell in row)]
        body = body[len(body) // 2 :]
        kinds = [_kind([row[i] for row in body if i < len(row)]) for i in range(usual_width(body))]
        if (first := _first_data_row(rows, kinds)) is None:
            raise CotsideError(
                f"{file.path} has no rows of numbers in its first {len(rows)} lines, so it does not look like a "
                "recording. Export the samples as CSV, with a row for each sample."
            )
        preamble = file.head[:first]
        used = max((i + 1 for i, kind in enumerate(kinds) if kind != "empty"), default=0)
        headings = read_headings(preamble, delimiter, used)
        kinds += ["empty"] * (len(headings) - len(kinds))
        notation = Notation(file.path)
        notation.learn(itertools.chain.from_iterable(body), delimiter)
        time, channels = _assign(
            [_Column(i, kinds[i], *heading, _steps(body, i, notation)) for i, heading in enumerate(headings)]
        )
        clock = time is not None and time.kind == "clock"
        cells = [column.index for column in channels]
        super().__init__(file, Layout(delimiter, len(kinds), cells, time.index if time else None, clock), preamble)
        self._load(first)
        self.start = self._clock.start
        if any(kind == "text" and names_time(*heading) for kind, heading in zip(kinds, headings, strict=False)):
            self.no_rate = "does not state its sample rate, and its times are neither plain numbers nor clock times"
        rate_hz, unit = self._find_rate(time, stated_rate_hz(preamble)), stated_unit(preamble)
        self._finish([(column.label or str(column.index + 1), column.unit or unit) for column in channels], rate_hz)

    def _find_rate(self, time: _Column | None, stated_hz: float | None) -> float | None:
        if time is None or self._length < 2:
            return stated_hz
        timing = find_timing(self.path, self._times, self._length)
        self._timeline = timing.timeline
        if time.label and time.kind == "number" and not time.is_time():
            return stated_hz
        timed_hz = timing.rate_hz(1.0 if time.kind == "clock" else time_unit_s(time.label, time.unit))
        if stated_hz and timed_hz and not math.isclose(stated_hz, timed_hz, rel_tol=0.01 + timing.error):
            self.no_rate = f"states a sample rate of {stated_hz:g} Hz, but its times show {timed_hz:g} Hz"
            return None
        self.no_rate = "does not state its sample rate, nor the unit of its time column as in 'time (ms)'"
        return stated_hz or timed_hz


def _find_delimiter(lines: Sequence[str]) -> str:
    if lines and (named := re.fullmatch(r'"?sep=([\t;,| ])"?', lines[0])):
        return named[1]
    delimiter = find_delimiter(lines)
    return "\t" if delimiter == "," and _is_one_column(lines) else delimiter


def _is_one_column(lines: Sequence[str]) -> bool:
    """Whether rows such as `12,5` are one number each: they are under a single heading, or if some read `-0,05`."""
    filled = [line.strip() for line in lines if line.strip()]
    single = [bool(re.fullmatch(r"[+-]?\d+(?:,\d+)?(?:[eE][+-]?\d+)?", line)) for line in filled]
    if True not in single:
        return False
    first = single.index(True)
    below = zip(filled[first:], single[first:], strict=True)
    if any(not alone and all(map(is_number, line.split(","))) for line, alone in below):
        return False
    named_once = first > 0 and "," not in filled[first - 1] and not filled[first - 1].startswith(COMMENT_MARKS)
    return named_once or any(re.match(r"-0,|-?\d+,0\d", line) for line in filled[first:])


def _kind(cells: Sequence[str]) -> _Kind:
    filled = [cell for cell in cells if not is_missing(cell)]
    if not filled:
        return "number" if any(cell.casefold() == "nan" for cell in cells) else "empty"
    if sum(map(is_clock, filled)) > len(filled) / 2:
        return "clock"
    # A date such as 21.12.2026 has the characters of a number.
    numbers = sum(is_number(cell) and not re.fullmatch(r"\d+\.\d\d?\.\d+", cell) for cell in filled)
    return "number" if numbers > len(filled) / 4 else "text"


def _first_data_row(rows: Sequence[list[str]], kinds: Sequence[_Kind]) -> int | None:
    """The first row with the shape of the samples, unless names follow it: a lone year may be a title."""
    valued = [i for i, kind in enumerate(kinds) if kind in ("number", "clock")]
    if not valued:
        return None

    def is_data(row: list[str]) -> bool:
        cells = [row[i] for i in valued if i < len(row)]
        if len(cells) < len(valued) or all(cell in ("-", "*") for cell in cells) or stated_rate_hz([" ".join(row)]):
            return False
        # A channel may be named by a whole number, but not by a fraction or a clock time.
        spoilt = any(is_value(cell) and not cell.isdecimal() for cell in cells)
        return spoilt or all(is_value(cell) or is_missing(cell) for cell in cells)

    filled = [i for i, row in enumerate(rows) if any(row)]
    for at, i in enumerate(filled):
        below = (rows[j] for j in filled[at + 1 : at + _ROWS_THAT_CONFIRM])
        if is_data(rows[i]) and not any(len(row) > valued[-1] and not is_data(row) and _is_names(row) for row in below):
            return filled[at - 1] if at > 1 and _is_spoilt_sample(rows[filled[at - 1]], rows[filled[at - 2]]) else i
    return None


def _is_spoilt_sample(row: Sequence[str], above: Sequence[str]) -> bool:
    """Whether a row such as `0,about 12` stands under the true names, which a unit gives away."""
    named = len(above) == len(row) and any(tidy_unit(split_heading(cell)[1]) in MICROVOLTS for cell in above)
    return named and all(re.fullmatch(r"(?:(?:\D+ )?[+-]?\d+|\D*\d+[.,]\d+)\D*", cell) for cell in row)


def _is_names(row: Sequence[str]) -> bool:
    return not any(map(is_value, row)) and any(cell[:1].isalpha() for cell in row)


def _steps(body: Sequence[list[str]], index: int, notation: Notation) -> Floats:
    values = [notation.number(row[index]) for row in body if index < len(row)]
    return np.diff(np.array([value for value in values if abs(value) < 1e30], np.float64))


def _assign(columns: Sequence[_Column]) -> tuple[_Column | None, list[_Column]]:
    """The column that best places rows in time, and those that are signals."""
    numeric = [column for column in columns if column.kind == "number"]
    timed = [column for column in numeric if column.is_time()]
    counters = [column for column in numeric if len(numeric) > 1 and column.is_counter()]
    clocks = [column for column in columns if column.kind == "clock"]
    with_unit = [column for column in timed if time_unit_s(column.label, column.unit)]
    signals = [column for column in columns if column in numeric or (column.kind == "empty" and column.label)]
    return next(iter(with_unit + clocks + timed + counters), None), [c for c in signals if c not in timed + counters]
