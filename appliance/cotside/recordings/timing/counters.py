"""Sample counters and timers that wrap, and the lost rows that they show."""

import contextlib
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from cotside.api import CotsideError, Floats
from cotside.recordings.timeline import Timeline
from cotside.recordings.timing.stamps import Timing, checked_timeline, timing_of, values_at
from cotside.recordings.values import BATCH, LazyValues, Values, floats, value_at

_LARGEST_ODD_CYCLE = 256
"""A short counter may wrap anywhere, as the Ganglion's does at 200. A long one that does so once has restarted."""
_SMALLEST_TIMER_CYCLE = 1 << 16
_DAY_IN_S_AND_MS = (86_400.0, 86_400_000.0)


def unwrap_timer(times: Values) -> Values:
    """Counted on past each midnight, and past each overflow at a power of two, as a microcontroller's timer has."""
    rows, drops, _ = _drops(times)
    large = drops > _SMALLEST_TIMER_CYCLE / 2
    if not large.any():
        return times
    first = floats(times, 0, BATCH)
    overflows = [2.0 ** math.ceil(math.log2(drops.max()))] if (first == np.rint(first)).all() else []
    for cycle in (*_DAY_IN_S_AND_MS, *overflows):
        if ((drops[large] > 0.98 * cycle) & (drops[large] <= cycle)).all():
            return _unwrapped(times, rows[large], cycle)
    return times


def unwrap_counter(counter: Values) -> tuple[Values, float | None]:
    """The count carried on past each wrap, and the length of the cycle if there is one."""
    rows, drops, span = _drops(counter)
    if not len(rows):
        return counter, None
    steps = np.diff(floats(counter, 0, BATCH))
    cycle = span + (float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0)
    power_of_two = 2.0 ** math.ceil(math.log2(cycle))
    seen_often = (drops == span).sum() >= 3 or math.log10(cycle).is_integer()
    if not seen_often and cycle > 0.95 * power_of_two:
        cycle = power_of_two
    elif not seen_often and cycle > _LARGEST_ODD_CYCLE:
        return counter, None
    return _unwrapped(counter, rows, cycle), cycle


def counter_timing(path: Path, counter: Values) -> tuple[Timing, float | None]:
    """The timing of a counter of samples or of packets, and the rows in one cycle of it."""
    counts, cycle = unwrap_counter(counter)
    steps = np.diff(floats(counts, 0, BATCH))
    counts_samples = (steps > 0).mean() > 0.8 and (steps == np.rint(steps)).all()
    timing = timing_of(path, counts, float(np.median(steps)) if counts_samples else None)
    return timing, cycle and cycle / timing.period


def stamped_timing(path: Path, stamps: Values, counter: Values) -> Timing:
    """The timing of rows that have both, with the period in the unit of the stamps.

    Stamps of arrival are too uneven to show a few lost rows, and a counter cannot show how often it wrapped in a long
    gap. So the counter places the rows, and the stamps add whole cycles.
    """
    counted, cycle_rows = counter_timing(path, counter)
    if cycle_rows is None and len(counted.timeline.placed) == 1:
        # Row numbers, which may have been added after the loss.
        return timing_of(path, stamps)
    timeline, stamped = counted.timeline, None
    with contextlib.suppress(CotsideError):
        stamped = timing_of(path, stamps)
    if stamped and stamped.jitter < 0.1 and len(stamped.timeline) >= len(timeline):
        return stamped
    if stamped and stamped.jitter < 0.1 and len(stamped.timeline.placed) == 1:
        # Times that run evenly through a loss were computed from the row numbers.
        return replace(stamped, timeline=timeline)
    if stamped and cycle_rows:
        timeline = _with_whole_cycles(path, timeline, cycle_rows, stamps, stamped.timeline)
    span = value_at(stamps, -1) - value_at(stamps, 0)
    if not 1e-12 < span / len(timeline) < 1e12:
        return timing_of(path, stamps)
    first = floats(stamps, 0, BATCH)
    period = span / (len(timeline) - 1)
    lateness = (first - first[0]) / period - timeline.places(np.arange(len(first)))
    error = min(float(np.ptp(lateness)) / len(timeline), 0.05)
    return replace(counted, period=period, error=error, timeline=timeline)


def _with_whole_cycles(path: Path, counted: Timeline, cycle_rows: float, stamps: Values, stamped: Timeline) -> Timeline:
    first = floats(stamps, 0, BATCH)
    reach = max(1, min(len(first) // 8, 2048))
    places = counted.places(np.arange(len(first)))
    period = float(np.median((first[reach:] - first[:-reach]) / (places[reach:] - places[:-reach])))
    if not period > 0:
        return counted
    jumps = stamped.stored[1:-1]
    waited = (values_at(stamps, jumps) - values_at(stamps, jumps - 1)) / period
    cycles = np.rint((waited - (counted.places(jumps) - counted.places(jumps - 1))) / cycle_rows).clip(0)
    heads = np.union1d(counted.stored[:-1], jumps)
    added = np.concatenate([[0], np.cumsum(cycles * cycle_rows)])[np.searchsorted(jumps, heads, "right")]
    return checked_timeline(path, np.diff(heads, append=len(stamps)), counted.places(heads) + added)


def _drops(values: Values) -> tuple[Floats, Floats, float]:
    """The rows that are lower than the row before, how much lower, and the range of all the values."""
    rows: list[Floats] = [np.empty(0)]
    drops: list[Floats] = [np.empty(0)]
    low, high = math.inf, -math.inf
    for start in range(0, len(values), BATCH):
        batch = floats(values, start, start + BATCH + 1)
        steps = np.diff(batch)
        rows.append(start + 1 + np.flatnonzero(steps < 0).astype(np.float64))
        drops.append(-steps[steps < 0])
        low, high = min(low, batch.min()), max(high, batch.max())
    return np.concatenate(rows), np.concatenate(drops), float(high - low)


def _unwrapped(values: Values, wraps: Floats, cycle: float) -> Values:
    def fetch(start: int, stop: int) -> Floats:
        return floats(values, start, stop) + cycle * np.searchsorted(wraps, np.arange(start, stop), "right")

    return LazyValues(len(values), fetch)
