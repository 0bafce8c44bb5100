"""Watches the run of bursts, for what no single burst can show.

- Whether a second source is about. Any patient has an odd breath now and then, so this is a cumulative sum over how odd
  each burst is, and how early it comes.
- Whether the breathing has resumed. After a pause with a second source about, a few bursts must keep the old rhythm.
- Whether bursts that pass one by one may still be no breaths, since their mean has left that of the last minutes, or
  they keep time like a machine. Breathing changes in many ways, but what is left of two sources when the breathing
  stops is always slower and less like a ramp. A change in that direction counts for more.
"""

import math
from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp import burst_model
from cotside_plugins.dsp.burst_features import SIZE
from cotside_plugins.dsp.burst_model import MEMORY, TRAIT_SD
from cotside_plugins.dsp.rhythm import ON_TIME, RHYTHM, is_same_lag

_NEUTRAL_DISTANCE: Final = 14.0
_DISTANCE_SCALE: Final = 4.0
"""A burst at the first distance from the patient's model is as likely an artefact's as a breath's. Each step of the
second adds 1 to the log-likelihood ratio."""
_ODDEST: Final = 4.0
"""The most that one burst's distance adds to it, since a sigh can be as odd as any artefact."""
_EARLY_RATIO: Final = 3.0
"""What an early burst adds to it."""
_SECOND_SHARE: Final = 0.2
"""The share of the bursts that a second source is taken to give."""
_SECOND_SOURCE: Final = 3.5
"""The sum beyond which one is about. It starts there, since nothing is known yet."""
_MOST_SUM: Final = 12.0
"""The sum's bound. Some 30 plain breaths bring it down from there."""
MEMORY_S: Final = 100.0
"""How long a second source is remembered: the time constant of that sum, and the life of an artefact's model."""

_TRIGGER_BIAS: Final = -0.04
"""The trigger cuts a burst with more of its tail, which moves its centre by this."""
_RECENT: Final = MEMORY // 2 - 1
_LASTING: Final = 4 * MEMORY
"""The memories of the two means that are compared, in bursts."""
PAUSE: Final = 2.6
"""In cycles without a breath. One missed breath is no pause."""
_DUE: Final = (0.5, 1.7)
"""The same for when the next one is due."""
_CHANGED: Final = 16.0
_CHANGED_ALONE: Final = 21.0
"""The change of the bursts' mean that makes them doubtful, with a second source and without. Half of it ends that."""
_RATE_SD: Final = 0.25
"""Of the logarithm of the breathing's mean gap, within minutes."""
_RELEARN_S: Final = (30.0, 80.0)
"""A change that has gone on for so long with no break is learned as the patient's. The second holds if it is doubted,
and is about a minute beyond its alarm. That excepts slower, flat bursts that began while a second source was about."""
_MACHINE: Final = 5.2
_MACHINE_GAPS: Final = (4, 24)
"""A new rhythm is a machine's once its gaps have been even for so many times `run_gap_s`: 13 s in a neonate. The
patient's old rhythm takes twice as long. Either way their number is within these bounds."""


def run(*, whole_bursts: bool) -> Record:
    """Unless it is given `whole_bursts`, their mean and rhythm depend on how they were cut, and count for less."""
    recent, lasting = burst_model.models([_RECENT, _LASTING])
    made: Record = records(
        whole_bursts=whole_bursts,
        centre_bias=0.0 if whole_bursts else _TRIGGER_BIAS,
        recent=recent,
        lasting=lasting,
        second_source=_SECOND_SOURCE,
        weighed_t=np.inf,
        rejected_t=-np.inf,
        near_miss_share=0.0,
        was_hidden=False,
        cycles=0.0,
        paused=False,
        confirmations=0,
        changed=False,
        had_second_source=False,
        changed_s=0.0,
        mechanical=False,
        unchanged_t=0.0,
    )[0]
    return made


