"""Finds the beats of one channel, tick by tick.

Two kinds of candidate compete. A peak of the matched filter is weighed against the noise around it and against the
rhythm. A large wave of any shape in a quiet stretch is an ectopic beat. The best within a short wait is the beat.
"""

import math
from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.qrs import _template, _trace
from cotside_plugins.qrs._trace import HALF, WIDTH

LATENCY: Final = 22
"""The most ticks from an R peak to its report."""
_WAIT: Final = 17
"""A candidate waits until this many ticks after its R peak for a better one."""

# Kinds of candidate, the most trusted last.
_NONE: Final = 0
_LIKELY: Final = 1
_ECTOPIC: Final = 2
_SURE: Final = 3

_SURE_FIT: Final = 0.95
_SMALLEST: Final = 0.35
_LARGEST: Final = 3.0
"""Of the usual beat's size."""
_ECTOPIC_PROMINENCE: Final = 7.0
_SEED_PROMINENCE: Final = 4.0
_BEFORE: Final = 24
"""The ticks before a window that show the noise."""
_FREEDOM: Final = 4.0
"""About how many independent values of band noise a window holds."""

# Log odds that a peak of the matched filter is a beat, before its size is known.
_ODDS_ON_TIME: Final = 2.0
_ODDS_OFF_TIME: Final = -7.0
_TIMING_SPREAD: Final = 0.06
_COASTING_BEATS: Final = 5.5
"""The rhythm vouches for beats until this many intervals after the last sure one."""

_BLEND: Final = 0.06
_RHYTHM_BLEND: Final = 0.3


def tracker(qrs_s: float, rate_hz: float, *, shortest_s: float, longest_s: float, smallest_uv: float) -> Record:
    trace = _trace.trace(qrs_s, rate_hz)
    tick_hz = rate_hz / trace["stride"]
    made: Record = records(
        trace=trace,
        usual=_template.template(),
        trial=_template.template(),
        shortest=round(shortest_s * tick_hz),
        longest=round(longest_s * tick_hz),
        smallest_uv=smallest_uv,
        interval=0.0,
        last_beat=-np.inf,
        last_sure=-np.inf,
        clarity=0.0,
        sizes=np.zeros(3),
        kind=_NONE,
        merit=0.0,
        centre=0.0,
        r_peak=0.0,
    )[0]
    return made


@kernel
def tick(tracker: Record, moving: bool) -> bool:
    """Look at the newest tick. True if that settles a beat, which is then at `tracker.r_peak`."""
    centre = tracker.trace.now - HALF
    if tracker.interval:
        sizes = tracker.sizes
        sizes[0], sizes[1] = sizes[1], sizes[2]
        sizes[2] = _template.amplitude(tracker.usual, tracker.trace, centre + 1)
        if sizes[1] > _SMALLEST and sizes[0] <= sizes[1] > sizes[2]:
            _weigh_match(tracker, centre)
    peak_uv = abs(_trace.band(tracker.trace, centre))
    if peak_uv > tracker.smallest_uv and _is_peak(tracker.trace, centre, peak_uv):
        _weigh_wave(tracker, centre, peak_uv, moving)
    if tracker.kind == _NONE or tracker.trace.now < tracker.r_peak + _WAIT:
        return False
    _accept(tracker)
    return True


@kernel
def is_following(tracker: Record) -> bool:
    """Whether there has been a sure beat lately."""
    return bool(tracker.trace.now - tracker.last_sure < tracker.longest)


@kernel
def _is_peak(trace: Record, centre: int, peak_uv: float) -> bool:
    for away in range(1, HALF + 1):
        if abs(_trace.band(trace, centre - away)) >= peak_uv or abs(_trace.band(trace, centre + away)) > peak_uv:
            return False
    return True


