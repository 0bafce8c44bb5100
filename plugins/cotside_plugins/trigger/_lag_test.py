"""A sequential test of whether the bursts come at one lag after the triggers, more evenly than this patient breathes.

A ventilator answers each trigger with the same delay and the same inflation, so its artefact comes at one lag. A breath
can come sooner. Each possible lag and jitter has its own cumulative sum of the log-likelihood ratio of that against
free breathing, whose cycles are like those of the last minutes or of the last few breaths. So a new rhythm stands out
within a few cycles, and one at the patient's own rate only by its evenness. Breathing is not taken to become much more
even than it has been, until it has once gone on without a trigger. A sudden run of short lags does most harm, so its
fourth is suspected whatever the sums say.

Lags without a unit are logarithms, and no density has its factor of 1 / sqrt(2 pi).
"""

import math
from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp.rhythm import LAGS, ON_TIME, RHYTHM, is_same_lag

_JITTERS: Final = (0.025, 0.09)
"""The SD of a ventilator's lag, as the trigger sees it: for a clear artefact, and for a faint one among heartbeats.
A neonate's breathing is taken to vary by the second at least, or by half that once it has twice gone on without a
trigger. So a rhythm as even as a ventilator's is tested again and again."""
_SHARES: Final = (0.7, 0.1, 0.2)
"""With such an artefact, how often the next burst is at its lag, is an earlier breath, or comes as in free breathing.
The second is also how often free breathing has a cycle of any length at all."""
_MEMORIES: Final = (100.0, 3.0)
"""In cycles. The first is far longer than a loop takes to be found, so that a loop is not learned as the breathing."""
_FARTHEST: Final = (0.7, 0.33)
"""A cycle's distance from the mean is clipped before it is learned. The wide limit makes a lag stand out that recurs
among other cycles, but also even breathing with short pauses in it. So the limit moves towards the narrow one each time
the rhythm goes on without a trigger."""
_BOUND: Final = 11.5
"""A sum above this puts its lag under suspicion. It stops at half as much again."""


def lag_test(inspiration_s: float, evenness: float) -> Record:
    lags = np.arange(math.log(LAGS[0] * inspiration_s), math.log(LAGS[1] * inspiration_s), _JITTERS[0])
    made: Record = records(
        lags=lags,
        sums=np.zeros((len(_JITTERS), len(lags))),
        count=0,
        means=np.zeros(len(_MEMORIES)),
        variances=np.zeros(len(_MEMORIES)),
        sure_means=np.zeros(len(_MEMORIES)),
        sure_variances=np.zeros(len(_MEMORIES)),
        farthest=_FARTHEST[0],
        least_sd=_JITTERS[1] / evenness,
        # How often in a row the rhythm has gone on without a trigger or, if negative, has stopped.
        streak=0,
        last_lag_s=0.0,
        sudden_lag_s=0.0,
        sudden_run=0,
    )[0]
    return made


@kernel
def suspects(test: Record, lag_s: float, has_found_one: bool) -> bool:
    """Whether a burst at this lag is under suspicion. Once the ventilator's lag is known, another takes a full sum."""
    if not is_same_lag(lag_s, test.last_lag_s, 2.0):
        # A loop gives one such lag after another, and breaths in pairs do not.
        return False
    if test.sudden_run == RHYTHM and is_same_lag(lag_s, test.sudden_lag_s):
        return True
    lag, bound = math.log(lag_s), (1.5 if has_found_one else 1.0) * _BOUND
    breathing = _breathing_density(test, lag)
    for j, jitter in enumerate(_JITTERS):
        for i, at in enumerate(test.lags):
            if abs(lag - at) < 2.5 * jitter and test.sums[j, i] + _log_ratio(lag - at, jitter, breathing) > bound:
                return True
    return False


@kernel
def add(test: Record, lag_s: float) -> None:
    lag, test.last_lag_s = math.log(lag_s), lag_s
    if test.sudden_run and is_same_lag(lag_s, test.sudden_lag_s):
        test.sudden_run += 1
    else:
        is_sudden = test.count > RHYTHM and lag_s < ON_TIME[0] * math.exp(test.means[1])
        test.sudden_lag_s, test.sudden_run = lag_s, int(is_sudden)
    breathing = _breathing_density(test, lag)
    # Most lags are too far off for their jitter to matter.
    if_earlier, if_later = _log_ratio(-math.inf, 1.0, breathing), _log_ratio(math.inf, 1.0, breathing)
    for j, jitter in enumerate(_JITTERS):
        for i, at in enumerate(test.lags):
            step = if_earlier if lag < at else if_later
            if abs(lag - at) < 5 * jitter:
                step = _log_ratio(lag - at, jitter, breathing)
            test.sums[j, i] = min(max(test.sums[j, i] + step, 0.0), 1.5 * _BOUND)
    is_pause = lag > test.lags[-1] + math.log(ON_TIME[1])
    if not is_pause:
        _learn(test, lag)


@kernel
def note_going_on(test: Record) -> None:
    """The rhythm has kept its lag without a trigger. If it stopped the last times, that may be chance."""
    test.streak += 1
    test.farthest = max(ON_TIME[0] * test.farthest, _FARTHEST[1])
    if test.streak > 0:
        test.count, test.sums[:] = 0, 0.0
    else:
        for j in range(len(_JITTERS)):
            for i in range(len(test.lags)):
                test.sums[j, i] = max(test.sums[j, i] - _BOUND / 2, 0.0)


@kernel
def note_break(test: Record, has_stopped: bool) -> None:
    """The rhythm has not kept its lag without a trigger."""
    test.streak = max(min(test.streak, 0) - has_stopped, -RHYTHM)


@kernel
def unlearn_loop(test: Record, is_proven: bool) -> None:
    """The lags under suspicion were the ventilator's, so the breathing is as it was before them."""
    test.means[:], test.variances[:] = test.sure_means, test.sure_variances
    if is_proven:
        test.farthest = _FARTHEST[0]


@kernel
def _learn(test: Record, lag: float) -> None:
    if not test.count:
        test.means[:] = lag
    test.count += 1
    for k, memory in enumerate(_MEMORIES):
        error, count = min(max(lag - test.means[k], -test.farthest), test.farthest), min(test.count, memory)
        test.means[k] += error / count
        test.variances[k] += (error * error - test.variances[k]) / count
    if test.sums.max() < _BOUND / 3:
        test.sure_means[:], test.sure_variances[:] = test.means, test.variances


@kernel
def _log_ratio(late: float, jitter: float, breathing: float) -> float:
    at_lag, earlier, free = _SHARES
    return math.log((at_lag * _density(late, jitter) + earlier * (late < 0)) / breathing + free)


@kernel
def _breathing_density(test: Record, lag: float) -> float:
    if not test.count:
        return math.inf
    near, least_sd = 0.0, test.least_sd
    lasting_sd, has_gone_on = math.sqrt(test.variances[0]), test.farthest < _FARTHEST[0]
    if test.streak > 1:
        least_sd = min(max(lasting_sd, _JITTERS[1] / 2), least_sd)
    elif not has_gone_on:
        least_sd = max(ON_TIME[0] * lasting_sd, least_sd)
    for k in range(len(_MEMORIES)):
        near += _density(lag - test.means[k], max(math.sqrt(test.variances[k]), least_sd)) / len(_MEMORIES)
    return (1 - _SHARES[1]) * near + _SHARES[1]


@kernel
def _density(error: float, sd: float) -> float:
    return math.exp(-0.5 * (error / sd) ** 2) / sd
