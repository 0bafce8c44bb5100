"""Finds the beats of one channel, tick by tick.

Two kinds of candidate compete, and the best within the latency is the beat. A peak of the matched filter is weighed
against the noise and the rhythm. A wave of any other shape must be steeper than the P waves, the noise and the EMG.
Waves are compared by their slope in the QRS band, in which even a tall T wave is small.
"""

import math
from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.qrs import _spikes, _template, _trace, _waves
from cotside_plugins.qrs._trace import HALF, LATENCY, WIDTH

_NONE, _LIKELY, _ECTOPIC, _USUAL = range(4)
"""Kinds of candidate, the most trusted last. A likely one is a peak of the matched filter that noise has deformed."""

_ODDS_ON_TIME: Final = 0.6
"""Prior log odds of a beat that is due. At 0, MIT-BIH loses 59 more. At 1.5, it gains 83 false ones."""
_ODDS_OFF_TIME: Final = -2.0
"""The same at any other time. At -0.5, MIT-BIH gains 66 false beats. At -8, it loses 38 more."""
_TIMING_SPREAD: Final = 0.08
"""The SD of a due beat's time, in intervals. At 0.03, MIT-BIH loses 60 more. At 0.16, it gains 79 false ones."""
_COASTING_BEATS: Final = 8.0
"""Only usual beats count this long after a clear one. At 3, MIT-BIH has three more gaps of over 3.5 s."""
_OVER_OWN_ROUGHNESS: Final = 0.45
"""EMG has less slope than this share of its roughness. At 0, simulated patients gain 357 false beats."""
_OVER_EARLIER_ROUGHNESS: Final = 0.8
"""The same for the window before. Without this test, narrow beats pass for EMG: MIT-BIH loses 1130 more."""
_BLEND: Final = 0.1
"""Each beat's share in all that is learnt. At 0.03 or 0.3, MIT-BIH gains 92 or 68 false beats."""


def tracker(qrs_s: float, rate_hz: float, *, shortest_s: float, slow_s: float, smallest_uv: float) -> Record:
    trace = _trace.trace(qrs_s, rate_hz)
    tick_hz = rate_hz / trace["stride"]
    made: Record = records(
        trace=trace,
        spikes=_spikes.spikes(rate_hz),
        waves=_waves.waves(shortest=round(shortest_s * tick_hz), slow=round(slow_s * tick_hz), smallest_uv=smallest_uv),
        usual=_template.template(),
        trial=_template.template(),
        sizes=np.zeros(3),
        interval=0.0,
        last_beat=-np.inf,
        last_clear=-np.inf,
        last_usual=-np.inf,
        clarity=0.0,
        moved=0,
        best=records(kind=_NONE, merit=0.0, centre=0.0, r_peak=0.0, slope_uv=0.0, prominence=0.0)[0],
    )[0]
    return made


@kernel
def tick(tracker: Record, moving: bool) -> bool:
    """Look at the newest tick. True if that settles a beat, whose R peak is then at `tracker.last_beat`."""
    trace, best, sizes = tracker.trace, tracker.best, tracker.sizes
    centre = trace.now - HALF
    _spikes.tick(tracker.spikes, trace)
    tracker.moved = tracker.moved + 1 if moving else 0
    if tracker.interval:
        sizes[0], sizes[1] = sizes[1], sizes[2]
        sizes[2] = _template.amplitude(tracker.usual, trace, centre + 1)
        if sizes[1] > _waves.SMALLEST and sizes[0] <= sizes[1] > sizes[2]:
            _weigh_match(tracker, centre)
    if abs(_trace.band(trace, centre)) > tracker.waves.smallest_uv and _trace.is_peak(trace, centre):
        _weigh_wave(tracker, centre)
    if best.kind == _NONE or trace.now + 1 < best.r_peak + LATENCY:
        return False
    # A wave with a larger one close behind it is a P wave, or the foot of a broad complex.
    is_beat = best.kind != _ECTOPIC or _trace.largest(trace, centre + 1) <= _trace.largest(trace, int(best.centre))
    if is_beat:
        _accept(tracker)
    best.kind = _NONE
    return bool(is_beat)


@kernel
def is_following(tracker: Record) -> bool:
    """Whether there has been a clear beat lately."""
    return bool(tracker.trace.now - tracker.last_clear < max(_COASTING_BEATS * tracker.interval, tracker.waves.slow))


@kernel
def _weigh_match(tracker: Record, centre: int) -> None:
    """Offer a peak of the matched filter if a usual beat explains it better than no beat does."""
    trace, usual, sizes = tracker.trace, tracker.usual, tracker.sizes
    shift = _trace.vertex(sizes[0], sizes[1], sizes[2])
    size = sizes[1] + 0.25 * (sizes[2] - sizes[0]) * shift
    r_peak, slope_uv = centre + shift + usual.r_offset, size * usual.slope_uv
    prior = _timing_odds(tracker, r_peak)
    if slope_uv < tracker.waves.p_wave_uv * (1.0 if prior > 0 else _waves.P_MARGIN):
        return
    if _spikes.explains(tracker.spikes, trace, centre):
        return
    energy_uv2 = _trace.energy(trace, centre)
    variance = max(energy_uv2 / usual.energy_uv2 - size * size, 0.0) + (_trace.noise(trace) / usual.slope_uv) ** 2
    odds = (min(size, 1.0) - 0.5) / variance + prior
    is_usual = _template.is_alike(usual, size, energy_uv2)
    if odds > 0 and (is_usual or is_following(tracker)):
        _offer(tracker, _USUAL if is_usual else _LIKELY, odds, centre + shift, r_peak, slope_uv)


