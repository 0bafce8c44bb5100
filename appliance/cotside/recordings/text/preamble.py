"""What stands above the samples of a CSV file: titles, a row of names, and perhaps a row of units."""

import re
from collections.abc import Sequence

from cotside.recordings.headings import is_unit, names_time, split_heading
from cotside.recordings.text.cells import split, trimmed
from cotside.recordings.units import MICROVOLTS, tidy_unit

_STATED_RATE = re.compile(
    r"(?<![a-z])(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs|rate_hz)(?:[ _]?[(\[]?(k?hz)[)\]]?)?[\s:=,;\"]{1,9}"
    r"(\d{1,6}(?:\.\d+|,\d{1,2}(?!\d))?)(?![.,]?\d) ?(k?hz)?",
    re.IGNORECASE,
)
_STATED_UNIT = re.compile(r"(?<![a-z])units?[:=,;\t][\s,;\"]{0,9}(\w{1,12})[\s,;\"]{0,200}$", re.IGNORECASE)


def stated_rate_hz(lines: Sequence[str]) -> float | None:
    """From a title such as `Sample rate: 1000 Hz`."""
    rates = {
        float(found[2].replace(",", ".")) * (1000 if (found[1] or found[3] or "").lower() == "khz" else 1)
        for line in lines
        if (found := _STATED_RATE.search(line))
    }
    return (rates.pop() or None) if len(rates) == 1 else None


def stated_unit(lines: Sequence[str]) -> str:
    """From a title such as `Unit: mV`."""
    units = {tidy_unit(found[1]) for line in lines if (found := _STATED_UNIT.search(line))}
    return units.pop() if len(units) == 1 and units <= MICROVOLTS.keys() else ""


def read_headings(lines: Sequence[str], delimiter: str, width: int) -> list[tuple[str, str]]:
    """A label and a unit for each of `width` columns, and for any more that are named."""
    lines = [line for line in lines if not _STATED_RATE.search(line) and not _STATED_UNIT.search(line)]
    rows = [trimmed(_cells(line, delimiter, width)) for line in lines]
    rows = [row for row in rows if any(re.search(r"\w", cell) for cell in row)]
    units: list[str] = []
    if len(rows) > 1 and len(rows[-2]) >= max(len(rows[-1]), width) and _holds_units(rows[-1]):
        units = [tidy_unit(cell.strip("()[] ")) for cell in rows.pop()]
    names = rows[-1] if rows else []
    if len(names) < width and not (names and names_time(*split_heading(names[0]))):
        # R leaves out the heading of its row names. Any other short row is a title.
        from_r = len(names) == width - 1 and lines[-1].startswith('"') and lines[-1].endswith('"') if names else False
        names = ["", *names] if from_r else []
    names += [""] * (width - len(names))
    units += [""] * (len(names) - len(units))
    return [(label, unit or below) for (label, unit), below in zip(map(split_heading, names), units, strict=False)]


def _cells(line: str, delimiter: str, width: int) -> list[str]:
    line = re.sub(r"^(?:#|%|//) ?(?=[^\t;,|])", "", line)
    if delimiter != " ":
        return [cell.strip("'") for cell in split(line, delimiter)]
    # Spaces part the columns, but may also stand inside a heading.
    spellings = (
        split(line, " "),
        re.findall(r"\S+(?: [(\[][^)\]]{0,40}[)\]])?", line),
        re.split(r"\s\s+", line.strip()),
    )
    return next((cells for cells in spellings if len(cells) == width), [])


def _holds_units(row: Sequence[str]) -> bool:
    if any(split_heading(cell)[0] != cell for cell in row):
        return False
    return any(is_unit(cell.strip("()[] ")) for cell in row) or all(re.fullmatch(r"[(\[].*[)\]]|", c) for c in row)
