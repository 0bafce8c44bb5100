"""Tells movement from the heart and from breathing, by the slow part of the signal.

A T wave is as large and as steep as the start of a movement, but it comes at a fixed time after a QRS complex. So a
template holds the baseline's mean swing at each delay after a beat. The residual is the part of a swing that neither
the template nor the last cycle explains. The last cycle is needed because the T wave moves with the heart rate sooner
than the template follows: without it, a bradycardia would hide the apnea that caused it.

The residual is evidence of movement where it exceeds the largest of these allowances:

- the template's deviation at this delay;
- the recent curvature, since beats and muscles bend the baseline sharply and movement does not;
- the residual of the last QRS complex, since an ectopic beat has an unusual T wave;
- the largest residual that recurs, as from P waves or a ventilator's inflations.

A residual that goes on at one size, several times a second, is an oscillating ventilator's. It is allowed for at once.
"""

from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp.iir import TINY
from cotside_plugins.quality import _bands
from cotside_plugins.quality._bands import DECAY, QRS

_DELAYS: Final = 64
"""The template's length, which reaches past any T wave. Its last entry stands for all the rest of a long cycle."""
_SWING: Final = 5
"""A swing is the baseline's rise over this time: the 50 ms of the parameter `movement_uv`."""
_T_SHIFT: Final = 2
"""How far a T wave may move from one beat to the next."""
_BEAT_SHARE: Final = 0.4
"""A curvature of this share of the largest recent one is a QRS complex."""
_LEARNING_RATE: Final = 0.08
"""The share by which a beat changes the template, and a period the recurring residual."""

_DEVIATION_ALLOWANCE: Final = 3.5
"""The allowance as a multiple of the template's mean absolute deviation."""
_CURVATURE_ALLOWANCE: Final = 4.5
"""The allowance as a multiple of the curvature. For a sine wave, it exceeds the swing from 13 Hz up."""
_CURVATURE_DECAY: Final = 0.7
"""Per tick. It carries that allowance to the end of a swing that began in a QRS complex."""
_RECURRING_ALLOWANCE: Final = 1.6
"""The allowance as a multiple of the recurring residual."""
_HABITUATION: Final = 1.0001
"""Per tick of movement. It raises that allowance tenfold in four minutes, so that no artefact is movement for ever."""
_WINDOW: Final = 20
"""Ticks that hold a cycle of the slowest oscillating ventilator, at 5 Hz."""
_STEADY: Final = (1.35, 12)
"""The residual is a machine's once its peak has stayed within this factor of its mean in so many such windows."""

_EVIDENCE: Final = 0.8
"""Movement begins when the residuals beyond their allowance add up to more than this many allowances."""
_HOLD_PER_TICK: Final = 4
"""Each tick of evidence lengthens the hold by this, so that a false alarm is brief and a true one has no gaps."""


def movement(*, smallest_uv: float, period_s: float) -> Record:
    made: Record = records(
        smallest_uv=smallest_uv,
        period=round(period_s * _bands.TICKS_PER_S),
        beat_curvature_uv=0.0,
        delay=0,
        visits=np.zeros(_DELAYS),
        template_uv=np.zeros(_DELAYS),
        deviation_uv=np.zeros(_DELAYS),
        this_cycle_uv=np.zeros(_DELAYS),
        last_cycle_uv=np.zeros(_DELAYS),
        curvature_allowance_uv=0.0,
        ectopic_allowance_uv=0.0,
        recurring_allowance_uv=smallest_uv,
        period_peak_uv=0.0,
        window_peak_uv=0.0,
        steady_peak_uv=0.0,
        steady_windows=0,
        learnt=0,
        past_swing_uv=np.zeros(_DELAYS),
        past_residual_uv=np.zeros(_DELAYS),
        past_delay=np.zeros(_DELAYS, np.int64),
        undisturbed=0,
        evidence=0.0,
        earned_hold=0,
        hold=0,
    )[0]
    return made


