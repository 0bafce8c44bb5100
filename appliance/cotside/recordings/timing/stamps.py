"""Finds the sample period and the gaps in a column of times.

Files round their times, often more coarsely than the period, and loggers stamp rows as they arrive. So a long step
alone is not a gap. Lateness is a time less that of an even clock, and a gap is where the lateness rises and stays up.

Where rows are stamped one by one, every lateness in a window after the step must exceed every one in the window before.
Where they come in packets, only the last row of each packet counts, and the least lateness after the step is compared
with the least before it, since transport can delay a packet but never hasten it.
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
from cotside.recordings.values import Values, floats

_BATCH = 1 << 17
_OVERLAP = 1 << 13
_SHORTEST_WINDOW = 32
_PACKET_ROWS = (4, 512)
"""Smaller packets pass for jitter. Longer runs of even steps are signal between gaps."""
_WINDOW_PACKETS = 15
_FEWEST_PACKETS = 3
_EVEN_ROWS, _STRETCHES_COMPARED, _RATE_CHANGE = 200, 64, 0.02
_SECONDS_RANGE_HZ = (10.0, 60 * LOWEST_RATE_HZ)
"""Where a column with no unit can only be in seconds. Slower could be milliseconds, and faster could be minutes."""
_EPOCH_RANGE_S = (1e9, 4e9)
"""Unix time from 2001 to 2096."""

Rows = NDArray[np.int64]


@dataclass(frozen=True, slots=True)
class Timing:
    period: float
    """In the unit of the column."""
    error: float
    """The share by which rounding of the times may have put the period off."""
    timeline: Timeline
    jitter: float
    """How far steps that are not gaps differ from the period, at their 99th percentile and in periods."""

    def rate_hz(self, unit_s: float | None) -> float | None:
        """The roundest rate that fits the times. None if their unit is not known and cannot be told."""
        rate_hz = 1 / (self.period * (unit_s or 1.0))
        if unit_s is None and not _SECONDS_RANGE_HZ[0] <= round(rate_hz, 3) < _SECONDS_RANGE_HZ[1]:
            return None
        candidates = [float(f"{rate_hz:.{digits}g}") for digits in range(1, 13)]
        candidates.insert(1, 2.0 ** round(math.log2(rate_hz)))
        return next(c for c in candidates if math.isclose(c, rate_hz, rel_tol=max(self.error, 1e-9)))


def epoch_unit_s(stamp: float) -> float | None:
    """The unit in which `stamp` is a Unix time of this century, if there is one."""
    return next(
        (unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if _EPOCH_RANGE_S[0] < stamp * unit < _EPOCH_RANGE_S[1]), None
    )


def timing_of(path: Path, times: Values, period: float | None = None) -> Timing:
    """The timing of finite times. Pass `period` where a header states it."""
    first_times = floats(times, 0, _BATCH)
    nominal = period or _rough_period(first_times)
    if not 1e-12 < nominal < 1e12:
        raise CotsideError(f"The times in {path} do not rise from row to row. Sort the rows by time, oldest first.")
    if period is None and _comes_in_packets(first_times, nominal):
        return _packet_timing(path, times, nominal, _packet_ends)
    if period is None and _is_spaced_within_packets(first_times, nominal):
        return _packet_timing(path, times, nominal, _uneven_steps)
    if period is None:
        _check_one_rate(path, times)
    return _row_timing(path, times, nominal, stated=period is not None)


def _check_one_rate(path: Path, times: Values) -> None:
    """Compares stretches from across the file. Only those with even steps count, so gaps and jitter do not."""
    first_step = None
    for start in np.linspace(0, max(0, len(times) - _EVEN_ROWS), _STRETCHES_COMPARED).astype(int).tolist():
        steps = np.diff(floats(times, start, start + _EVEN_ROWS))
        if len(steps) == _EVEN_ROWS - 1 and np.ptp(steps) < _RATE_CHANGE * (step := float(steps.mean())):
            first_step = first_step or step
            if not math.isclose(step, first_step, rel_tol=_RATE_CHANGE):
                raise CotsideError(
                    f"The times in {path} change from steps of {first_step:.4g} to {step:.4g} before row "
                    f"{start + 1} of the data. Split the file where its rate changes."
                )


def _row_timing(path: Path, times: Values, nominal: float, *, stated: bool) -> Timing:
    rows = len(times)
    found, worst, jitter = [np.zeros(1, np.int64)], 0.0, 0.0
    for start in range(0, rows, _BATCH):
        low = max(0, start - _OVERLAP)
        batch = floats(times, low, start + _BATCH + _OVERLAP)
        forwards, backwards = _jumps(batch, nominal)
        own = slice(start - low, start - low + _BATCH)
        if backwards[own].any():
            raise _runs_backwards(path, start + int(backwards[own].argmax()) + 1)
        found.append(start + 1 + np.flatnonzero(forwards[own]))
        if len(deviations := np.abs(np.diff(batch)[own][~forwards[own]] - nominal)):
            worst, jitter = max(worst, deviations.max()), max(jitter, float(np.quantile(deviations, 0.99)))
    heads = np.concatenate(found)
    firsts, lasts = values_at(times, heads), values_at(times, np.append(heads[1:], rows) - 1)
    if not stated and _is_slower_clock(heads, rows, firsts[1:] - lasts[:-1], nominal):
        heads, firsts, lasts, worst, jitter = heads[:1], firsts[:1], lasts[-1:], nominal, nominal
    span = float((lasts - firsts).sum())
    period = span / (rows - len(heads)) if span > nominal / 2 and not stated else nominal
    error = 2 * worst * math.sqrt(len(heads)) / max(span, nominal)
    timeline = checked_timeline(path, np.diff(heads, append=rows), (firsts - firsts[0]) / period)
    return Timing(period, min(error, 0.05), timeline, jitter / period)


def _rough_period(times: Floats) -> float:
    if len(times) < 2:
        return math.nan
    steps = np.diff(times)
    usual = float(np.median(steps))
    if usual > 0 and (even := np.abs(steps - usual) < 0.1 * usual).mean() > 0.8:
        # Rows that are stamped as a packet is unpacked have even steps too, but most of the time passes between them.
        waits = steps[~even & (steps > usual)]
        frequent = len(waits) >= max(8, len(steps) / _PACKET_ROWS[1])
        if not (frequent and np.median(waits) * len(waits) > steps[even].sum()):
            return float(steps[even].mean())
    burst = _longest_run(steps <= max(np.quantile(steps, 0.999) / 8, 0))
    reach = max(1, min(len(times) // 4, max(256, 8 * _longest_run(steps == 0), 8 * burst * (burst <= _PACKET_ROWS[1]))))
    return float(np.median(times[reach:] - times[:-reach])) / reach


def _longest_run(within: NDArray[np.bool_]) -> int:
    """The most rows in succession that are joined by steps marked `within`."""
    return int(np.diff(np.flatnonzero(~within), prepend=-1, append=len(within)).max())


def _jumps(times: Floats, period: float) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For each step, whether time jumps forwards there and stays late, and whether it jumps backwards."""
    steps = np.diff(times)
    forwards, backwards = steps > 1.5 * period, steps < -2 * period
    if forwards.any() or backwards.any():
        lateness = times - times[0] - np.arange(len(times)) * period
        window = max(_SHORTEST_WINDOW, 2 * _longest_run(np.abs(steps) < period / 4)) | 1
        least_before, least_after = _least_around(lateness, window)
        most_before, most_after = (-least for least in _least_around(-lateness, window))
        forwards &= least_after - most_before > period / 2
        backwards &= most_after - least_before < -period / 2
    return forwards, backwards