@kernel
def _weigh_match(tracker: Record, centre: int) -> None:
    usual, sizes = tracker.usual, tracker.sizes
    shift = _trace.vertex(sizes[0], sizes[1], sizes[2])
    size = sizes[1] + 0.25 * (sizes[2] - sizes[0]) * shift
    r_peak = centre + shift + usual.r_offset
    if size > _LARGEST or r_peak - tracker.last_beat < tracker.shortest:
        return
    window = _trace.energy(tracker.trace, centre - HALF, centre + HALF) / usual.energy_uv2
    before = _trace.energy(tracker.trace, centre - HALF - _BEFORE, centre - HALF) / usual.energy_uv2 * WIDTH / _BEFORE
    misfit = max(window - size * size, 0.0)
    variance = max(misfit, 0.5 * (misfit + before)) / (_FREEDOM - 1) + 1e-3
    odds = (min(size, 1.3) - 0.5) / variance + _rhythm_odds(tracker, r_peak)
    if size * size > _SURE_FIT**2 * window and size * size > 30 * variance:
        _offer(tracker, _SURE, size, centre + shift, r_peak)
        tracker.clarity += _BLEND * (-math.log(variance) - tracker.clarity)
    elif odds > 0 and is_following(tracker):
        _offer(tracker, _LIKELY, odds, centre + shift, r_peak)


@kernel
def _rhythm_odds(tracker: Record, r_peak: float) -> float:
    if r_peak - tracker.last_sure > _COASTING_BEATS * tracker.interval:
        return _ODDS_OFF_TIME
    cycles = (r_peak - tracker.last_beat) / tracker.interval
    off = (cycles - max(round(cycles), 1)) / _TIMING_SPREAD
    odds: float = max(_ODDS_ON_TIME - 0.5 * off * off, _ODDS_OFF_TIME)
    return odds


@kernel
def _weigh_wave(tracker: Record, centre: int, peak_uv: float, moving: bool) -> None:
    """A wave of any shape may be an ectopic beat, or the first sign of a heart that the template does not know."""
    trace, usual_uv = tracker.trace, tracker.usual.size_uv
    following = is_following(tracker)
    if following and peak_uv < _SMALLEST * usual_uv:
        return
    before_uv = _trace.rms(trace, centre - WIDTH - _BEFORE // 2, centre - WIDTH + 4)
    if following and not moving and _ECTOPIC_PROMINENCE * before_uv < peak_uv < _LARGEST * usual_uv:
        r_peak = _own_r_peak(trace, centre)
        if r_peak - tracker.last_beat >= tracker.shortest:
            _offer(tracker, _ECTOPIC, peak_uv, centre, r_peak)
    if peak_uv > _SEED_PROMINENCE * before_uv and (not following or peak_uv > _template.DWARFED * usual_uv):
        interval = _template.discover(tracker.trial, trace, centre, tracker.shortest, tracker.longest)
        if interval:
            tracker.usual = tracker.trial
            tracker.interval = interval
            tracker.sizes[:] = 0.0
            if centre + tracker.usual.r_offset - tracker.last_beat >= tracker.shortest:
                _offer(tracker, _SURE, 1.0, centre, centre + tracker.usual.r_offset)


@kernel
def _own_r_peak(trace: Record, centre: int) -> float:
    """The top of the largest deflection near `centre`."""
    level_uv = _trace.wide(trace, centre - WIDTH)
    peak = centre
    for tick in range(centre - HALF - 2, centre + HALF):
        if abs(_trace.wide(trace, tick) - level_uv) > abs(_trace.wide(trace, peak) - level_uv):
            peak = tick
    return peak + _trace.vertex(_trace.wide(trace, peak - 1), _trace.wide(trace, peak), _trace.wide(trace, peak + 1))


@kernel
def _offer(tracker: Record, kind: int, merit: float, centre: float, r_peak: float) -> None:
    if kind > tracker.kind or (kind == tracker.kind and merit > tracker.merit):
        tracker.kind, tracker.merit, tracker.centre, tracker.r_peak = kind, merit, centre, r_peak


@kernel
def _accept(tracker: Record) -> None:
    interval = tracker.r_peak - tracker.last_beat
    if tracker.kind == _SURE:
        if tracker.last_sure == tracker.last_beat and interval < tracker.longest:
            tracker.interval += _RHYTHM_BLEND * (min(interval, 1.3 * tracker.interval) - tracker.interval)
        tracker.last_sure = tracker.r_peak
        _template.blend(tracker.usual, tracker.trace, tracker.centre, _BLEND)
    tracker.last_beat = tracker.r_peak
    tracker.kind = _NONE
