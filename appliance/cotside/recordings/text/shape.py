"""Where the samples of a table begin, and what kind of cell each column holds."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from cotside.api import CotsideError
from cotside.recordings.headings import split_heading
from cotside.recordings.text.cells import (
    COMMENT_MARKS,
    find_delimiter,
    is_missing,
    is_number,
    is_value,
    split,
    usual_width,
)
from cotside.recordings.text.clock import is_clock
from cotside.recordings.text.lines import TextFile
from cotside.recordings.text.statements import is_key, is_rate_or_interval, states_timing
from cotside.recordings.units import is_voltage

CellKind = Literal["number", "clock", "text", "empty"]
_ROWS_THAT_CONFIRM = 3
_LONGEST_PREAMBLE = 100
_ROWS_COMPARED = 20
_MOST_NOTES = 20
_WORDY_NUMBER = re.compile(r"(?:(?:[^\d:=]+ )?[+-]?\d+|[^\d:=]*\d+[.,]\d+)[^\d:=]*")


@dataclass(frozen=True, slots=True)
class Shape:
    delimiter: str
    first: int
    """The index of the first line of samples."""
    kinds: list[CellKind]
    body: list[list[str]]
    """The first rows of samples."""
    in_sections: bool
    """Whether the table ends at the first blank row, as in Vicon's exports, where others follow it."""

    @property
    def used(self) -> int:
        """How many columns there are, less any at the right that hold only a few cells, as notes beside a table do."""
        counts = [sum(any(row[i : i + 1]) for row in self.body) for i in range(len(self.kinds))]
        least = _MOST_NOTES if len(self.body) > 10 * _MOST_NOTES and self.first else 0
        filled = [i for i, kind in enumerate(self.kinds) if kind != "empty"]
        return max((i + 1 for i in filled if counts[i] > least or not least), default=max(filled, default=-1) + 1)


def find_shape(file: TextFile) -> Shape:
    delimiter = _find_delimiter(file.head)
    rows = [split(line, delimiter) for line in file.head]
    in_sections = bool(rows) and [cell.casefold() for cell in rows[0] if cell] == ["devices"]
    if in_sections:
        rows = rows[: next((i for i, row in enumerate(rows) if not any(row)), len(rows))]
    # The later rows are surely samples, so they show what the first row of samples looks like.
    later = _with_values(rows)
    later = later[len(later) // 2 :]
    kinds = _kinds(later, usual_width(later))
    if (first := _first_data_row(rows, kinds)) is None:
        raise CotsideError(
            f"{file.path} has no rows of numbers in its first {len(rows)} lines, so it does not look like a "
            "recording. Export the samples as CSV, with a row for each sample."
        )
    first += _numbers_the_columns(rows[first], _with_values(rows[first + 1 :]))
    # A slow channel may have ended before those rows.
    body = _with_values(rows[first:])
    early = _kinds(body, max(len(kinds), usual_width(body[:9])))
    kinds = [kinds[i] if i < len(kinds) and kinds[i] != "empty" else kind for i, kind in enumerate(early)]
    return Shape(delimiter, first, kinds, body, in_sections)


def _with_values(rows: Sequence[list[str]]) -> list[list[str]]:
    return [row for row in rows if any(is_value(cell) or cell.casefold() == "nan" for cell in row)]


def _kinds(rows: Sequence[list[str]], width: int) -> list[CellKind]:
    return [_kind([row[i] for row in rows if i < len(row)]) for i in range(width)]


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


def _kind(cells: Sequence[str]) -> CellKind:
    filled = [cell for cell in cells if not is_missing(cell)]
    if not filled:
        return "number" if any(cell.casefold() == "nan" for cell in cells) else "empty"
    if sum(map(is_clock, filled)) > len(filled) / 2:
        return "clock"
    # A date such as 21.12.2026 has the characters of a number.
    numbers = sum(is_number(cell) and not re.fullmatch(r"\d+\.\d\d?\.\d+", cell) for cell in filled)
    return "number" if numbers > len(filled) / 4 else "text"


def _first_data_row(rows: Sequence[list[str]], kinds: Sequence[CellKind]) -> int | None:
    """The first row with the shape of the samples, unless names follow it: a lone year may be a title."""
    valued = [i for i, kind in enumerate(kinds) if kind in ("number", "clock")]
    if not valued:
        return None

    def is_clean(row: list[str]) -> bool:
        return is_data(row) and all(is_value(row[i]) or is_missing(row[i]) for i in valued)

    def is_confirmed(row: list[str], below: Iterable[list[str]]) -> bool:
        """By clean rows under it, before any row of names. A row such as `Weight,1.25` needs them at once."""
        clean = 0
        for later in below:
            clean += is_clean(later)
            if clean == _ROWS_THAT_CONFIRM:
                break
            if not is_clean(later) and len(later) > valued[-1] and (_is_names(later) or not (clean or is_clean(row))):
                return False
        return True

    def is_data(row: list[str]) -> bool:
        cells = [row[i] for i in valued if i < len(row)]
        if len(cells) < len(valued) or all(cell in ("-", "*") for cell in cells) or states_timing(" ".join(row)):
            return False
        if is_key(row[0]) and not is_missing(row[0]):
            return False
        # A channel may be named by a whole number, but not by a fraction or a clock time.
        garbled = any(is_value(cell) and not cell.isdecimal() for cell in cells)
        return garbled or all(is_value(cell) or is_missing(cell) for cell in cells)

    filled = [i for i, row in enumerate(rows) if any(row)]
    for at, i in enumerate(filled):
        if is_data(rows[i]) and is_confirmed(rows[i], (rows[j] for j in filled[at + 1 : at + _LONGEST_PREAMBLE])):
            return filled[at - 1] if at > 1 and _is_garbled_sample(rows[filled[at - 1]], rows[filled[at - 2]]) else i
    return None


def _is_garbled_sample(row: Sequence[str], above: Sequence[str]) -> bool:
    """Whether a row such as `0,about 12` stands under the true names, which a unit gives away."""
    named = len(above) == len(row) and any(is_voltage(split_heading(cell)[1]) for cell in above)
    return named and not any(map(is_rate_or_interval, row)) and all(map(_WORDY_NUMBER.fullmatch, row))


def _is_names(row: Sequence[str]) -> bool:
    return not any(map(is_value, row)) and any(cell[:1].isalpha() for cell in row)


def _numbers_the_columns(row: Sequence[str], below: Sequence[list[str]]) -> bool:
    """Whether a row such as `0,1,2` is the headings, as pandas writes them, over samples that are seldom whole."""
    numbers = list(row if row[0] else row[1:])
    if len(numbers) < 2 or numbers not in ([str(start + i) for i in range(len(numbers))] for start in (0, 1)):
        return False
    rows = [later for later in below[:_ROWS_COMPARED] if len(later) == len(row)]
    fractions = [bool(re.search("[.,]", cell)) for later in rows for cell in later[-len(numbers) :]]
    # Under a first time of 0, the times go on from there.
    firsts = [float(cell.replace(",", ".")) for cell, *_ in (row, *rows) if re.fullmatch(r"\d+(?:[.,]\d+)?", cell)]
    goes_on = len(firsts) > len(rows) and firsts == sorted(firsts)
    return len(rows) == _ROWS_COMPARED and sum(fractions) > 0.8 * len(fractions) and not goes_on