def _least_around(values: Floats, window: int) -> tuple[Floats, Floats]:
    """For each step, the least of the `window` values before it, and of those after it. `window` is odd."""
    from scipy.ndimage import minimum_filter1d

    least = minimum_filter1d(np.pad(values, window, "edge"), window)
    before, after = window - window // 2, window + window // 2 + 1
    return least[before : before + len(values) - 1], least[after : after + len(values) - 1]


def _is_slower_clock(heads: Rows, rows: int, jumps: Floats, period: float) -> bool:
    """One extra period at even intervals throughout is a slightly slower clock, as 995 Hz in whole milliseconds."""
    lengths = np.diff(heads, append=rows)
    inner = lengths[1:-1]
    if len(inner) < 8 or np.ptp(inner) > 1 or max(lengths[0], lengths[-1]) > inner.max() + 1:
        return False
    return bool((jumps < 2.5 * period).all())


def _packet_ends(times: Floats, period: float) -> Rows:
    return np.flatnonzero(np.abs(np.diff(times)) > period)


def _comes_in_packets(times: Floats, period: float) -> bool:
    ends = _packet_ends(times, period)
    if len(ends) < _FEWEST_PACKETS or np.median(np.diff(times)) > period / 2:
        return False
    return bool(np.median(np.diff(ends)) >= _PACKET_ROWS[0])


def _uneven_steps(times: Floats, period: float) -> Rows:
    return np.flatnonzero(np.abs(np.diff(times) - period) > 0.6 * period)


