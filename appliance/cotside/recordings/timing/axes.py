"""The rate and the gaps of each set of channels in a file that share a column of times or a counter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cotside.api import CotsideError
from cotside.recordings.spool import SpooledRows
from cotside.recordings.timeline import Timeline
from cotside.recordings.timing.counters import counter_timing, stamped_timing, unwrap_timer
from cotside.recordings.timing.stamps import Timing, epoch_unit_s, timing_of
from cotside.recordings.tracks import Track
from cotside.recordings.values import Values, batches, floats, scaled, value_at

_USUAL_UNITS_S = (1.0, 1e-3, 1e-6, 60.0)
_DAY_S = 86_400.0
_LONGEST_PERIOD_IN_DAYS = 1e-6
"""Spreadsheets and MATLAB count days. In seconds, so short a period would be a rate of megahertz."""
NO_RATE = "does not state its sample rate"


@dataclass(frozen=True, slots=True)
class Timebase:
    """What a file gives to place some rows in time. Times and counts are finite."""

    times: Values | None = None
    unit_s: float | None = None
    counter: Values | None = None
    stated_hz: float | None = None


@dataclass(frozen=True, slots=True)
class TimeAxis:
    rate_hz: float | None
    timeline: Timeline | None = None
    times_s: Values | None = None
    relative_rate: float = 1.0
    no_rate: str = NO_RATE
    defect: str = ""

    def track(self, label: str, unit: str, values: Values, defect: str = "") -> Track:
        return Track(
            label,
            unit,
            self.rate_hz,
            values,
            timeline=self.timeline,
            defect=defect or self.defect,
            relative_rate=self.relative_rate,
        )


def find_axes(path: Path, bases: Sequence[Timebase]) -> tuple[list[TimeAxis], list[str]]:
    """An axis for each timebase, all counted from the earliest time in any; and warnings.

    Times that make no sense spoil only their own channels, unless the file has no others.
    """
    bases = [_with_unit(base) for base in bases]
    timings: list[Timing | None] = []
    errors: dict[int, CotsideError] = {}
    for i, base in enumerate(bases):
        try:
            timings.append(_timing(path, base))
        except CotsideError as error:
            timings.append(None)
            errors[i] = error
    if errors and len(errors) == len(bases):
        raise errors[0]
    timed = [(base, timing) for base, timing in zip(bases, timings, strict=True) if timing and base.times is not None]
    shared_unit_s = _shared_unit_s(timed)
    shortest = min((timing.period for _, timing in timed), default=1.0)
    axes = []
    for i, (base, timing) in enumerate(zip(bases, timings, strict=True)):
        if timing is None or base.times is None:
            defect = str(errors[i]).partition(". ")[0].replace("The times", "its times") if i in errors else ""
            axes.append(TimeAxis(base.stated_hz, timing.timeline if timing else None, defect=defect))
        else:
            axis = _timed_axis(base, timing, base.unit_s or shared_unit_s, alone=len(timed) == 1)
            axes.append(axis if axis.rate_hz else replace(axis, relative_rate=shortest / timing.period))
    return _aligned(path, axes)


def rows_with_time(times: Values, columns: Sequence[Values], *, fill: bool = False) -> tuple[Values, list[Values], int]:
    """The rows that have a time, and the count of those left out that hold a sample.

    With `fill`, a row with a sample and no time takes the time above it, as where only each packet is stamped.
    Zeros that pad a short column, times and samples alike, are left out.
    """
    kept, untimed, last, latest = SpooledRows(len(columns) + 1), 0, math.nan, -math.inf
    for start, batch in batches(times):
        rows = np.column_stack([*(floats(column, start, start + len(batch)) for column in columns), batch])
        timed, sampled = np.abs(batch) < 1e30, ~np.isnan(rows[:, :-1]).all(axis=1)
        if fill:
            above = np.maximum.accumulate(np.where(timed, np.arange(1, len(batch) + 1), 0))
            rows[:, -1] = np.append(last, batch)[above]
            last = rows[-1, -1]
            timed |= sampled & ~np.isnan(rows[:, -1])
        highest = np.fmax.accumulate(np.append(latest, batch))
        padding = (highest[:-1] > 0) & ~np.nan_to_num(rows).any(axis=1)
        latest = highest[-1]
        untimed += int(np.count_nonzero(sampled & ~timed & ~padding))
        kept.append(rows[timed & ~padding])
    return kept.column(len(columns)), [kept.column(i) for i in range(len(columns))], untimed


def _with_unit(base: Timebase) -> Timebase:
    if base.times is None or not len(base.times):
        return base
    if value_at(base.times, 0) == value_at(base.times, -1) == value_at(base.times, len(base.times) // 2):
        # A logger with no clock fills the column with one value.
        return replace(base, times=None)
    return replace(base, times=unwrap_timer(base.times), unit_s=base.unit_s or epoch_unit_s(value_at(base.times, 0)))


def _timing(path: Path, base: Timebase) -> Timing | None:
    if base.times is not None and len(base.times) > 1:
        return timing_of(path, base.times) if base.counter is None else stamped_timing(path, base.times, base.counter)
    if base.counter is not None and len(base.counter) > 1:
        return counter_timing(path, base.counter)[0]
    return None


def _shared_unit_s(timed: Sequence[tuple[Timebase, Timing]]) -> float | None:
    """The unit of the time columns that state none, going by the fastest of them."""
    unstated = [(base, timing) for base, timing in timed if base.unit_s is None]
    if not unstated:
        return None
    base, timing = min(unstated, key=lambda pair: pair[1].period)
    for unit_s in _USUAL_UNITS_S if base.stated_hz else ():
        if _agree(base.stated_hz, timing, unit_s):
            return unit_s
    if timing.period < _LONGEST_PERIOD_IN_DAYS:
        return _DAY_S
    return 1.0 if timing.rate_hz(None) else None


def _agree(stated_hz: float | None, timing: Timing, unit_s: float) -> bool:
    return math.isclose(stated_hz or 0.0, 1 / (timing.period * unit_s), rel_tol=0.01 + timing.error)


def _timed_axis(base: Timebase, timing: Timing, unit_s: float | None, *, alone: bool) -> TimeAxis:
    if unit_s is None or base.times is None:
        no_rate = f"{NO_RATE}, nor the unit of its time column as in 'time (ms)'"
        return TimeAxis(base.stated_hz if alone else None, timing.timeline, no_rate=no_rate)
    axis = TimeAxis(timing.rate_hz(unit_s), timing.timeline, scaled(base.times, unit_s))
    if _agree(base.stated_hz, timing, unit_s):
        return replace(axis, rate_hz=base.stated_hz)
    # Beside other time columns, the rate in the header may be that of another.
    if base.stated_hz and alone:
        no_rate = f"states a sample rate of {base.stated_hz:g} Hz, but its times show {axis.rate_hz:g} Hz"
        return TimeAxis(None, timing.timeline, no_rate=no_rate)
    return axis


def _aligned(path: Path, axes: list[TimeAxis]) -> tuple[list[TimeAxis], list[str]]:
    spans_s = {
        i: (value_at(a.times_s, 0), value_at(a.times_s, -1)) for i, a in enumerate(axes) if a.times_s is not None
    }
    if len(spans_s) < 2:
        return axes, []
    firsts_s, lasts_s = zip(*spans_s.values(), strict=True)
    if max(firsts_s) > min(lasts_s):
        return axes, [f"The time columns of {path.name} do not overlap, so all are taken to start together."]
    for i, (first_s, _) in spans_s.items():
        if (timeline := axes[i].timeline) and (rate_hz := axes[i].rate_hz):
            axes[i] = replace(axes[i], timeline=timeline.delayed(round((first_s - min(firsts_s)) * rate_hz)))
    return axes, []