@kernel
def note_gap(run: Record, gap_s: float, run_gap_s: float) -> None:
    """A burst has come so long after the last breath."""
    cycle_s = run.recent.interval_s if run.recent.count > RHYTHM else run_gap_s
    run.cycles = gap_s / cycle_s
    run.paused |= gap_s > min(PAUSE * cycle_s, run_gap_s)


@kernel
def weigh(run: Record, t: float, gap_s: float, distance: float) -> None:
    """Add that burst to the sum for a second source. One that no diaphragm makes is at an infinite distance."""
    # Against the last gap too, or each breath of a faster rhythm would be early.
    cycle_s = min(run.recent.gap_s, run.recent.interval_s, run.lasting.interval_s)
    is_early = run.lasting.count > RHYTHM and gap_s < ON_TIME[0] * cycle_s
    log_likelihood_ratio = min((distance - _NEUTRAL_DISTANCE) / _DISTANCE_SCALE, _ODDEST) + _EARLY_RATIO * is_early
    step = math.log(1 - _SECOND_SHARE + _SECOND_SHARE * math.exp(log_likelihood_ratio))
    kept, run.weighed_t = math.exp(min(run.weighed_t - t, 0.0) / MEMORY_S), t
    run.second_source = min(max(kept * run.second_source + step, 0.0), _MOST_SUM)


@kernel
def has_second_source(run: Record) -> bool:
    return bool(run.second_source > _SECOND_SOURCE)


@kernel
def count_breath(run: Record, is_typical: bool) -> None:
    """A typical breath at its due time confirms that the breathing has resumed. Any other speaks against that."""
    is_due = _DUE[0] < run.cycles < _DUE[1] * (2 if run.was_hidden else 1)
    step = 1 if is_typical and is_due else -1 if run.cycles < PAUSE else -RHYTHM
    run.confirmations, run.was_hidden = max(run.confirmations + step, 0), False
    run.near_miss_share *= 1 - 2 / MEMORY


@kernel
def count_artefact(run: Record, t: float, is_near_miss: bool) -> None:
    """It may have hidden a breath, so the next one is due later."""
    run.near_miss_share += (is_near_miss - run.near_miss_share) * 2 / MEMORY
    run.was_hidden, run.rejected_t = True, t if has_second_source(run) else run.rejected_t


@kernel
def is_confirmed(run: Record) -> bool:
    # Where many artefacts come near to passing, a few in a row will pass by chance.
    needed = 2 * RHYTHM - 1 if run.near_miss_share > 1 / RHYTHM else RHYTHM - 1
    if run.paused and run.confirmations < needed and has_second_source(run):
        return False
    run.paused, run.confirmations = False, RHYTHM - 1
    return True


@kernel
def doubt(run: Record, since_t: float) -> None:
    """The bursts since then may not have been breaths, so those that follow must be confirmed."""
    run.paused, run.confirmations, run.unchanged_t = True, 0, min(run.unchanged_t, since_t)
    run.second_source = _MOST_SUM


