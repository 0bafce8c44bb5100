"""Tells movement from the heart and from breathing, by the slow part of the signal.

A T wave is as large and as steep as the start of a movement, but it comes at a fixed time after a QRS complex. So the
swing of the baseline is learnt for each delay after the last sharp bend, and only what strays from that counts. The
stray is held against the largest of these allowances:

- how much the swing varies at this delay;
- the sharpness of the last few ticks, since beats and muscles bend the baseline and movement does not;
- what the last beat strayed by, since an odd beat has an odd T wave;
- the P wave, which comes when it will;
- the largest stray that recurs, as from each breath of a ventilator.

The T wave moves with the heart rate, sooner than it can be learnt anew. So after a cycle of unusual length, a swing
that repeats that cycle's is no stray either. Without this, a bradycardia would hide the apnea that caused it.
"""

from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.quality import _bands

# Lengths are in ticks.
_SWING: Final = 5
_DELAYS: Final = 64
"""The last delay stands for all the rest of a long cycle."""
_QRS: Final = 10
_P_WAVE: Final = (3, 14)
"""Where to look for it, before the QRS complex."""
_EARLIEST_P_WAVE: Final = 20
_T_SHIFT: Final = 2
"""How far a T wave may move from one beat to the next."""
_HINDSIGHT: Final = 64
"""Signal is learnt from this late, once it is known not to be the start of a movement."""

_BEAT_SHARE: Final = 0.4
"""A bend that reaches this share of the largest lately starts a cycle."""
_BEAT_KEEP: Final = 0.995
_RATE_CHANGE: Final = 0.08
_CYCLE_BLEND: Final = 0.03
"""Slower than `_BLEND`, so that a new rate counts as usual only once its T wave is learnt."""
_T_GROWTH: Final = 1.5
_BLEND: Final = 0.08
_NUDGE: Final = 0.2

_SPREAD_ALLOWANCE: Final = 3.5
_BEND_ALLOWANCE: Final = 4.5
_BEND_KEEP: Final = 0.7
_ODD_BEAT_KEEP: Final = 0.985
_P_WAVE_ALLOWANCE: Final = 1.1
_RECURRING_ALLOWANCE: Final = 1.6
_RECURRING_STEPS: Final = (1.08, 1.18)
"""The most by which that allowance falls and rises in a period."""
_HABITUATION: Final = 1.0001
"""Unending movement raises it tenfold in four minutes, so that a lasting artefact does not silence the box for good."""

_MOST_SAY: Final = 0.6
_ENOUGH: Final = 0.8
"""Evidence adds up the strays beyond their allowance. One tick alone is never enough."""
_KEENNESS: Final = 1.3
"""Strays count this much more once a movement is established."""

# The hold grows with each tick of evidence, so a false alarm is brief and a true one has no gaps.
_FIRST_HOLD: Final = 10
_HOLD_PER_TICK: Final = 4
_ESTABLISHED: Final = 25
_LASTING: Final = 50
_LONGEST_HOLD: Final = 70
_SUSPECT: Final = 200
"""A movement that lasts longer may be a T wave that has shifted with the heart rate."""


def movement(*, smallest_uv: float, period_s: float) -> Record:
    made: Record = records(
        smallest_uv=smallest_uv,
        period=round(period_s * _bands.TICKS_PER_S),
        beat_bend_uv=0.0,
        delay=0,
        beats=0,
        visits=np.zeros(_DELAYS),
        usual_uv=np.zeros(_DELAYS),
        spread_uv=np.zeros(_DELAYS),
        this_cycle_uv=np.zeros(_DELAYS),
        last_cycle_uv=np.zeros(_DELAYS),
        cycle_began=0,
        usual_cycle=float(_DELAYS),
        shifted_t_wave_uv=0.0,
        bend_uv=0.0,
        odd_beat_uv=0.0,
        p_wave_uv=10.0,
        recurring_uv=smallest_uv,
        period_stray_uv=0.0,
        learnt=0,
        past_swing_uv=np.zeros(_HINDSIGHT),
        past_stray_uv=np.zeros(_HINDSIGHT),
        past_delay=np.zeros(_HINDSIGHT, np.int64),
        undisturbed=0,
        unrest=0,
        evidence=0.0,
        earned_hold=0,
        hold=0,
    )[0]
    return made


