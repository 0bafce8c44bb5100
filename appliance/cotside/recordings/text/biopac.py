"""BIOPAC AcqKnowledge text: the interval, a name and a unit for each channel, column names, then the samples.

Its time column is too coarsely rounded to be of use, and its samples have no gaps.
"""

import math
import re
from collections.abc import Sequence

from cotside.recordings.contents import Contents, damaged, truncated
from cotside.recordings.headings import time_unit_s
from cotside.recordings.limits import check_channels, check_duration
from cotside.recordings.text.cells import find_delimiter, is_number, split, trimmed, usual_width
from cotside.recordings.text.lines import TextFile
from cotside.recordings.text.table import Layout, Table
from cotside.recordings.timing.slow_channels import at_own_rate
from cotside.recordings.tracks import Track, TrackContents

_FORMAT = "BIOPAC text"
_INTERVAL = re.compile(r"(\d{1,9}(?:[.,]\d*)?(?:e[+-]?\d\d?)?) ?(\w+)/sample", re.IGNORECASE)
_CHANNELS = re.compile(r"(\d{1,9}) channels?", re.IGNORECASE)
_COUNT = re.compile(r"(\d{1,12})(?: samples)?", re.IGNORECASE)


def is_biopac(head: Sequence[str]) -> bool:
    return any(_INTERVAL.fullmatch(_alone(line)) for line in head[:20])


def read_biopac(file: TextFile) -> Contents:
    head = [_alone(line) for line in file.head]
    at, interval = next((i, found) for i, line in enumerate(head) if (found := _INTERVAL.fullmatch(line)))
    interval_s = float(interval[1].replace(",", ".")) * (time_unit_s(interval[2]) or 0.0)
    counted = next(((i, found) for i in range(at, len(head)) if (found := _CHANNELS.fullmatch(head[i]))), None)
    if not (1e-9 < interval_s < 1e6 and counted):
        raise damaged(file.path, _FORMAT, "its header gives no interval or no count of channels")
    count = int(counted[1][1])
    check_channels(file.path, count)
    first = counted[0] + 1 + 2 * count
    names = head[counted[0] + 1 : first]
    delimiter = find_delimiter(file.head[first:])
    rows = [split(line, delimiter) for line in file.head[first:]]
    body = [i for i, row in enumerate(rows) if any(is_number(cell) or _COUNT.fullmatch(cell) for cell in row)]
    used = max((len(trimmed(rows[i])) for i in body[:10]), default=0)
    if not count or used not in (count, count + 1):
        raise damaged(file.path, _FORMAT, f"its header claims {count} channels, but its rows have {used} cells")
    claimed = _sample_count([rows[i] for i in body[:10]], timed=used > count)
    check_duration(file.path, claimed * interval_s)
    cells = range(used - count, used)
    table = Table(file, _FORMAT, Layout(delimiter, max(used, usual_width(rows[i] for i in body)), cells))
    table.load(first + body[0] + bool(claimed))
    warnings = [truncated(file.path, table.length, claimed, "samples")] * (table.length < claimed) + table.warnings()
    rate_hz, tracks = float(f"{1 / interval_s:.10g}"), []
    for cell, label, unit in zip(cells, names[::2], names[1::2], strict=True):
        track = Track(label, unit, rate_hz, table.column(cell), defect=table.defect(cell))
        stated_hz = rate_hz / _divider(claimed, "".join(rows[body[0]][cell : cell + 1]))
        track, noted = at_own_rate(file.path, track, stated_hz=stated_hz, rows_are_timed=True)
        tracks.append(track)
        warnings += noted
    return TrackContents(file.path, _FORMAT, tracks, warnings=warnings)


def _divider(most: int, cell: str) -> float:
    """A slower channel has the base rate divided by a power of two, and as many times fewer samples."""
    count = int(found[1]) if (found := _COUNT.fullmatch(cell)) else 0
    return 2.0 ** round(math.log2(most / count)) if most > count > 0 else 1.0


def _alone(line: str) -> str:
    """The text of a line that has one cell, without the padding that a spreadsheet adds."""
    return line.strip(' \t;,"')


def _sample_count(rows: Sequence[list[str]], *, timed: bool) -> int:
    """What the first row claims, if it is a row of counts and not of samples; else 0."""
    counts = [_COUNT.fullmatch(cell) for cell in trimmed(rows[0])[timed:]]
    most = max((int(count[1]) for count in counts if count), default=0)
    if timed and not is_number(rows[0][0]):
        return max(most, 1)
    if not all(counts):
        return 0
    if timed:
        return most if rows[0][0] == str(most) else 0
    whole_below = all(re.fullmatch(r"-?\d*", cell) for row in rows[1:] for cell in row)
    return most if not whole_below or (len(set(trimmed(rows[0]))) == 1 and most >= 1000) else 0


Biopac = read_biopac
"""The name in earlier releases."""