@kernel
def is_doubtful(run: Record, burst: Record, t: float, run_gap_s: float) -> bool:
    """Take in a burst that is like a breath by itself."""
    _follow_mean(run, burst, t, run_gap_s)
    interval_s = min(run.recent.interval_s, (run.recent.centres_t[2] - run.recent.centres_t[0]) / 2) + 1e-3
    is_old = run.lasting.count > 2 * MEMORY and is_same_lag(run.recent.interval_s, run.lasting.interval_s, 2.0)
    even_s = _MACHINE * run_gap_s * (2 if (is_old and not has_second_source(run)) or not run.whole_bursts else 1)
    gaps = int(min(max(even_s / interval_s, _MACHINE_GAPS[0]), _MACHINE_GAPS[1]))
    run.mechanical = run.recent.even_gaps >= (gaps // 2 if run.mechanical else gaps)
    if run.mechanical or run.changed:
        doubt(run, t - (gaps + RHYTHM) * interval_s if run.mechanical else t)
    return bool(run.mechanical or run.changed)


@kernel
def _follow_mean(run: Record, burst: Record, t: float, run_gap_s: float) -> None:
    recent, lasting = run.recent, run.lasting
    gap_s = t - recent.last_t
    burst_model.learn(recent, burst, t, run_gap_s, 1.0)
    run.had_second_source = run.had_second_source if run.changed else has_second_source(run)
    change = _change(run, burst, t) if lasting.count > RHYTHM else 0.0
    # Real breaths drift too, with posture and sleep. It takes less to doubt them while a second source is about.
    limit = _CHANGED if has_second_source(run) else _CHANGED_ALONE if run.whole_bursts else np.inf
    run.changed = change > (limit / 2 if run.changed else limit)
    if change < _CHANGED / 2:
        # The recent mean lags by its memory.
        run.unchanged_t = t - recent.memory * recent.interval_s
    # A second source that is left by itself must not be learned, in one long apnea or by adding several up.
    # Ramps are what is left when the second source stops.
    is_slower = recent.interval_s > ON_TIME[1] * lasting.interval_s
    is_second_source = is_slower and run.had_second_source and not burst_model.is_ramp(recent, run.centre_bias)
    may_be_left = gap_s > 4 * run_gap_s or is_second_source
    run.changed_s = 0.0 if may_be_left or change < _CHANGED / 2 else run.changed_s + gap_s
    if run.changed_s > _RELEARN_S[1 if run.changed or has_second_source(run) else 0]:
        run.lasting = recent
        lasting.memory, lasting.count = _LASTING, recent.memory
    elif change < limit / 2 or (_is_faster(run) and not run.changed):
        burst_model.learn(lasting, burst, t, run_gap_s, 1.0)


@kernel
def _is_faster(run: Record) -> bool:
    recent_s, lasting_s = run.recent.interval_s, run.lasting.interval_s
    return bool(recent_s < lasting_s and not is_same_lag(recent_s, lasting_s, 2.0))


@kernel
def _change(run: Record, burst: Record, t: float) -> float:
    """A chi-square, with the square of the change towards slower and flatter bursts added."""
    recent, lasting = run.recent, run.lasting
    # What is left when breathing stops comes no faster than both did together, unless it follows the triggers.
    may_be_left = not _is_faster(run) or (run.whole_bursts and (run.changed or has_second_source(run)))
    change: float = burst_model.change(recent, lasting, burst) if may_be_left else 0.0
    than_before, than_diaphragm = burst_model.flattening(recent, lasting, burst, run.centre_bias)
    slower = min(math.log((recent.interval_s + 1e-3) / (lasting.interval_s + 1e-3)) / _RATE_SD, 2.0)
    slower = max(slower, 0.0)
    # It takes both, so a change towards a ramp counts double. With no sign of a second source, each term counts half.
    than_before += min(than_before, 0.0)
    than_before = than_before + slower if has_second_source(run) or burst_model.is_crowded(lasting) else than_before / 2
    if recent.traits[SIZE] > lasting.traits[SIZE] - TRAIT_SD[SIZE]:
        # Bursts that are plainly ramps, and no smaller, may come at any slower rate.
        than_before = min(than_before, than_diaphragm + math.sqrt(_CHANGED))
    than_diaphragm = than_diaphragm + slower if t - run.rejected_t < MEMORY_S else than_diaphragm / 2
    return change + max(than_before, than_diaphragm, 0.0) ** 2


@kernel
def keep_one_source(run: Record, own: Record) -> None:
    """Of the bursts that have passed so far, only those of this model were breaths."""
    run.recent = own
    run.lasting = own
    run.recent.memory, run.lasting.memory, run.second_source = _RECENT, _LASTING, _MOST_SUM


@kernel
def change_patient_model(run: Record, own: Record, from_start: bool) -> None:
    """Another kind of burst has turned out to be the breathing."""
    if from_start:
        run.recent.count = run.lasting.count = 0
    else:
        # These bursts have yet to be held against those of the last minutes, and to be confirmed.
        run.recent = own
        run.recent.memory = _RECENT
        run.second_source = max(run.second_source, 1.3 * _SECOND_SOURCE)