@kernel
def tick(movement: Record, bands: Record, learning: bool, disturbed: bool) -> bool:
    """Whether the patient is moving. Nothing is learnt while the channel is `disturbed` in some other way."""
    swing_uv, curvature_uv = _bands.rise(bands, _SWING), 0.0 if disturbed else _bands.curvature(bands, 0)
    _follow_cycle(movement, swing_uv, curvature_uv)
    template_uv = movement.template_uv[movement.delay]
    residual_uv = _beyond(swing_uv, min(template_uv, 0.0), max(template_uv, 0.0))
    heart_uv = _heart_allowance(movement, residual_uv, curvature_uv, disturbed)
    _allow_for_oscillation(movement, residual_uv if movement.hold and movement.delay > QRS else 0.0, bands.now)
    residual_uv = min(residual_uv, _beyond_last_cycle(movement, swing_uv)) if residual_uv > heart_uv else residual_uv
    allowance_uv = max(heart_uv, movement.recurring_allowance_uv)
    _add_evidence(movement, -1.0 if learning or disturbed else residual_uv / allowance_uv - 1)

    lasting = movement.hold > 0 and _is_established(movement)
    if lasting:
        movement.recurring_allowance_uv *= _HABITUATION
    movement.undisturbed = 0 if disturbed or lasting else movement.undisturbed + 1
    # A tick is learnt from `_DELAYS` ticks late, once it is known not to have been the start of a movement.
    slot = bands.now & (_DELAYS - 1)
    if movement.undisturbed > _DELAYS:
        _learn_template(movement, movement.past_delay[slot], movement.past_swing_uv[slot])
        _learn_recurring(movement, movement.past_residual_uv[slot])
    movement.past_delay[slot], movement.past_swing_uv[slot] = movement.delay, swing_uv
    movement.past_residual_uv[slot] = residual_uv if residual_uv > heart_uv else 0.0
    return bool(movement.hold)