@kernel
def tick(movement: Record, bands: Record, learning: bool, disturbed: bool) -> bool:
    """Whether the patient is moving. Nothing is learnt while the channel is `disturbed` in some other way."""
    swing_uv, bend_uv = _bands.rise(bands, _SWING), 0.0 if disturbed else _bands.bend(bands)
    _follow_cycle(movement, bands.now, bend_uv)
    usual_uv = movement.usual_uv[movement.delay]
    stray_uv = max(swing_uv - max(usual_uv, 0.0), min(usual_uv, 0.0) - swing_uv, 0.0)
    movement.this_cycle_uv[movement.delay] = swing_uv
    unexplained_uv = min(stray_uv, _beyond_last_t_wave(movement, swing_uv))
    if disturbed and movement.earned_hold < _ESTABLISHED:
        # The baseline takes a while to settle after a pop, and that is no movement.
        movement.odd_beat_uv = stray_uv
    heart_uv = _hearts_allowance(movement, stray_uv, bend_uv)
    _weigh(movement, 0.0 if learning or disturbed else unexplained_uv / max(heart_uv, movement.recurring_uv))

    lasting = movement.hold > 0 and movement.earned_hold >= _LASTING
    if lasting:
        movement.recurring_uv *= _HABITUATION
    movement.unrest = movement.unrest + 1 if lasting else 0
    movement.undisturbed = 0 if disturbed or lasting else movement.undisturbed + 1
    slot = bands.now & (_HINDSIGHT - 1)
    if movement.undisturbed > _HINDSIGHT:
        _learn_swing(movement, movement.past_delay[slot], movement.past_swing_uv[slot])
        _learn_recurring(movement, movement.past_stray_uv[slot])
    elif movement.unrest > _SUSPECT and not disturbed:
        _nudge_swing(movement, swing_uv)
    movement.past_delay[slot], movement.past_swing_uv[slot] = movement.delay, swing_uv
    movement.past_stray_uv[slot] = unexplained_uv if unexplained_uv > heart_uv else 0.0
    return bool(movement.hold)


@kernel
def _follow_cycle(movement: Record, now: int, bend_uv: float) -> None:
    movement.beat_bend_uv = max(movement.beat_bend_uv * _BEAT_KEEP, bend_uv, 1e-3)
    if bend_uv <= _BEAT_SHARE * movement.beat_bend_uv or movement.delay < _QRS:
        movement.delay = min(movement.delay + 1, _DELAYS - 1)
        return
    _keep_cycle(movement, now)
    movement.delay = 0
    if not movement.hold:
        p_wave_uv = 0.0
        for back in range(_P_WAVE[0], _P_WAVE[1] + 1):
            p_wave_uv = max(p_wave_uv, abs(movement.past_swing_uv[(now - back) & (_HINDSIGHT - 1)]))
        movement.beats += 1
        step = 1 + max(_BLEND / 2, 2 / (movement.beats + 1))
        movement.p_wave_uv = max(_towards(movement.p_wave_uv, p_wave_uv, step, step), 1.0)


@kernel
def _keep_cycle(movement: Record, now: int) -> None:
    """Keep the cycle that has ended, and note how large a T wave to expect if its length was not the usual one."""
    cycle, movement.cycle_began = now - movement.cycle_began, now
    change = cycle / movement.usual_cycle - 1
    movement.usual_cycle *= 1 + max(_CYCLE_BLEND, 1 / (movement.beats + 1)) * min(change, 1.0)
    movement.shifted_t_wave_uv = 0.0
    for delay in range(_DELAYS):
        movement.last_cycle_uv[delay] = movement.this_cycle_uv[delay] if delay <= movement.delay else 0.0
        if delay > _QRS and abs(change) > _RATE_CHANGE:
            movement.shifted_t_wave_uv = max(movement.shifted_t_wave_uv, _T_GROWTH * abs(movement.usual_uv[delay]))