def _is_spaced_within_packets(times: Floats, period: float) -> bool:
    """Whether a logger has counted back from each packet's arrival, so that the steps between packets go either way."""
    ends = _uneven_steps(times, period)
    if len(ends) < _WINDOW_PACKETS or not 0.2 < (times[ends + 1] - times[ends] < period).mean() < 0.8:
        return False
    return (_fixed_size(ends) or 0) >= _PACKET_ROWS[0]


def _fixed_size(ends: Rows) -> int | None:
    """The commonest size of a packet, if packets that came together explain the others."""
    sizes = np.diff(ends)
    commonest = np.bincount(sizes).argmax()
    return int(commonest) if (sizes % commonest == 0).mean() > 0.9 else None


def _packet_timing(path: Path, times: Values, nominal: float, ends_of: Callable[[Floats, float], Rows]) -> Timing:
    rows = len(times)
    found = [at + ends_of(floats(times, at, at + _BATCH + 1), nominal) for at in range(0, rows, _BATCH)]
    # The last packet is left out, as the file may end in the middle of it.
    ends = np.concatenate(found)
    stamps = values_at(times, ends)
    size = float(np.median(np.diff(ends)))
    period = _packet_period(ends, stamps)
    steps = values_at(times, ends + 1) - stamps
    if (backwards := steps < -max(2 * size * nominal, 5 * np.quantile(np.abs(steps), 0.8))).any() or not period > 0:
        raise _runs_backwards(path, int(ends[backwards.argmax()]) + 1)
    stamps -= stamps[0]
    quantum = _fixed_size(ends) or 1
    for _ in range(3):
        missing = np.rint(_lost_rows(stamps / period - ends, size) / quantum) * quantum
        places = ends + np.concatenate([[0], np.cumsum(missing)])
        period = max(float(np.cov(places, stamps)[0, 1] / np.var(places, ddof=1)), period / 2)
    gaps = np.flatnonzero(missing)
    heads = np.concatenate([[0], ends[gaps] + 1])
    timeline = checked_timeline(path, np.diff(heads, append=rows), heads + np.append(0, np.cumsum(missing[gaps])))
    error = 2 * float(np.std(stamps / period - places)) / float(places[-1] - places[0])
    return Timing(period, min(error + 1 / rows, 0.05), timeline, size)


def _packet_period(ends: Rows, stamps: Floats) -> float:
    """From one packet to the next where the stamps are steady, and over several where they are not."""
    periods = np.diff(stamps) / np.diff(ends)
    usual = float(np.median(periods))
    if (np.abs(periods - usual) < 0.02 * usual).mean() > 0.8:
        return usual
    reach = min(_WINDOW_PACKETS, len(ends)) // 2
    return float(np.median((stamps[reach:] - stamps[:-reach]) / (ends[reach:] - ends[:-reach])))


def _lost_rows(lateness: Floats, size: float) -> Floats:
    """How many rows are missing after each packet but the last. `lateness` is in periods."""
    before, after = _least_around(lateness, _WINDOW_PACKETS)
    # Near either end a window holds too few packets for its least lateness to be that of a prompt one.
    packets = np.arange(len(before))
    short = np.minimum(packets + 1, len(before) - packets) < _WINDOW_PACKETS
    scatter = float(np.quantile(np.abs(np.diff(lateness)), 0.8))
    threshold = 0.6 * size + np.where(short, 2.0, 0.5) * scatter
    missing, last = np.zeros(len(before)), -_WINDOW_PACKETS
    for packet in np.flatnonzero(after - before > threshold).tolist():
        # The window before a packet may reach back over the last gap, whose rise has been counted.
        level = after[last] if packet - last < _WINDOW_PACKETS else before[packet]
        if (rise := after[packet] - level) > threshold[packet]:
            missing[packet], last = rise, packet
    return missing


def checked_timeline(path: Path, lengths: Rows, places: Floats) -> Timeline:
    if not places.max() < LONGEST_S * HIGHEST_RATE_HZ:
        raise CotsideError(f"The times in {path} jump far past the limit of 7 days. Mend them, or split the file.")
    return Timeline.of(lengths, places)


def values_at(values: Values, rows: Rows) -> Floats:
    """`rows` rise."""
    groups = np.split(rows, np.flatnonzero(np.diff(rows // _BATCH)) + 1) if len(rows) else []
    parts = [floats(values, int(group[0]), int(group[-1]) + 1)[group - group[0]] for group in groups]
    return np.concatenate([np.empty(0), *parts])


def _runs_backwards(path: Path, row: int) -> CotsideError:
    return CotsideError(
        f"The times in {path} run backwards at row {row + 1} of the data. "
        "Split the file there, or sort its rows by time."
    )
