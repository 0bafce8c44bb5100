"""OpenBCI GUI text: `%` header lines with the rate, then rows that begin with a packet counter that wraps."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from cotside.recordings.contents import Contents, damaged
from cotside.recordings.text.cells import find_delimiter, is_number, split, trimmed, usual_width
from cotside.recordings.text.lines import TextFile
from cotside.recordings.text.table import Layout, Table
from cotside.recordings.timeline import Timeline
from cotside.recordings.timing.counters import counter_timing, stamped_timing
from cotside.recordings.timing.stamps import epoch_unit_s
from cotside.recordings.tracks import Track, TrackContents
from cotside.recordings.values import Values, batches, scaled, value_at

_FORMAT = "OpenBCI text"
_RATE = re.compile(r"sample rate ?= ?(\d{1,6}(?:[.,]\d+)?)", re.IGNORECASE)
_CHANNELS = re.compile(r"number of channels ?= ?(\d{1,3})", re.IGNORECASE)
_BOARD_CHANNELS = (16, 8, 4)
_DRIFT_SHOWS_AFTER_S = 60.0
_NOTABLE_DRIFT = 0.002


def is_openbci(head: Sequence[str]) -> bool:
    return any(line.strip(' "').lower().startswith("%openbci") for line in head[:20])


def read_openbci(file: TextFile) -> Contents:
    path, delimiter = file.path, find_delimiter(file.head)
    rows = [split(line, delimiter) for line in file.head]
    first = next((i for i, row in enumerate(rows) if len(row) > 1 and all(map(is_number, row[:2]))), None)
    header = "\n".join(file.head[:first])
    rate = _RATE.search(header)
    if first is None or not rate or not (rate_hz := float(rate[1].replace(",", "."))):
        raise damaged(path, _FORMAT, "it has no '%Sample Rate' line or no samples")
    names = _names(rows[:first], trimmed(rows[first]), header)
    stamp = [i for i, name in enumerate(names) if i and name.casefold() == "timestamp"][:1]
    channels = [i for i, name in enumerate(names) if i and not re.match("timestamp|not used|$", name.casefold())]
    layout = Layout(delimiter, max(len(names), usual_width(rows[first:])), channels + stamp, time=0)
    table = Table(file, _FORMAT, layout, file.head[:first])
    table.load(first)
    stamps_s = _unix_seconds(table.column(stamp[0])) if stamp and table.length else None
    timeline, warnings = Timeline.unbroken(table.length), table.warnings()
    if table.length > 1 and stamps_s is not None:
        timeline = stamped_timing(path, stamps_s, table.column(0)).timeline
        warnings += _drift_warnings(path, stamps_s, len(timeline), rate_hz)
    elif table.length > 1:
        timeline = counter_timing(path, table.column(0))[0].timeline
    units = {i: "uV" if names[i].casefold().startswith("exg") else "" for i in channels}
    tracks = [
        Track(names[i], units[i], rate_hz, table.column(i), timeline=timeline, defect=table.defect(i)) for i in channels
    ]
    start = None if stamps_s is None else datetime.fromtimestamp(value_at(stamps_s, 0), UTC)
    return TrackContents(path, _FORMAT, tracks, start=start, warnings=warnings)


def _unix_seconds(stamps: Values) -> Values | None:
    """Some versions write milliseconds, and some zeros."""
    unit_s = epoch_unit_s(value_at(stamps, 0))
    if not unit_s or not all((np.abs(batch) < 1e30).all() for _, batch in batches(stamps)):
        return None
    return scaled(stamps, unit_s) if value_at(stamps, -1) > value_at(stamps, 0) else None


def _drift_warnings(path: Path, stamps_s: Values, rows: int, rate_hz: float) -> list[str]:
    span_s = value_at(stamps_s, -1) - value_at(stamps_s, 0)
    true_hz = (rows - 1) / span_s
    if span_s < _DRIFT_SHOWS_AFTER_S or abs(true_hz / rate_hz - 1) <= _NOTABLE_DRIFT:
        return []
    return [
        f"{path.name} states {rate_hz:g} Hz, but its timestamps show {true_hz:.2f} Hz, so times "
        f"drift from the wall clock. To follow that clock, give --rate {true_hz:.2f}."
    ]


def _names(above: Sequence[list[str]], first_row: Sequence[str], header: str) -> list[str]:
    """Before version 5 there is no row of names, and the earliest versions do not count the channels either."""
    named = [trimmed(row) for row in above if len(trimmed(row)) > 1 and re.match(r"[^%]*index", row[0].casefold())]
    if named:
        return named[-1]
    numbers = next((i for i, cell in enumerate(first_row) if not is_number(cell)), len(first_row)) - 1
    # Three or four auxiliary columns may follow the channels, so 8 numbers are a Cyton's and 7 a Ganglion's.
    count = (
        int(found[1])
        if (found := _CHANNELS.search(header))
        else next((n for n in _BOARD_CHANNELS if n <= numbers), numbers)
    )
    return ["Sample Index", *(f"EXG Channel {i}" for i in range(min(count, len(first_row) - 1)))]


OpenBci = read_openbci
"""The name in earlier releases."""
