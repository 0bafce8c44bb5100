"""Finds out whether the ventilator is triggering itself, however much its artefact looks like a breath.

A burst at a lag that `_lag_test` suspects gives no trigger, and so no inflation. What follows decides:

- the rhythm goes on at that very lag for two cycles: the patient breathes so, and has lost one trigger. The next time,
  two are withheld, since a breath comes at that very lag too if its cycle is twice the ventilator's lag;
- it stops: the bursts were the ventilator's, and none triggers at that lag while the proof of that lasts;
- anything else, such as a breath or a backup inflation that comes about on time, leaves the suspicion standing.

The proof is a count. A stop adds two, and each burst at that lag one. One is taken away by a burst that comes on time
after a withheld one, and by a trigger that brings none at that lag, though those alone never take the last.
"""

from typing import Final

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp.rhythm import BLEND, ON_TIME, RHYTHM, is_same_lag
from cotside_plugins.trigger import _lag_test

_MOST_PROOF: Final = 4 * RHYTHM
"""A rhythm that goes on takes away half of this."""


def watch(inspiration_s: float, evenness: float = 1.0) -> Record:
    """`evenness` is how many times more evenly than a neonate the patient may breathe."""
    made: Record = records(
        test=_lag_test.lag_test(inspiration_s, evenness),
        inspiration_s=inspiration_s,
        trigger_t=0.0,
        lag_s=0.0,
        withheld_t=0.0,
        withheld_lag_s=0.0,
        withholds_next=False,
        kept_lag=False,
        suspect_lag_s=0.0,
        loop_lag_s=0.0,
        proof=0,
    )[0]
    return made


@kernel
def withholds(watch: Record, t: float, trigger_t: float) -> bool:
    """Take in a burst that begins at `t`, and say whether it must not trigger. The last trigger was at `trigger_t`."""
    if watch.withheld_t:
        return _follows_withheld(watch, t)
    if trigger_t != watch.trigger_t:
        # Of several bursts after a trigger, the lag is that of the last, which gave the next one.
        if watch.lag_s:
            _lag_test.add(watch.test, watch.lag_s)
    elif not watch.lag_s:
        return False
    lag_s = t - trigger_t
    watch.trigger_t, watch.lag_s = trigger_t, lag_s
    # A backup inflation gives its trigger late, so its artefact comes at a shorter lag.
    is_shorter = not is_same_lag(min(lag_s, watch.withheld_lag_s), watch.withheld_lag_s)
    if watch.kept_lag and _keeps_lag(watch, lag_s) and not is_shorter:
        watch.proof = max(watch.proof - _MOST_PROOF // 2, 0)
        if not watch.proof:
            _lag_test.note_going_on(watch.test)
    watch.kept_lag = False
    if _is_of_known_loop(watch, lag_s):
        watch.suspect_lag_s = watch.loop_lag_s
    elif _lag_test.suspects(watch.test, lag_s, watch.proof > 0):
        _lag_test.add(watch.test, lag_s)
        watch.suspect_lag_s = lag_s
    else:
        return False
    watch.withheld_t, watch.withheld_lag_s, watch.lag_s = t, lag_s, 0.0
    watch.withholds_next = watch.test.streak == 1
    return True


@kernel
def _keeps_lag(watch: Record, gap_s: float) -> bool:
    """Where nothing yet speaks for a ventilator or for very even breathing, the range is twice as wide."""
    return is_same_lag(gap_s, watch.withheld_lag_s, 1.0 if watch.test.streak else 2.0)


@kernel
def _is_of_known_loop(watch: Record, lag_s: float) -> bool:
    """Take in a lag. One that is up to an inspiration shorter may be that of a backup inflation."""
    if not watch.proof:
        return False
    if is_same_lag(lag_s, watch.loop_lag_s):
        watch.proof += 1
        watch.loop_lag_s += BLEND * (lag_s - watch.loop_lag_s)
    elif lag_s > watch.loop_lag_s:
        watch.proof = max(watch.proof - 1, 1)
        return False
    return bool(lag_s > watch.loop_lag_s - watch.inspiration_s)


@kernel
def _follows_withheld(watch: Record, t: float) -> bool:
    """Take in the burst after a withheld one, and say whether it is withheld too."""
    gap_s = t - watch.withheld_t
    if gap_s < min(ON_TIME[0] * watch.suspect_lag_s, 2 * watch.inspiration_s):
        # This is more of the same artefact.
        return True
    watch.kept_lag = _keeps_lag(watch, gap_s)
    if watch.kept_lag and watch.withholds_next:
        watch.withheld_t, watch.withholds_next = t, False
        return True
    has_stopped = gap_s > ON_TIME[1] * watch.suspect_lag_s
    if not watch.kept_lag:
        _lag_test.note_break(watch.test, has_stopped)
    if has_stopped:
        watch.proof, watch.loop_lag_s = min(watch.proof + 2, _MOST_PROOF), watch.suspect_lag_s
        _lag_test.unlearn_loop(watch.test, watch.proof > _MOST_PROOF - RHYTHM)
    else:
        watch.proof = max(watch.proof - 1, 0)
    watch.withheld_t = 0.0
    return False