@kernel
def _beyond_last_t_wave(movement: Record, swing_uv: float) -> float:
    """How far a swing lies outside those of the last cycle at about this delay, cut down to the size of a T wave."""
    limit_uv = movement.shifted_t_wave_uv
    if not limit_uv:
        return np.inf
    least_uv, most_uv = np.inf, -np.inf
    for delay in range(max(movement.delay - _T_SHIFT, 0), min(movement.delay + _T_SHIFT + 1, _DELAYS)):
        least_uv, most_uv = min(least_uv, movement.last_cycle_uv[delay]), max(most_uv, movement.last_cycle_uv[delay])
    beyond_uv: float = max(swing_uv - min(most_uv, limit_uv), max(least_uv, -limit_uv) - swing_uv, 0.0)
    return beyond_uv


@kernel
def _hearts_allowance(movement: Record, stray_uv: float, bend_uv: float) -> float:
    spread_uv = _SPREAD_ALLOWANCE * movement.spread_uv[movement.delay]
    movement.bend_uv = max(movement.bend_uv * _BEND_KEEP, _BEND_ALLOWANCE * bend_uv, 1e-3)
    movement.odd_beat_uv = max(movement.odd_beat_uv * _ODD_BEAT_KEEP, 1e-3)
    if movement.delay <= _QRS and movement.earned_hold < _ESTABLISHED:
        movement.odd_beat_uv = max(movement.odd_beat_uv, min(stray_uv - spread_uv, 3 * movement.bend_uv))
    p_wave_uv = _P_WAVE_ALLOWANCE * movement.p_wave_uv if movement.delay > _EARLIEST_P_WAVE else 0.0
    allowance_uv: float = max(spread_uv, movement.bend_uv, movement.odd_beat_uv, p_wave_uv)
    return allowance_uv


@kernel
def _weigh(movement: Record, stray: float) -> None:
    """Take in a stray, as a share of its allowance."""
    if movement.earned_hold >= _ESTABLISHED:
        stray *= _KEENNESS
    movement.evidence = max(movement.evidence + min(stray - 1, _MOST_SAY), 0.0)
    if movement.evidence > _ENOUGH:
        movement.evidence = _ENOUGH
        movement.earned_hold = min(max(movement.earned_hold + _HOLD_PER_TICK, _FIRST_HOLD), _LONGEST_HOLD)
        movement.hold = movement.earned_hold
    elif movement.hold:
        movement.hold -= 1
    elif movement.earned_hold:
        movement.earned_hold -= 1


@kernel
def _learn_swing(movement: Record, delay: int, swing_uv: float) -> None:
    movement.visits[delay] += 1
    share = max(1 / movement.visits[delay], _BLEND if delay < _DELAYS - 1 else _BLEND / 16)
    change_uv = swing_uv - movement.usual_uv[delay]
    if share < 0.25:
        # An ectopic beat, or a movement that went unseen, may teach only a little.
        most_uv = max(3 * movement.spread_uv[delay], movement.smallest_uv)
        change_uv = min(max(change_uv, -most_uv), most_uv)
    movement.usual_uv[delay] += share * change_uv
    movement.spread_uv[delay] += share * (abs(change_uv) + 1e-3 - movement.spread_uv[delay])


@kernel
def _nudge_swing(movement: Record, swing_uv: float) -> None:
    """Learn the mean swing but not its spread. What keeps time with the heart is learnt, and movement averages out."""
    change_uv = _BLEND * (swing_uv - movement.usual_uv[movement.delay])
    most_uv = _NUDGE * movement.smallest_uv
    if movement.delay < _DELAYS - 1:
        movement.usual_uv[movement.delay] += min(max(change_uv, -most_uv), most_uv)


@kernel
def _learn_recurring(movement: Record, stray_uv: float) -> None:
    movement.period_stray_uv = max(movement.period_stray_uv, _RECURRING_ALLOWANCE * stray_uv)
    movement.learnt += 1
    if movement.learnt % movement.period == 0:
        rise = max(_RECURRING_STEPS[1], 1 + 2 * movement.period / movement.learnt)
        recurring_uv = _towards(movement.recurring_uv, movement.period_stray_uv, _RECURRING_STEPS[0], rise)
        movement.recurring_uv, movement.period_stray_uv = max(recurring_uv, movement.smallest_uv), 0.0


@kernel
def _towards(value: float, target: float, fall: float, rise: float) -> float:
    return min(max(target, value / fall), value * rise)
