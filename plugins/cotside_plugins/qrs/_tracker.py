"""Finds the beats of one channel, tick by tick.

Two kinds of candidate compete. A peak of the matched filter is weighed against the noise around it and against the
rhythm. A large, smooth wave of any shape in a quiet stretch is an ectopic beat. The best in a short wait is the beat.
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
_ALIKE: Final = 3
_SURE: Final = 4

_SURE_FIT: Final = 0.95
_ALIKE_FIT: Final = 0.85
"""Correlations with the template."""
_SURE_POWER: Final = 30.0
"""A sure beat's squared size over the variance that the noise gives it."""
_SMALLEST: Final = 0.45
_LARGEST: Final = 3.0
"""Of the usual beat's size."""
_SEED_PROMINENCE: Final = 4.0
_BEFORE: Final = 24
"""The ticks before a window that show the noise."""
_BEFORE_SHARE: Final = 0.3
"""Their say in the noise. The rest goes to what the template leaves unexplained."""
_FREEDOM: Final = 4.0
"""About how many independent values of band noise a window holds."""

# An ectopic beat's peak must be this many times the floor, the stretch before it, and its own roughness.
_OVER_FLOOR: Final = 28.0
_OVER_LEAD_IN: Final = 4.0
_OVER_ROUGHNESS: Final = 2.0
_LARGEST_ECTOPIC: Final = 5.0
_FLOOR_STEPS: Final = (0.985, 1.005)
"""Down and up per tick, which settles on the lower quartile."""
_LATER_WAVE: Final = 0.6
"""A later deflection of the other sign counts for this much, so that a deep S wave is not taken for the R peak."""

# Log odds that a peak of the matched filter is a beat, before its size is known.
_ODDS_ON_TIME: Final = 1.5
_ODDS_OFF_TIME: Final = -5.0
_TIMING_SPREAD: Final = 0.05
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
        floor_uv=1.0,
        moved=0,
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
    tracker.moved = tracker.moved + 1 if moving else 0
    if tracker.interval:
        sizes = tracker.sizes
        sizes[0], sizes[1] = sizes[1], sizes[2]
        sizes[2] = _template.amplitude(tracker.usual, tracker.trace, centre + 1)
        if sizes[1] > _SMALLEST and sizes[0] <= sizes[1] > sizes[2]:
            _weigh_match(tracker, centre)
    peak_uv = abs(_trace.band(tracker.trace, centre))
    tracker.floor_uv = max(tracker.floor_uv * _FLOOR_STEPS[int(peak_uv > tracker.floor_uv)], 1e-3)
    if peak_uv > tracker.smallest_uv and _is_peak(tracker.trace, centre, peak_uv):
        _weigh_wave(tracker, centre, peak_uv)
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
    variance = max(misfit, misfit + _BEFORE_SHARE * (before - misfit)) / (_FREEDOM - 1) + 1e-3
    odds = (min(size, 1.3) - 0.5) / variance + _rhythm_odds(tracker, r_peak)
    if size * size > _SURE_FIT**2 * window and size * size > _SURE_POWER * variance:
        _offer(tracker, _SURE, size, centre + shift, r_peak)
        tracker.clarity += _BLEND * (-math.log(variance) - tracker.clarity)
    elif odds > 0 and is_following(tracker):
        _offer(tracker, _ALIKE if size * size > _ALIKE_FIT**2 * window else _LIKELY, odds, centre + shift, r_peak)


@kernel
def _rhythm_odds(tracker: Record, r_peak: float) -> float:
    if r_peak - tracker.last_sure > _COASTING_BEATS * tracker.interval:
        return _ODDS_OFF_TIME
    cycles = (r_peak - tracker.last_beat) / tracker.interval
    off = (cycles - max(round(cycles), 1)) / _TIMING_SPREAD
    odds: float = max(_ODDS_ON_TIME - 0.5 * off * off, _ODDS_OFF_TIME)
    return odds


@kernel
def _weigh_wave(tracker: Record, centre: int, peak_uv: float) -> None:
    """A wave of any shape may be an ectopic beat, or the first sign of a heart that the template does not know."""
    trace, usual_uv = tracker.trace, tracker.usual.size_uv
    following = is_following(tracker)
    if following and peak_uv < _SMALLEST * usual_uv:
        return
    if following and _is_ectopic(tracker, centre, peak_uv):
        r_peak = _own_r_peak(trace, centre)
        if r_peak - tracker.last_beat >= tracker.shortest:
            _offer(tracker, _ECTOPIC, peak_uv, centre, r_peak)
    before_uv = _trace.rms(trace, centre - WIDTH - _BEFORE // 2, centre - WIDTH + 4)
    if peak_uv > _SEED_PROMINENCE * before_uv and (not following or peak_uv > _template.DWARFED * usual_uv):
        interval = _template.discover(tracker.trial, trace, centre, tracker.shortest, tracker.longest)
        if interval:
            tracker.usual = tracker.trial
            tracker.interval = interval
            tracker.sizes[:] = 0.0
            if centre + tracker.usual.r_offset - tracker.last_beat >= tracker.shortest:
                _offer(tracker, _SURE, 1.0, centre, centre + tracker.usual.r_offset)


@kernel
def _is_ectopic(tracker: Record, centre: int, peak_uv: float) -> bool:
    # A broad beat may itself be flagged as movement, so only a flag that came before it counts.
    if tracker.moved > WIDTH + HALF:
        return False
    return bool(
        _OVER_FLOOR * tracker.floor_uv < peak_uv < _LARGEST_ECTOPIC * tracker.usual.size_uv
        and peak_uv > _OVER_LEAD_IN * _trace.rms(tracker.trace, centre - 2 * WIDTH - 4, centre - WIDTH - 4)
        and peak_uv > _OVER_ROUGHNESS * _trace.roughness(tracker.trace, centre - WIDTH, centre + HALF)
    )


@kernel
def _own_r_peak(trace: Record, centre: int) -> float:
    """The top of the largest deflection near `centre`."""
    level_uv = _trace.wide(trace, centre - WIDTH - HALF)
    peak, peak_uv = centre, 0.0
    for tick in range(centre - WIDTH, centre + HALF):
        height_uv = _trace.wide(trace, tick) - level_uv
        if abs(height_uv) * (1.0 if height_uv * peak_uv > 0 else _LATER_WAVE) > abs(peak_uv):
            peak, peak_uv = tick, height_uv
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
