"""How the lines of a table split into cells, and how cells become numbers."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from cotside.api import CotsideError
from cotside.recordings.text.clock import is_clock

COMMENT_MARKS = ("#", "%", "//")

_MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "<na>", "null", "none", "-", "--", ".", "?", "*"})
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]{2,8}[!?]|#N/?[ABDV]|-?nan\(\w*\)|-?1\.#[A-Z]{3,4}0*")
"""With the ways in which C on Windows prints NaN."""
_DELIMITERS = ("\t", ";", ",", "|", " ")
_THOUSANDS = {".": ",", ",": ".", ".,": ""}
_NUMBER = re.compile(r"[+-]?(?:\d[\d.,' \u2019]{0,40}|[.,]\d{1,40})(?:e[+-]?\d{1,4})?|[+-]?inf", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[^\d{mark}]\d*)?") for mark in ".,' \u2019"}


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    line = line.strip() if delimiter == " " else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that a trailing delimiter or a spreadsheet adds."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell)


def find_delimiter(lines: Sequence[str]) -> str:
    """The first of the usual delimiters that splits most lines into values. A tab for a single column."""
    lines = [line for line in lines if re.search(r"\d", line) and not line.startswith(COMMENT_MARKS)]
    lines = lines[len(lines) // 2 :][:200]
    for delimiter in _DELIMITERS:
        rows = [split(line, delimiter) for line in lines]
        if sum(len(cells) > 1 and any(map(is_value, cells)) for cells in rows) > len(rows) / 2:
            return delimiter
    return "\t"


def usual_width(rows: Iterable[list[str]]) -> int:
    return max(Counter(map(len, rows)).most_common(1), default=(0, 0))[0]


@dataclass(slots=True)
class Notation:
    """The decimal mark of a file, learned from the first numbers that show it."""

    path: Path
    mark: str | None = None
    """A point, a comma, or both where a spreadsheet has converted only some of the columns."""

    def learn(self, cells: Iterable[str], delimiter: str) -> None:
        """`1,234` shows nothing, as its comma may group thousands. `1,23` and `0,234` do."""
        numbers = [cell for cell in cells if is_number(cell)]
        marked = {mark: [cell for cell in numbers if mark in cell] for mark in ".,"}
        proven = [
            mark
            for mark in ".,"
            if any(cell.count(mark) == 1 and not _GROUPED[mark].fullmatch(cell) for cell in marked[mark])
        ]
        if proven:
            self.mark = "".join(proven)
        elif marked[","] and (marked["."] or delimiter != ";"):
            raise CotsideError(
                f"Cannot tell whether the comma in {marked[','][0]!r} in {self.path} marks decimals or thousands. "
                "Save the numbers without thousands separators, or with decimal points."
            )
        elif marked[","] or marked["."]:
            self.mark = "," if marked[","] else "."

    def number(self, cell: str) -> float:
        """NaN for what is not a number."""
        thousands = _THOUSANDS[self.mark or "."]
        if not thousands or thousands not in cell:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        for separator in f"{thousands} '\u2019":
            if separator in cell and _GROUPED[separator].fullmatch(cell):
                cell = cell.replace(separator, "")
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            return math.nan