@kernel
def _timing_odds(tracker: Record, r_peak: float) -> float:
    """The log odds of a beat at this tick, from the rhythm alone."""
    if not is_following(tracker):
        return _ODDS_OFF_TIME
    cycles = (r_peak - tracker.last_beat) / tracker.interval
    z = (cycles - max(round(cycles), 1)) / _TIMING_SPREAD
    odds: float = max(_ODDS_ON_TIME - 0.5 * z * z, _ODDS_OFF_TIME)
    return odds


@kernel
def _weigh_wave(tracker: Record, centre: int) -> None:
    """A wave of any shape may be an ectopic beat, or part of a heart that the template does not know."""
    trace, waves, trial = tracker.trace, tracker.waves, tracker.trial
    if _spikes.explains(tracker.spikes, trace, centre):
        return
    slope_uv, noise_uv = _trace.slope(trace, centre), _trace.noise(trace)
    is_ectopic = tracker.best.kind != _USUAL and _may_be_ectopic(tracker, centre, slope_uv, noise_uv)
    is_prominent = slope_uv > _waves.PROMINENT * noise_uv
    if (is_ectopic or is_prominent) and _is_emg(trace, centre, slope_uv):
        is_ectopic = is_prominent = False
    _waves.add(waves, centre, slope_uv, is_prominent)
    if is_ectopic:
        _template.blend(trial, trace, float(centre), 1.0)
        _offer(tracker, _ECTOPIC, slope_uv, float(centre), centre + trial.r_offset, slope_uv)
    if is_prominent and tracker.best.kind != _USUAL:
        # While the usual beats go on, only waves whose P waves they might be can replace them.
        may_be_p = tracker.usual.slope_uv < _waves.LARGEST_P * slope_uv and not _waves.is_sharp(tracker.usual)
        since = -np.inf if may_be_p else tracker.last_usual
        interval = _waves.find_heart(waves, trace, trial, since)
        if interval:
            tracker.usual, tracker.interval = trial, interval
            tracker.sizes[:] = 0.0
            _offer(tracker, _USUAL, np.inf, float(centre), centre + trial.r_offset, slope_uv)


@kernel
def _may_be_ectopic(tracker: Record, centre: int, slope_uv: float, noise_uv: float) -> bool:
    # A broad beat may itself be flagged as movement, so only a flag that came before it counts.
    if not is_following(tracker) or tracker.moved > WIDTH + HALF:
        return False
    prematurity = max(tracker.interval / (centre - tracker.last_beat), 1.0)
    return bool(
        slope_uv > _waves.P_MARGIN * tracker.waves.p_wave_uv + noise_uv
        and slope_uv > _waves.SMALLEST * tracker.usual.slope_uv + prematurity * noise_uv
    )


@kernel
def _is_emg(trace: Record, centre: int, slope_uv: float) -> bool:
    """EMG is rough, and was rough before its peak too. A narrow QRS complex is rough only in itself."""
    if slope_uv > _OVER_OWN_ROUGHNESS * _trace.roughness(trace, centre):
        return False
    return slope_uv <= _OVER_EARLIER_ROUGHNESS * _trace.roughness(trace, centre - WIDTH)


@kernel
def _offer(tracker: Record, kind: int, merit: float, centre: float, r_peak: float, slope_uv: float) -> None:
    best = tracker.best
    is_better = kind > best.kind or (kind == best.kind and merit > best.merit)
    if is_better and r_peak - tracker.last_beat >= tracker.waves.shortest:
        best.kind, best.merit, best.centre, best.r_peak = kind, merit, centre, r_peak
        best.slope_uv, best.prominence = slope_uv, slope_uv / _trace.noise(tracker.trace)


@kernel
def _accept(tracker: Record) -> None:
    best, waves, usual = tracker.best, tracker.waves, tracker.usual
    if best.kind == _USUAL or (best.kind == _ECTOPIC and best.prominence > _waves.PROMINENT):
        if tracker.last_clear == tracker.last_beat:
            # A pause counts for no more than one missed beat.
            tracker.interval += _BLEND * min(best.r_peak - tracker.last_beat - tracker.interval, tracker.interval)
        tracker.last_clear = best.r_peak
    if best.kind == _USUAL:
        p_wave_uv = _waves.p_wave(waves, tracker.trace, best.centre, tracker.interval, usual.slope_uv)
        waves.p_wave_uv += _BLEND * (p_wave_uv - waves.p_wave_uv)
        _template.blend(usual, tracker.trace, best.centre, _BLEND)
        tracker.last_usual = best.r_peak
    tracker.clarity += _BLEND * (math.log(best.prominence) - tracker.clarity)
    tracker.last_beat = best.r_peak
