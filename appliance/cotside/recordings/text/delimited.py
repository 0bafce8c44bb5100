"""CSV and its kin, as people save them: perhaps a title, perhaps a row of names and one of units, then the samples."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cotside.api import CotsideError
from cotside.recordings.headings import is_unit, names_counter, names_time, split_heading, time_unit_s
from cotside.recordings.text.cells import (
    COMMENT_MARKS,
    MISSING,
    Notation,
    find_delimiter,
    is_number,
    is_value,
    split,
    trimmed,
    usual_width,
)
from cotside.recordings.text.clock import is_clock
from cotside.recordings.text.lines import TextFile
from cotside.recordings.text.table import Layout, Table
from cotside.recordings.timing import find_timing

_Kind = Literal["number", "clock", "text", "empty"]
_STATED_RATE = re.compile(
    r"(?<![a-z])(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs|rate_hz)(?:[ _]?[(\[]?(k?hz)[)\]]?)?[\s:=,;\"]{1,9}"
    r"(\d{1,6}(?:\.\d+|,\d{1,2}(?!\d))?)(?![.,]?\d) ?(k?hz)?",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class _Column:
    index: int
    kind: _Kind
    label: str
    unit: str
    rises: bool
    """Whether its first numbers rise as times do."""


class Delimited(Table):
    format = "delimited text"

    def __init__(self, file: TextFile) -> None:
        delimiter = _find_delimiter(file.head)
        rows = [split(line, delimiter) for line in file.head]
        body = [row for row in rows if any(map(is_value, row))]
        body = body[len(body) // 2 :] or [row for row in rows if row and row[0].casefold() == "nan"]
        kinds = [_kind([row[i] for row in body if i < len(row)]) for i in range(usual_width(body))]
        first = _first_data_row(rows, kinds)
        if first is None:
            raise CotsideError(
                f"{file.path} has no rows of numbers in its first {len(rows)} lines, so it does not look like a "
                "recording. Export the samples as CSV, with a row for each sample."
            )
        headings = _headings(file.head[:first], delimiter, len(kinds))
        notation = Notation(file.path)
        notation.learn(itertools.chain.from_iterable(body), delimiter)
        kinds += ["empty"] * (len(headings) - len(kinds))
        columns = [
            _Column(i, kind, *headings[i], kind == "number" and _rises(body, i, notation))
            for i, kind in enumerate(kinds)
        ]
        time, channels = _assign(columns)
        clock = time is not None and time.kind == "clock"
        layout = Layout(delimiter, len(kinds), [column.index for column in channels], time and time.index, clock)
        super().__init__(file, layout, file.head[:first])
        self._load(first)
        self.start = self._clock.start
        rate_hz = self._find_rate(time, _stated_rate(file.head[:first]))
        self._finish([(column.label or str(column.index + 1), column.unit) for column in channels], rate_hz)

    def _find_rate(self, time: _Column | None, stated_hz: float | None) -> float | None:
        if time is None or self._length < 2:
            return stated_hz
        timing = find_timing(self.path, self._times, self._length)
        self._timeline = timing.timeline
        unit_s = 1.0 if time.kind == "clock" else time_unit_s(time.label, time.unit)
        if time.label and names_counter(time.label) and not names_time(time.label, time.unit):
            return stated_hz
        timed_hz = timing.rate_hz(unit_s)
        if stated_hz and timed_hz and not math.isclose(stated_hz, timed_hz, rel_tol=0.01 + timing.error):
            self.no_rate = f"states a sample rate of {stated_hz:g} Hz, but its times show {timed_hz:g} Hz"
            return None
        self.no_rate = "does not state its sample rate, nor the unit of its time column as in 'time (ms)'"
        return stated_hz or timed_hz


def _find_delimiter(lines: Sequence[str]) -> str:
    """As `find_delimiter`, but `12,5` may be one number. It is if its heading is one cell, or it reads like `-0,05`."""
    for line in lines[:1]:
        if named := re.fullmatch(r'"?sep=([\t;,| ])"?', line):
            return named[1]
    delimiter = find_delimiter(lines)
    filled = [line.strip() for line in lines if line.strip() and not line.startswith(COMMENT_MARKS)]
    pairs = [line for line in filled if re.fullmatch(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?", line)]
    if delimiter == "," and pairs and len(pairs) >= sum("," in line for line in filled[len(filled) // 2 :]):
        above = [line for line in filled[: filled.index(pairs[0])] if not is_number(line)]
        tail = filled[len(filled) // 2 :]
        if all(line in pairs or "," not in line for line in tail) and (
            (above and "," not in above[-1]) or any(re.match(r"-0,|.*,0\d", line) for line in pairs)
        ):
            return "\t"
    if delimiter == " " and any(re.fullmatch(r"-?\d{1,3} \d{3},\d*", line) for line in filled):
        return "\t"
    return delimiter


def _kind(cells: Sequence[str]) -> _Kind:
    cells = [cell for cell in cells if cell.casefold() not in MISSING]
    if not cells:
        return "empty"
    if sum(map(is_clock, cells)) > len(cells) / 2:
        return "clock"
    # A date such as 21.12.2026 has the characters of a number.
    numbers = sum(is_number(cell) and not re.fullmatch(r"\d+\.\d\d?\.\d+", cell) for cell in cells)
    return "number" if numbers > len(cells) / 2 else "text"


def _first_data_row(rows: Sequence[list[str]], kinds: Sequence[_Kind]) -> int | None:
    """The first row that has the shape of the body, as have the next few."""

    def fits(row: list[str]) -> bool:
        cells = [cell for cell, kind in zip(row, kinds, strict=False) if kind != "text"]
        whole = len(row) >= max((i + 1 for i, kind in enumerate(kinds) if kind in ("number", "clock")), default=1)
        return whole and all(is_value(cell) or cell.casefold() in MISSING for cell in cells)

    filled = [i for i, row in enumerate(rows) if any(row)]
    fitting = [fits(rows[i]) for i in filled]
    for at, i in enumerate(filled):
        # A lone number, such as a year, may be a title. Names below it tell.
        below = [rows[j] for j, fit in zip(filled[at : at + 4], fitting[at : at + 4], strict=True) if not fit]
        if fitting[at] and not any(len(row) >= len(kinds) and not any(map(is_value, row)) for row in below):
            return i
    return None


def _headings(lines: Sequence[str], delimiter: str, width: int) -> list[tuple[str, str]]:
    """A label and a unit for each column, from the last rows above the samples."""
    rows = [_heading_cells(line, delimiter, width) for line in lines]
    rows = [row for row in rows if any(re.search(r"\w", cell) for cell in row)]
    units: list[str] = []
    if len(rows) > 1 and len(rows[-2]) >= len(trimmed(rows[-1])) and _is_unit_row(rows[-1], rows[-2]):
        units = [cell.strip("()[] ") for cell in rows.pop()]
    names = rows[-1] if rows and len(rows[-1]) >= width - 1 else []
    if len(names) == width - 1 and delimiter != " " and not (names and names_time(*split_heading(names[0]))):
        # R leaves out the heading of its row names.
        names = ["", *names] if len(names) > 1 or split_heading("".join(names))[1] else []
    names = trimmed(names)
    names += [""] * (width - len(names))
    units += [""] * (len(names) - len(units))
    return [(label, stated or unit) for (label, unit), stated in zip(map(split_heading, names), units, strict=False)]


def _heading_cells(line: str, delimiter: str, width: int) -> list[str]:
    line = re.sub(r"^(?:#|%|//) ?(?=[^\t;,|])", "", line)
    if delimiter != " ":
        return [cell.strip("'") for cell in split(line, delimiter)]
    spellings = (split(line, " "), re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line), re.split(r"\s{2,}", line.strip()))
    return next((cells for cells in spellings if len(cells) == width), [])


def _is_unit_row(row: Sequence[str], above: Sequence[str]) -> bool:
    if any(is_unit(cell.strip("()[] ")) for cell in row):
        return len(trimmed(list(above))) >= len(trimmed(list(row)))
    return all(re.fullmatch(r"[(\[].*[)\]]|", cell) for cell in row)


def _rises(body: Sequence[list[str]], index: int, notation: Notation) -> bool:
    values = np.array([notation.number(row[index]) for row in body if index < len(row)])
    steps = np.diff(values[np.abs(values) < 1e30])
    return bool(len(steps) > 8 and (steps > 0).all() and np.median(np.abs(steps / np.median(steps) - 1)) < 0.05)


def _assign(columns: Sequence[_Column]) -> tuple[_Column | None, list[_Column]]:
    """The column that best places rows in time, and those that are signals."""
    numeric = [column for column in columns if column.kind == "number"]
    timed = [c for c in numeric if names_time(c.label, c.unit) and (c.rises or c is numeric[0] or not c.unit)]
    counters = [c for c in numeric[:1] if c.rises and names_counter(c.label) and c not in timed and len(numeric) > 1]
    clocks = [column for column in columns if column.kind == "clock"]
    with_unit = [column for column in timed if time_unit_s(column.label, column.unit)]
    time = next(iter([*with_unit, *clocks, *timed, *counters]), None)
    signals = [c for c in columns if c.kind == "number" or (c.kind == "empty" and (c.label or not numeric))]
    return time, [column for column in signals if column not in timed and column not in counters]


def _stated_rate(lines: Sequence[str]) -> float | None:
    """From a title such as `Sample rate: 1000 Hz`."""
    rates = {
        float(found[2].replace(",", ".")) * (1000 if (found[1] or found[3] or "").lower() == "khz" else 1)
        for line in lines
        if (found := _STATED_RATE.search(line))
    }
    return rates.pop() or None if len(rates) == 1 else None
