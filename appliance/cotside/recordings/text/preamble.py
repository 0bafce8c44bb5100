"""The names above the samples of a table: a row of headings, and perhaps rows of units and of sensors."""

import re
from collections.abc import Sequence

from cotside.recordings.headings import is_unit, is_voltage_or_time, names_time, split_heading, split_headings
from cotside.recordings.text.cells import is_number, split, trimmed
from cotside.recordings.text.statements import Statements, is_key
from cotside.recordings.units import is_voltage, tidy_unit

_END_OF_HEADER = re.compile(
    r"\W*(?:end.?of.?header|header.?end|(?:begin|start).?(?:of.?)?data|\[data\])\W*", re.IGNORECASE
)
_SAYS_NOTHING = ("", "value", "values", "data", "y")


def stated_rate_hz(lines: Sequence[str]) -> float | None:
    """From a title such as `Sample rate: 1000 Hz`, if the lines state just one."""
    rates_hz = {statement.value for statement in Statements(lines, "\t", None).rates_hz}
    return rates_hz.pop() if len(rates_hz) == 1 else None


def stated_unit(lines: Sequence[str]) -> str:
    """From a title such as `Unit: mV`, if the lines state just one."""
    units = {statement.value for statement in Statements(lines, "\t", None).units}
    return units.pop() if len(units) == 1 and all(map(is_voltage, units)) else ""


def read_headings(
    lines: Sequence[str], delimiter: str, width: int, stated: Statements | None = None
) -> list[tuple[str, str]]:
    """A label and a unit for each of `width` columns, and for any more that are named."""
    stated = stated or Statements(lines, delimiter, None)
    numbered = {
        number: trimmed(_cells(line, delimiter, width))
        for number, line in enumerate(lines)
        if number not in stated.lines and not _END_OF_HEADER.fullmatch(line)
    }
    for number in sorted(stated.lines):
        # In a spreadsheet, a statement may stand to the right of the headings.
        row = _cells(lines[number], delimiter, width)
        is_beside = all(row[:width]) and row[width : width + 1] == [""] and any(row[width:]) and not is_key(row[0])
        if is_beside and not Statements([delimiter.join(row[:width])], delimiter, None).lines:
            numbered[number] = row[:width]
    numbered = {number: row for number, row in sorted(numbered.items()) if any(re.search(r"\w", cell) for cell in row)}
    # A key and then a number for each column, as in `GAIN 1 1`.
    numbered = {n: row for n, row in numbered.items() if len(row) <= max(width, 2) or not all(map(is_number, row[1:]))}
    rows = list(numbered.values())
    units: list[str] = []
    if len(rows) > 1 and len(rows[-2]) >= max(len(rows[-1]), width) and _holds_units(rows[-1]):
        units = [tidy_unit(cell.strip("()[] ")) for cell in rows.pop()]
    names = rows.pop() if rows else []
    if len(names) < width and not (names and names_time(*split_heading(names[0]))):
        # R leaves out the heading of its row names. Any other short row is a title.
        from_r = len(names) == width - 1 and lines[-1].startswith('"') and lines[-1].endswith('"') if names else False
        names = ["", *names] if from_r else []
    names = _with_stated_labels(names + [""] * (width - len(names)), stated, max(numbered, default=-1))
    return _with_sensors(split_headings(names, units), rows)


def _with_stated_labels(names: list[str], stated: Statements, names_line: int) -> list[str]:
    """A list such as `Labels: EMG, Flow` counts where it follows the headings, or where they say nothing."""
    if (found := stated.labels(len(names))) and found[0] > names_line:
        return found[1]
    unnamed = [i for i, name in enumerate(names) if name.casefold() in _SAYS_NOTHING]
    # The list may leave out a first column of times.
    for cells in (unnamed, unnamed[1:] if unnamed[:1] == [0] else []):
        if cells and (found := stated.labels(len(cells))):
            labels = dict(zip(cells, found[1], strict=True))
            return [labels.get(i, name) for i, name in enumerate(names)]
    return names


def _with_sensors(headings: list[tuple[str, str]], above: Sequence[list[str]]) -> list[tuple[str, str]]:
    """Where labels repeat, a row above may name each sensor over the first of its columns."""
    labels = [label for label, unit in headings if label and not names_time(label, unit)]
    if len(set(labels)) == len(labels):
        return headings
    for row in reversed(above):
        sensors = [cell for cell in row if cell]
        if len(set(sensors)) == len(sensors) > 1 and not any(":" in cell for cell in sensors):
            owners = [next((cell for cell in reversed(row[: i + 1]) if cell), "") for i in range(len(headings))]
            named = [
                (f"{owner}: {label}" if owner and label and not names_time(label, unit) else label, unit)
                for owner, (label, unit) in zip(owners, headings, strict=True)
            ]
            if len(set(named)) > len(set(headings)):
                return named
    return headings


def _cells(line: str, delimiter: str, width: int) -> list[str]:
    line = re.sub(r"^(?:#|%|//) ?(?=[^\t;,|])", "", line)
    if delimiter != " ":
        return [cell.strip("'") for cell in split(line, delimiter)]
    # Spaces part the columns, but may also stand inside a heading.
    spellings = (
        split(line, " "),
        re.findall(r"\S+(?: [(\[][^)\]]{0,40}[)\]])*", line),
        re.split(r"\s\s+", line.strip()),
    )
    return next((cells for cells in spellings if len(cells) == width), [])


def _holds_units(row: Sequence[str]) -> bool:
    if any(split_heading(cell)[0] != cell for cell in row):
        return False
    bare = [cell.strip("()[] ") for cell in row]
    bracketed = all(re.fullmatch(r"[(\[].*[)\]]|", cell) for cell in row)
    return bracketed or any(map(is_voltage_or_time, bare)) or all(is_unit(cell) for cell in bare if tidy_unit(cell))
