"""Channels of a table that are slower than its rows.

Such a channel either has empty cells between its samples, or fills the top of its column and ends early.
"""

import contextlib
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from cotside.api import CotsideError
from cotside.recordings.spool import SpooledRows
from cotside.recordings.timeline import Timeline
from cotside.recordings.timing.stamps import Timing, timing_of
from cotside.recordings.tracks import Track
from cotside.recordings.values import Values, batches, floats, sliced, value_at

_FEWEST_RUNS = 5
_MOST_JITTER = 0.45
"""In periods. Samples that lie further from an even clock than this are a faster channel's, with some lost."""


def at_own_rate(
    path: Path,
    track: Track,
    *,
    rows_are_timed: bool,
    stated_hz: float | None = None,
    times_s: Values | None = None,
) -> tuple[Track, list[str]]:
    """`track`, which has a value or NaN in each row, at the rate that it really has; and warnings.

    `stated_hz` is what the header says of this channel, and `times_s` are the times of the rows. A column that is
    full keeps the rate of the rows if `rows_are_timed`, whatever is stated of it.
    """
    count, runs, end = _count_values(track.values)
    rows, column = len(track.values), f"Column {track.label!r} of {path.name}"
    if runs >= max(_FEWEST_RUNS, count / 1000):
        if spaced := _without_empty_cells(path, track, runs, times_s):
            return spaced, []
        uneven = f"{column} has values in {count} of {rows} rows, at uneven intervals. The others count as lost."
        return track, [uneven] * (count < rows / 2)
    if stated_hz and track.rate_hz and stated_hz < 0.999 * track.rate_hz:
        expected = rows * stated_hz / track.rate_hz
        ends_as_stated = end < rows and math.isclose(end, expected, rel_tol=0.05, abs_tol=2)
        if ends_as_stated or not (rows_are_timed or _is_held(track.values, stated_hz / track.rate_hz)):
            unequal = (
                f"{column} lasts {end / stated_hz:.4g} s at its stated {stated_hz:g} Hz, unlike the other columns."
            )
            own = replace(track, rate_hz=stated_hz, values=sliced(track.values, 0, end), timeline=None)
            return own, [unequal] * (not ends_as_stated)
    early = (
        f"{column} ends after {end} of {rows} rows, and counts as lost from there. If it has a rate of its own, "
        "give it a time column of its own."
    )
    return track, [early] * (0 < end < 0.9 * rows)


def _count_values(values: Values) -> tuple[int, int, int]:
    """How many rows have a value, in how many runs, and the row after the last."""
    count, runs, end = 0, 0, 0
    for start, batch in batches(values):
        if len(rows := start + np.flatnonzero(~np.isnan(batch))):
            runs += int(np.count_nonzero(np.diff(rows) > 1)) + (not count or int(rows[0]) > end)
            count, end = count + len(rows), int(rows[-1]) + 1
    return count, runs, end


def _is_held(values: Values, share: float) -> bool:
    """Whether each sample is repeated until the next, so that the column keeps pace with the rows."""
    first = floats(values, 0, min(int(len(values) * share) + 2, 1 << 14))
    changes = int(np.count_nonzero(np.diff(first)))
    return not math.isnan(value_at(values, -1)) and changes <= 1.05 * share * len(first) + 1


def _without_empty_cells(path: Path, track: Track, runs: int, times_s: Values | None) -> Track | None:
    """None unless the values lie on an even clock, going by the rows' times or else by their places."""
    timeline = track.timeline or Timeline.unbroken(len(track.values))
    kept = SpooledRows(3)
    for start, batch in batches(track.values):
        rows = np.flatnonzero(~np.isnan(batch))
        places = timeline.places(start + rows)
        row_times = places if times_s is None else floats(times_s, start, start + len(batch))[rows]
        kept.append(np.column_stack([batch[rows], places, row_times]))
    values, places_kept, times_kept = map(kept.column, range(3))
    if times_s is not None and (timing := _even_timing(path, times_kept, runs)):
        late_s = value_at(times_kept, 0) - value_at(times_s, 0) + timeline.placed[0] / (track.rate_hz or math.inf)
        placed = timing.timeline.delayed(max(0, round(late_s / timing.period)))
        return replace(track, rate_hz=timing.rate_hz(1.0), values=values, timeline=placed)
    if timing := _even_timing(path, places_kept, runs):
        placed = timing.timeline.delayed(round(value_at(places_kept, 0) / timing.period))
        if track.rate_hz:
            return replace(track, rate_hz=timing.rate_hz(1 / track.rate_hz), values=values, timeline=placed)
        return replace(track, relative_rate=track.relative_rate / timing.period, values=values, timeline=placed)
    return None


def _even_timing(path: Path, times: Values, runs: int) -> Timing | None:
    with contextlib.suppress(CotsideError):
        timing = timing_of(path, times)
        if timing.jitter < _MOST_JITTER and len(timing.timeline.placed) <= runs / 4:
            return timing
    return None
