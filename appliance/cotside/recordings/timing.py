"""Finds the sample period and the gaps in a column of times.

Files round their times, often more coarsely than the period, and some stamp a whole packet of samples at once. So a
long step alone is not a gap. It is one when the times stay late after it: when every time in a window after the step
is later, against an even clock, than every time in the window before.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cotside.api import CotsideError, Floats
from cotside.recordings.limits import HIGHEST_RATE_HZ, LONGEST_S, LOWEST_RATE_HZ
from cotside.recordings.timeline import Timeline

_BATCH = 1 << 17
_OVERLAP = 1 << 13
_SHORTEST_WINDOW = 32
_SECONDS_RANGE_HZ = (10.0, 60 * LOWEST_RATE_HZ)
"""Where a column with no unit can only be in seconds. Slower could be milliseconds, and faster could be minutes."""

Fetch = Callable[[int, int], Floats]


@dataclass(frozen=True, slots=True)
class Timing:
    period: float
    """In the unit of the column."""
    error: float
    """The share by which rounding of the times may have put the period off."""
    timeline: Timeline

    def rate_hz(self, unit_s: float | None) -> float | None:
        """The roundest rate that fits the times. None if their unit is not known and cannot be told."""
        rate_hz = 1 / (self.period * (unit_s or 1.0))
        if unit_s is None and not _SECONDS_RANGE_HZ[0] <= round(rate_hz, 3) < _SECONDS_RANGE_HZ[1]:
            return None
        candidates = [float(f"{rate_hz:.{digits}g}") for digits in range(1, 13)]
        candidates.insert(1, 2.0 ** round(math.log2(rate_hz)))
        return next(c for c in candidates if math.isclose(c, rate_hz, rel_tol=max(self.error, 1e-9)))


def find_timing(path: Path, fetch: Fetch, rows: int, period: float | None = None) -> Timing:
    """The timing of `rows` finite times. Pass `period` where a header states it."""
    nominal = period or _rough_period(fetch(0, min(rows, _BATCH)))
    if not 1e-12 < nominal < 1e12:
        raise CotsideError(f"The times in {path} do not rise from row to row. Sort the rows by time, oldest first.")
    found, roughness = [np.zeros(1, np.int64)], 0.0
    for start in range(0, rows, _BATCH):
        low = max(0, start - _OVERLAP)
        times = fetch(low, min(rows, start + _BATCH + _OVERLAP))
        forwards, backwards = _jumps(times, nominal)
        own = slice(start - low, start - low + _BATCH)
        if backwards[own].any():
            raise CotsideError(
                f"The times in {path} run backwards at row {start + backwards[own].argmax() + 2} of the data. "
                "Split the file there, or sort its rows by time."
            )
        found.append(start + 1 + np.flatnonzero(forwards[own]))
        roughness = max(roughness, np.abs(np.diff(times)[own][~forwards[own]] - nominal).max(initial=0.0))
    heads = np.concatenate(found)
    firsts, lasts = _at(fetch, heads), _at(fetch, np.append(heads[1:], rows) - 1)
    if period is None and _is_rounding(heads, rows, firsts[1:] - lasts[:-1], nominal):
        heads, firsts, lasts, roughness = heads[:1], firsts[:1], lasts[-1:], nominal
    span = float((lasts - firsts).sum())
    period = period or (span / (rows - len(heads)) if span > nominal / 2 else nominal)
    wanted = (firsts - firsts[0]) / period
    if not wanted.max() < LONGEST_S * HIGHEST_RATE_HZ:
        raise CotsideError(f"The times in {path} jump far past the limit of 7 days. Mend them, or split the file.")
    error = 2 * roughness * math.sqrt(len(heads)) / max(span, nominal)
    return Timing(period, min(error, 0.05), Timeline.of(np.diff(heads, append=rows), wanted))


def _rough_period(times: Floats) -> float:
    if len(times) < 2:
        return math.nan
    steps = np.diff(times)
    usual = float(np.median(steps))
    if usual > 0 and (even := np.abs(steps - usual) < 0.1 * usual).mean() > 0.8:
        return float(steps[even].mean())
    reach = max(1, min(len(times) // 4, max(256, 8 * _longest_repeat(steps))))
    return float(np.median(times[reach:] - times[:-reach])) / reach


def _longest_repeat(steps: Floats) -> int:
    return int(np.diff(np.flatnonzero(steps), prepend=-1, append=len(steps)).max())


def _jumps(times: Floats, period: float) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For each step, whether time jumps forwards there for good, and whether backwards."""
    steps = np.diff(times)
    forwards, backwards = steps > 1.5 * period, steps < -2 * period
    if forwards.any() or backwards.any():
        from scipy.ndimage import maximum_filter1d, minimum_filter1d

        window = max(_SHORTEST_WINDOW, 2 * _longest_repeat(steps)) | 1
        lateness = times - times[0] - np.arange(len(times)) * period
        padded = np.pad(lateness, window, "edge")
        least, most = minimum_filter1d(padded, window), maximum_filter1d(padded, window)
        before, after = (slice(at, at + len(steps)) for at in (window - window // 2, window + window // 2 + 1))
        forwards &= least[after] - most[before] > period / 2
        backwards &= most[after] - least[before] < -period / 2
    return forwards, backwards


def _is_rounding(heads: NDArray[np.int64], rows: int, jumps: Floats, period: float) -> bool:
    """One extra period at even intervals throughout is a slightly slower clock, as 995 Hz in whole milliseconds."""
    lengths = np.diff(heads, append=rows)
    inner = lengths[1:-1]
    if len(inner) < 8 or np.ptp(inner) > 1 or max(lengths[0], lengths[-1]) > inner.max() + 1:
        return False
    return bool((jumps < 2.5 * period).all())


def _at(fetch: Fetch, rows: NDArray[np.int64]) -> Floats:
    batches = np.split(rows, np.flatnonzero(np.diff(rows // _BATCH)) + 1)
    return np.concatenate([fetch(int(batch[0]), int(batch[-1]) + 1)[batch - batch[0]] for batch in batches])