@kernel
def _is_established(movement: Record) -> bool:
    return bool(movement.earned_hold > _DELAYS // 2)


@kernel
def _beyond(value: float, least: float, most: float) -> float:
    return max(value - most, least - value, 0.0)


@kernel
def _follow_cycle(movement: Record, swing_uv: float, curvature_uv: float) -> None:
    """Count the delay since the last QRS complex, and keep the swings of this cycle and the last."""
    movement.beat_curvature_uv = max(movement.beat_curvature_uv * DECAY, curvature_uv, TINY)
    if curvature_uv > _BEAT_SHARE * movement.beat_curvature_uv and movement.delay >= QRS:
        for delay in range(_DELAYS):
            movement.last_cycle_uv[delay] = movement.this_cycle_uv[delay] if delay <= movement.delay else 0.0
        movement.delay = 0
    else:
        movement.delay = min(movement.delay + 1, _DELAYS - 1)
    movement.this_cycle_uv[movement.delay] = swing_uv


@kernel
def _beyond_last_cycle(movement: Record, swing_uv: float) -> float:
    """How far a swing lies outside those of the last cycle at about this delay."""
    least_uv, most_uv = np.inf, -np.inf
    for delay in range(max(movement.delay - _T_SHIFT, 0), min(movement.delay + _T_SHIFT + 1, _DELAYS)):
        least_uv, most_uv = min(least_uv, movement.last_cycle_uv[delay]), max(most_uv, movement.last_cycle_uv[delay])
    return _beyond(swing_uv, least_uv, most_uv)


@kernel
def _heart_allowance(movement: Record, residual_uv: float, curvature_uv: float, disturbed: bool) -> float:
    deviation_uv = _DEVIATION_ALLOWANCE * movement.deviation_uv[movement.delay]
    sharp_uv = max(movement.curvature_allowance_uv * _CURVATURE_DECAY, _CURVATURE_ALLOWANCE * curvature_uv, TINY)
    ectopic_uv = max(movement.ectopic_allowance_uv * (1 - 1 / _DELAYS), TINY)
    if not _is_established(movement):
        if disturbed:
            # The baseline takes a while to settle after a pop, and that is no movement either.
            ectopic_uv = residual_uv
        elif movement.delay <= QRS:
            ectopic_uv = max(ectopic_uv, min(residual_uv - deviation_uv, sharp_uv))
    movement.curvature_allowance_uv, movement.ectopic_allowance_uv = sharp_uv, ectopic_uv
    allowance_uv: float = max(deviation_uv, sharp_uv, ectopic_uv)
    return allowance_uv


@kernel
def _allow_for_oscillation(movement: Record, residual_uv: float, now: int) -> None:
    movement.window_peak_uv = max(movement.window_peak_uv, residual_uv)
    if now % _WINDOW:
        return
    peak_uv, movement.window_peak_uv = movement.window_peak_uv, 0.0
    is_steady = movement.steady_peak_uv / _STEADY[0] < peak_uv < _STEADY[0] * movement.steady_peak_uv
    # A heartbeat can hide or add to a window's peak, so one odd window only sets the count back.
    movement.steady_windows = max(movement.steady_windows + (1 if is_steady else -2), 0)
    movement.steady_peak_uv += (peak_uv - movement.steady_peak_uv) / (movement.steady_windows + 1)
    if movement.steady_windows >= _STEADY[1]:
        allowance_uv = _RECURRING_ALLOWANCE * movement.steady_peak_uv
        movement.recurring_allowance_uv, movement.steady_windows = max(movement.recurring_allowance_uv, allowance_uv), 0


@kernel
def _add_evidence(movement: Record, excess: float) -> None:
    """A cumulative sum of the residual's excess over its allowance. One tick alone is never enough."""
    movement.evidence = max(movement.evidence + min(excess, _EVIDENCE), 0.0)
    if movement.evidence > _EVIDENCE:
        movement.evidence = _EVIDENCE
        movement.earned_hold = min(max(movement.earned_hold + _HOLD_PER_TICK, QRS), _DELAYS)
        movement.hold = movement.earned_hold
    elif movement.hold:
        movement.hold -= 1
    elif movement.earned_hold:
        movement.earned_hold -= 1


@kernel
def _learn_template(movement: Record, delay: int, swing_uv: float) -> None:
    movement.visits[delay] += 1
    # The last entry is visited at every tick of a long cycle, not once.
    rate = _LEARNING_RATE if delay < _DELAYS - 1 else _LEARNING_RATE / QRS
    error_uv = swing_uv - movement.template_uv[delay]
    if movement.visits[delay] * _LEARNING_RATE > 1:
        # An ectopic beat, or a movement that went unseen, may change the template only a little.
        most_uv = max(_DEVIATION_ALLOWANCE * movement.deviation_uv[delay], movement.smallest_uv)
        error_uv = min(max(error_uv, -most_uv), most_uv)
    rate = max(rate, 1 / movement.visits[delay])
    movement.template_uv[delay] += rate * (error_uv + TINY)
    movement.deviation_uv[delay] += rate * (abs(error_uv) + TINY - movement.deviation_uv[delay])


@kernel
def _learn_recurring(movement: Record, residual_uv: float) -> None:
    """Step the allowance towards each period's largest residual, twice as fast up as down, and faster at first."""
    movement.period_peak_uv = max(movement.period_peak_uv, _RECURRING_ALLOWANCE * residual_uv)
    movement.learnt += 1
    if movement.learnt % movement.period == 0:
        allowance_uv = movement.recurring_allowance_uv
        most_uv = allowance_uv * (1 + 2 * max(_LEARNING_RATE, movement.period / movement.learnt))
        least_uv = max(allowance_uv * (1 - _LEARNING_RATE), movement.smallest_uv)
        movement.recurring_allowance_uv = min(max(movement.period_peak_uv, least_uv), most_uv)
        movement.period_peak_uv = 0.0
