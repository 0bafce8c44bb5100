"""A list of times, as someone types it or a spreadsheet saves it."""

import math
import re
from pathlib import Path

from cotside.api import CotsideError
from cotside.recordings.headings import names_time, split_heading, time_unit_s
from cotside.recordings.text.cells import COMMENT_MARKS, Notation, find_delimiter, is_missing, is_number, split, trimmed
from cotside.recordings.text.lines import TextFile

_MOST_LINES = 1_000_000
_TIME_HEADINGS = ("onset", "start")
_SPOILT = re.compile(r"(?:\D+ )?[+-]?\d[\d:.,]*(?: ?[a-z]{1,3})?|#.*|(?i:nan|n/a)")
"""Such as `0:12` or `12 s`, which must not pass for a heading."""


def read_times(path: Path) -> list[float]:
    """In seconds, from a lone column or from the one headed as a time. A heading may name another unit."""
    lines = _lines(path)
    delimiter = _delimiter([line for _, line in lines])
    rows = [(number, cells) for number, line in lines if (cells := trimmed(split(line, delimiter)))]
    first = next((i for i, (_, cells) in enumerate(rows) if any(map(is_number, cells))), None)
    if first is None:
        raise CotsideError(f"{path} lists no times. Give one time a line, in seconds from the first sample.")
    while first and len(rows[first - 1][1]) == len(rows[first][1]) and _SPOILT.fullmatch(rows[first - 1][1][0]):
        first -= 1
    headings = [split_heading(cell) for cell in rows[first - 1][1]] if first else []
    column = _time_column(path, headings, max(len(cells) for _, cells in rows[first:]))
    unit_s = time_unit_s(*headings[column]) if column < len(headings) else None
    written = {number: "".join(cells[column : column + 1]) for number, cells in rows[first:]}
    notation = Notation(path)
    notation.learn(written.values(), delimiter)
    times = {number: notation.number(cell) * (unit_s or 1.0) for number, cell in written.items()}
    if bad := next((number for number, t in times.items() if not math.isfinite(t)), None):
        raise CotsideError(f"Line {bad} of {path} has {written[bad][:40]!r} for a time. Give seconds, such as 12.5.")
    return list(times.values())


def _lines(path: Path) -> list[tuple[int, str]]:
    lines: list[tuple[int, str]] = []
    try:
        if not path.is_file():
            raise CotsideError(f"There is no file {path}. Give a file with one time a line, or times such as 12.5,20.")
        for first, batch in TextFile(path, None).batches():
            lines += [(i, line) for i, line in enumerate(batch, first) if not _is_comment(line)]
            if len(lines) > _MOST_LINES:
                raise CotsideError(f"{path} has over {_MOST_LINES} lines. Give a file that lists only the times.")
    except OSError as error:
        raise CotsideError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    return lines


def _is_comment(line: str) -> bool:
    """A spreadsheet's `#N/A` is not one."""
    return line.lstrip().startswith(COMMENT_MARKS) and not is_missing(re.split(r"[\t;,]", line)[0].strip())


def _delimiter(lines: list[str]) -> str:
    """Under a single heading, `12,5` is one number with a decimal comma. With no heading it could be two columns."""
    delimiter = find_delimiter(lines)
    words = [line for line in lines if line.strip(" ,") and not is_number(line.strip())]
    return "\t" if delimiter == "," and words and "," not in words[-1] else delimiter


def _time_column(path: Path, headings: list[tuple[str, str]], width: int) -> int:
    if width == 1:
        return 0
    for wanted in (lambda label, _: label.casefold().startswith(_TIME_HEADINGS), names_time):
        if len(found := [i for i, heading in enumerate(headings) if wanted(*heading)]) == 1:
            return found[0]
    raise CotsideError(f"Cannot tell which column of {path} holds the times. Head it 'onset', or leave out the others.")
