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

_LONGEST: Final = 3.2
"""In typical inspirations: 1.1 s in a neonate. A ventilator whose artefact comes later than this is not found."""
_FASTEST: Final = 1.45
"""Likewise: 120 a minute. Hardly any breathing is faster, so there equal lags count as even."""
_SAME: Final = (0.91, 1.12)
"""The range of one lag. It is wider above, since a heartbeat can hide the start of a burst."""
_RUN: Final = 4
_SUDDEN: Final = 1.6
"""A run of so many equal lags is sudden if, of as many before it, half were longer by this factor. So it is if the lag
has lately dropped by this factor again and again, as when a ventilator puts cycles of its own between the breaths."""
_EVEN: Final = 0.025
_EVEN_SHARE: Final = (0.65, 0.27)
"""How often a lag is within the first share of the one before: for a ventilator, and for breaths that vary by 5 %."""
_TOO_EVEN: Final = 6.5
"""The bound on the cumulative sum of the log-likelihood ratio between those two."""
_ON_TIME: Final = (0.7, 1.5)
"""The range of the gap after a withheld burst, as a share of the lag, in which the rhythm has gone on. A burst that
comes sooner is more of the same artefact, and is withheld too."""
_MOST_STOPS: Final = 3
"""So many bursts on time undo any number of stops."""


def watch(inspiration_s: float) -> Record:
    made: Record = records(
        longest_s=_LONGEST * inspiration_s,
        fastest_s=_FASTEST * inspiration_s,
        lags_s=np.zeros(6 * _RUN),
        trigger_t=0.0,
        evenness=0.0,
        withheld_t=0.0,
        tested_lag_s=0.0,
        stops=0,
    )[0]
    return made


@kernel
def withholds(watch: Record, t: float, trigger_t: float) -> bool:
    """Take in a burst that begins at `t`, and say whether it must not trigger. The last trigger was at `trigger_t`."""
    if watch.withheld_t:
        share = (t - watch.withheld_t) / watch.tested_lag_s
        if share < _ON_TIME[0]:
            return True
        went_on = share < _ON_TIME[1]
        watch.stops = max(watch.stops - 1, 0) if went_on else min(watch.stops + 1, _MOST_STOPS)
        watch.withheld_t = 0.0
        if went_on:
            watch.lags_s[:] = watch.tested_lag_s
        return False
    if not (watch.stops and _is_same(t - trigger_t, watch.tested_lag_s)):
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
    is_even = lag_s < watch.longest_s and abs(lag_s - watch.lags_s[0]) < _EVEN * lag_s
    is_even |= lag_s < watch.fastest_s and _is_same(lag_s, watch.lags_s[0])
    ventilator, breathing = _EVEN_SHARE if is_even else (1 - _EVEN_SHARE[0], 1 - _EVEN_SHARE[1])
    watch.evenness = max(watch.evenness + math.log(ventilator / breathing), 0.0)
    for i in range(len(watch.lags_s) - 1, 0, -1):
        watch.lags_s[i] = watch.lags_s[i - 1]
    watch.lags_s[0] = lag_s


@kernel
def _is_sudden_run(watch: Record, lag_s: float) -> bool:
    lags_s, same, just_before, longer, drops = watch.lags_s, 0, 0, 0, 0
    for i in range(_RUN):
        same += _is_same(lags_s[i], lag_s)
        just_before += lags_s[_RUN + i] > _SUDDEN * lag_s
    for i in range(_RUN, len(lags_s)):
        if lags_s[i] > _SUDDEN * lag_s:
            longer, drops = longer + 1, drops + (lags_s[i] > _SUDDEN * lags_s[i - 1] > 0)
    is_sudden = 2 * just_before >= _RUN or (longer > _RUN and drops > 1)
    return bool(lag_s < watch.longest_s and same == _RUN and is_sudden)


@kernel
def _is_same(lag_s: float, other_s: float) -> bool:
    return _SAME[0] * other_s < lag_s < _SAME[1] * other_s
