"""Finds out whether the ventilator is triggering itself, however much its artefact looks like a breath.

A ventilator answers each trigger with the same delay and the same inflation. So when its artefact gives the next
trigger, the triggers come at one short lag. Once they have suddenly done so, or are more even than any breathing, one
trigger is withheld. A breathing patient goes on in the same rhythm, and has lost that trigger. If the rhythm stops, the
bursts were the ventilator's, and none at that lag triggers until some have been followed by others on time.
"""

import math
from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp.rhythm import LONGEST_LAG, ON_TIME, RHYTHM, is_same_lag

_RUN: Final = RHYTHM + 1
"""The fewest equal lags that make a run."""
_SUDDEN: Final = 1.6
"""A run is sudden if, of as many lags before it, half were longer by this factor. So it is if the lag has lately
dropped by this factor again and again, as when a ventilator puts cycles of its own between the breaths."""
_JITTER_S: Final = 0.04
"""Noise and heartbeats move a ventilator's lag about its mean by up to this. Such a lag is even."""
_EVEN: Final = 0.025
"""Some infants breathe as evenly as that. When the rhythm has gone on once, the sum grows more slowly. When it has
done so twice, a lag must be within this share of the last. A change of rate or a pause undoes both."""
_EVEN_SHARE: Final = (0.65, 0.27)
"""How often a lag is even: for a ventilator, and for breathing."""
_TOO_EVEN: Final = 6.5
"""The bound on the cumulative sum of the log-likelihood ratio between those two."""


def watch(inspiration_s: float) -> Record:
    made: Record = records(
        longest_s=LONGEST_LAG * inspiration_s,
        lags_s=np.zeros(6 * _RUN),
        trigger_t=0.0,
        evenness=0.0,
        withheld_t=0.0,
        tested_lag_s=0.0,
        stops=0,
        passes=0,
    )[0]
    return made


@kernel
def withholds(watch: Record, t: float, trigger_t: float) -> bool:
    """Take in a burst that begins at `t`, and say whether it must not trigger. The last trigger was at `trigger_t`."""
    if watch.withheld_t:
        share = (t - watch.withheld_t) / watch.tested_lag_s
        if share < ON_TIME[0]:
            # This is more of the same artefact.
            return True
        went_on = share < ON_TIME[1]
        watch.stops = max(watch.stops - 1, 0) if went_on else min(watch.stops + 1, RHYTHM)
        # A breath or a backup inflation may come on time by chance, but seldom at the very lag.
        watch.withheld_t, watch.passes = 0.0, went_on * (watch.passes + is_same_lag(share, 1.0))
        if went_on:
            watch.lags_s[:] = watch.tested_lag_s
        return False
    if not (watch.stops and is_same_lag(t - trigger_t, watch.tested_lag_s)):
        if trigger_t != watch.trigger_t:
            _add_lag(watch, t - trigger_t)
        # A burst that gave no trigger has no lag of its own.
        watch.trigger_t, watch.lags_s[0] = trigger_t, t - trigger_t
        lag_s = watch.lags_s[:_RUN].mean()
        if watch.evenness < _TOO_EVEN and not _is_sudden_run(watch, lag_s):
            return False
        watch.tested_lag_s, watch.evenness = lag_s, 0.0
        watch.lags_s[0] = 0.0
    watch.withheld_t = t
    return True


@kernel
def _add_lag(watch: Record, lag_s: float) -> None:
    """The newest is first."""
    if not watch.tested_lag_s / _SUDDEN < lag_s < _SUDDEN * watch.tested_lag_s:
        watch.passes = 0
    # Once the ventilator's lag is known, an even rhythm at another is most likely the infant's too.
    if watch.stops or watch.passes > 1:
        is_even, weight = abs(lag_s - watch.lags_s[0]) < _EVEN * lag_s, 1.0
    else:
        is_even, weight = abs(lag_s - watch.lags_s[:_RUN].mean()) < _JITTER_S, 1 / 3 if watch.passes else 1.0
    ventilator, breathing = _EVEN_SHARE
    ratio = ventilator / breathing if is_even and lag_s < watch.longest_s else (1 - ventilator) / (1 - breathing)
    watch.evenness = max(watch.evenness + weight * math.log(ratio), 0.0)
    for i in range(len(watch.lags_s) - 1, 0, -1):
        watch.lags_s[i] = watch.lags_s[i - 1]
    watch.lags_s[0] = lag_s


@kernel
def _is_sudden_run(watch: Record, lag_s: float) -> bool:
    lags_s, same, just_before, longer, drops = watch.lags_s, 0, 0, 0, 0
    for i in range(_RUN):
        same += is_same_lag(lags_s[i], lag_s)
        just_before += lags_s[_RUN + i] > _SUDDEN * lag_s
    for i in range(_RUN, len(lags_s)):
        if lags_s[i] > _SUDDEN * lag_s:
            longer, drops = longer + 1, drops + (lags_s[i] > _SUDDEN * lags_s[i - 1] > 0)
    is_sudden = 2 * just_before >= _RUN or (longer > _RUN and drops > 1)
    return bool(lag_s < watch.longest_s and same == _RUN and is_sudden)
