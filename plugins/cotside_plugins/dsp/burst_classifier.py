"""Decides whether a burst is a breath, from its `burst_features`.

A burst must first be something that a diaphragm can do: long enough, broadband, coloured, and not made of a few
impulses. Then it is set against a `burst_model` of the patient's own breaths, and one of each recent kind of artefact.
It is a breath if it is near the first and not nearer one of the others. In a pause it must be nearer still.

Only breaths teach the patient's model, so interference is never learned, however long it lasts. An artefact's model
becomes the patient's in three cases:

- it has the patient's spectrum or pattern, and its run began as the old breaths stopped: the breathing has changed;
- its run began as a movement or a loose lead ended: the electrodes have moved;
- both were there from the start, and it is the more like a diaphragm.

Some bursts pass one by one, and still may not be breaths. They are `AMBIGUOUS` if their mean has moved away from that
of the last minutes, if they keep time like a machine, or if another rhythm that was there from the start has stopped.
They are `RESIDUAL` if they are faint beside the swing of a tone that the filter cancels, since no canceller follows a
swing exactly.
"""

import math
from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp import burst_model
from cotside_plugins.dsp.burst_features import CENTRE, KURTOSIS, LENGTH, MOST_TONALITY, SIZE

# Verdicts. Those before `FAINT` may be breaths, and those after it are artefacts.
BREATH: Final = 0
UNCONFIRMED: Final = 1
AMBIGUOUS: Final = 2
RESIDUAL: Final = 3
FAINT: Final = 4
BRIEF: Final = 5
TONAL: Final = 6
IMPULSIVE: Final = 7
FLAT_SPECTRUM: Final = 8
UNLIKE: Final = 9

LEAST_EVIDENCE: Final = 5.0
"""In SDs above rest. Below it, a burst is chance."""
_BRIEFEST: Final = 0.32
"""Of a typical inspiration: 0.11 s in a neonate, which is a breath at 120 a minute and longer than a hiccup."""
_KURTOSIS: Final = (1.95, 5.5)
"""A tone has 1.5 however it sweeps, Gaussian noise 3, and the strongest real EMG at hand up to 4.5."""
_FLATTEST: Final = 0.5
"""The top band's power density over that of the lower ones. White noise has 1, and a surface EMG under 0.25."""

_FARTHEST_IN_RUN: Final = 23.0
_FARTHEST_IN_PAUSE: Final = 17.0
"""Distances from the patient's model. The second is also how far a burst may be from its kind of artefact."""
_ODDS: Final = 2.0
"""The prior log odds of a breath against an artefact in a run of breaths, and of an artefact in a pause."""
_DISTINCT: Final = 5.0
"""The least distance between the models of two different things."""
_EARLY: Final = 0.65
"""A burst is early if it comes within this share of a cycle after a breath. Those from another source often are."""
_EARLY_SHARE: Final = 0.2
"""A kind with a smaller share of early bursts may be made of breaths, so it must be three times as distinct."""
_CHANGED: Final = 16.0
_CHANGED_ALONE: Final = 21.0
"""The change of the bursts' mean that makes them ambiguous, with artefacts about and without. Half of it ends that."""
_SLOWER: Final = 1.4
_CHANGED_SLOWER: Final = 14.0
"""The same, once their gaps have grown by this factor, as when one of two rhythms stops. Simulated breaths reach 12."""
MEMORY: Final = 16
"""In bursts, of each model. The change is between means over half and four times as many."""
_RUN: Final = 3
"""The fewest bursts that make a rhythm."""
_PAUSE: Final = 2.6
"""In cycles. After a pause among artefacts, breaths are unconfirmed until a run of them has kept the old rhythm."""
_FLATTER: Final = 0.06
"""Bursts whose centre is this much earlier than the old breaths' do not swell as those did, and cannot succeed them."""
_MACHINE: Final = 11
_MACHINE_S: Final = 13.0
"""So many even gaps are a machine's, if they last so long. Free breathing varies by 5 % or more."""
_KINDS: Final = 3
"""Of artefact, remembered at once."""
_MEMORY_S: Final = 100.0
"""How long a kind of artefact is remembered. For half of it, artefacts count as being about."""
_RELEARN_S: Final = 80.0
"""A change that has stood for so long, a minute beyond its alarm, is learned as the patient's."""


def classifier(inspiration_s: float, run_gap_s: float, faint_share: float, *, whole_bursts: bool) -> Record:
    """Unless it is given `whole_bursts`, their mean and rhythm depend on how they were cut, and count for less."""
    own, spare, recent, lasting = burst_model.models([MEMORY, MEMORY, MEMORY // 2 - 1, 4 * MEMORY])
    made: Record = records(
        inspiration_s=inspiration_s,
        run_gap_s=run_gap_s,
        faint_share=faint_share,
        changed_alone=_CHANGED_ALONE if whole_bursts else np.inf,
        machine=_MACHINE * (1 if whole_bursts else 2),
        mechanical=False,
        own=own,
        spare=spare,
        recent=recent,
        lasting=lasting,
        artefacts=burst_model.models([MEMORY] * _KINDS),
        burst_t=-np.inf,
        artefact_t=-np.inf,
        artefacts_t=-np.inf,
        upset_t=-np.inf,
        unchanged_t=0.0,
        changed=False,
        artefact_share=0.0,
        paused=False,
        confirmations=0,
    )[0]
    return made


@kernel
def judge(classifier: Record, burst: Record, t: float, learns: bool) -> int:
    """The verdict on a burst that began at `t`. Unless it `learns`, the models stay as they are."""
    own = classifier.own
    verdict = _objection(classifier, burst)
    if verdict == FAINT:
        return FAINT
    alone, classifier.burst_t = t - classifier.burst_t > classifier.run_gap_s, t
    cycle_s = classifier.recent.interval_s if classifier.recent.count > _RUN else classifier.run_gap_s
    classifier.paused |= t - own.last_t > min(_PAUSE * cycle_s, classifier.run_gap_s)
    distance = burst_model.distance(own, burst) if own.count else 0.0
    nearest, rival_distance = _nearest_artefact(classifier, burst, t)
    rival = classifier.artefacts[nearest]
    if nearest >= 0 and distance < _FARTHEST_IN_RUN and _is_made_of_breaths(classifier, rival, burst, t):
        nearest, rival_distance = -1, np.inf
    if verdict == BREATH and own.count < _RUN and rival_distance < _FARTHEST_IN_PAUSE:
        # With no breaths to go by, one that is like a known impossible kind is taken for more of that.
        verdict = UNLIKE if rival.count >= _RUN and rival.implausible > 1 / _RUN else BREATH
    elif verdict == BREATH and own.count:
        in_run = t - max(own.last_t, classifier.upset_t) < max(classifier.run_gap_s / 2, 1.8 * own.interval_s)
        if distance > (_FARTHEST_IN_RUN if in_run else _FARTHEST_IN_PAUSE):
            verdict = UNLIKE
        elif (distance - rival_distance) / 2 > (_ODDS if in_run else -_ODDS):
            verdict = UNLIKE if _is_distinct(own, rival, burst) else BREATH
        elif alone and not in_run and math.exp(burst.traits[SIZE] - own.traits[SIZE]) < classifier.faint_share:
            return FAINT
    if verdict == BREATH and burst.swinging_hz:
        _start_confirming(classifier, t)
        return RESIDUAL
    if not learns:
        return verdict
    classifier.artefact_share += ((verdict != BREATH) - classifier.artefact_share) / (MEMORY / 2)
    if verdict == BREATH:
        typical = own.count < _RUN or distance < min(_FARTHEST_IN_PAUSE, rival_distance)
        cycles = (t - own.last_t) / cycle_s
        step = 1 if typical and 0.5 < cycles < 1.7 else -1 if cycles < _PAUSE else -_RUN
        classifier.confirmations = max(classifier.confirmations + step, 0)
        burst_model.learn(own, burst, t, classifier.run_gap_s, 1.0 if typical else 0.25)
    elif not _learn_artefact(classifier, nearest if rival_distance < _FARTHEST_IN_PAUSE else -1, burst, t, verdict):
        # One in some hundreds of true breaths lies this far out. With no artefact about, it is most likely one of them.
        is_odd_breath = (
            verdict == UNLIKE and t - classifier.artefacts_t > _MEMORY_S / 2 and distance < 1.5 * _FARTHEST_IN_RUN
        )
        return UNCONFIRMED if is_odd_breath and not classifier.paused else verdict
    return _confirm(classifier, burst, t)


@kernel
def may_be_breath(classifier: Record, burst: Record, t: float) -> bool:
    """For the first part of a burst, whose length and shape are still unknown."""
    if _objection(classifier, burst) > BRIEF:
        return False
    misfit = burst_model.spectral_misfit(classifier.own, burst) if classifier.own.count else 0.0
    for kind in range(_KINDS):
        artefact = classifier.artefacts[kind]
        is_about = artefact.count > 1 and t - artefact.last_t < 4 * classifier.run_gap_s
        if is_about and misfit - burst_model.spectral_misfit(artefact, burst) > _ODDS:
            return False
    return misfit < _FARTHEST_IN_RUN / 2


@kernel
def _objection(classifier: Record, burst: Record) -> int:
    """What no diaphragm does, or `BREATH`."""
    kurtosis = math.exp(burst.traits[KURTOSIS])
    if burst.tonality > MOST_TONALITY or (kurtosis < _KURTOSIS[0] and burst.evidence > 4 * LEAST_EVIDENCE):
        return TONAL
    if burst.evidence < LEAST_EVIDENCE:
        return FAINT
    if kurtosis > _KURTOSIS[1]:
        return IMPULSIVE
    if burst.flatness > _FLATTEST:
        return FLAT_SPECTRUM
    return BRIEF if math.exp(burst.traits[LENGTH]) < _BRIEFEST * classifier.inspiration_s else BREATH


@kernel
def _nearest_artefact(classifier: Record, burst: Record, t: float) -> tuple[int, float]:
    nearest, least = -1, np.inf
    for kind in range(_KINDS):
        artefact = classifier.artefacts[kind]
        if artefact.count and t - artefact.last_t < _MEMORY_S:
            distance = burst_model.distance(artefact, burst)
            if distance < least:
                nearest, least = kind, distance
    return nearest, least


@kernel
def _is_made_of_breaths(classifier: Record, artefact: Record, burst: Record, t: float) -> bool:
    """Whether this kind comes when breaths are due and is much like them, with no sure artefact about."""
    for kind in range(_KINDS):
        other = classifier.artefacts[kind]
        if other.count >= _RUN and other.implausible > 1 / _RUN and t - other.last_t < _MEMORY_S / 2:
            return False
    is_in_step = classifier.own.count >= _RUN and artefact.early_share < _EARLY_SHARE
    return bool(is_in_step and burst_model.separation(classifier.own, artefact, burst) < 3 * _DISTINCT)


@kernel
def _is_distinct(own: Record, artefact: Record, burst: Record) -> bool:
    """An artefact's model that lies nearer the patient's was made of odd breaths, and must not claim others."""
    return bool(artefact.count > 1 and burst_model.separation(own, artefact, burst) > _DISTINCT)


@kernel
def _learn_artefact(classifier: Record, kind: int, burst: Record, t: float, verdict: int) -> bool:
    """Add the burst to this kind, or to a new one. True if that kind turns out to be the patient's breathing."""
    if kind < 0:
        kind = _new_artefact(classifier, t)
    artefact = classifier.artefacts[kind]
    cycles = (t - classifier.own.last_t) / (min(classifier.recent.interval_s, classifier.lasting.interval_s) + 1e-3)
    if classifier.own.last_t > artefact.last_t and cycles < 1 + _EARLY:
        artefact.after_breaths += 1
        artefact.early_share += ((cycles < _EARLY) - artefact.early_share) / min(artefact.after_breaths + 1, MEMORY)
    burst_model.learn(artefact, burst, t, classifier.run_gap_s, 1.0)
    if verdict != UNLIKE or classifier.own.count >= _RUN:
        artefact.implausible += ((verdict != UNLIKE) - artefact.implausible) / min(artefact.count, MEMORY)
    elif artefact.count == 1:
        artefact.implausible = 0.0
    if verdict != UNLIKE or not _takes_over(classifier, artefact, burst):
        if verdict != UNLIKE or t - classifier.artefact_t < 4 * classifier.run_gap_s:
            classifier.artefacts_t = t
        classifier.artefact_t = t
        return False
    classifier.spare = classifier.own
    classifier.own = artefact
    classifier.artefacts[kind] = classifier.spare
    artefact.from_start, artefact.after_upset, artefact.implausible = classifier.own.from_start, False, 0.0
    artefact.count *= artefact.from_start
    artefact.breaths_meanwhile = 0
    if artefact.from_start:
        classifier.recent.count = classifier.lasting.count = 0
    else:
        # These bursts have yet to be held against those of the last minutes.
        classifier.recent = classifier.own
        classifier.recent.memory = MEMORY // 2 - 1
    return True


@kernel
def _new_artefact(classifier: Record, t: float) -> int:
    """Clear the model that has been seen least and longest ago."""
    kind, least = 0, np.inf
    for other in range(_KINDS):
        model = classifier.artefacts[other]
        worth = model.last_t + min(model.count, MEMORY) * classifier.run_gap_s
        if worth < least:
            kind, least = other, worth
    artefact = classifier.artefacts[kind]
    artefact.count, artefact.breaths_meanwhile, artefact.last_t = 0, 0, -np.inf
    artefact.after_breaths, artefact.early_share = 0, 0.5
    artefact.from_start = classifier.own.count < 2 * _RUN
    artefact.after_upset = t - classifier.upset_t < 2 * classifier.run_gap_s
    return kind


@kernel
def _takes_over(classifier: Record, artefact: Record, burst: Record) -> bool:
    own = classifier.own
    if artefact.implausible > 1 / _RUN or artefact.count < _RUN:
        return False
    if artefact.from_start and (own.count < _RUN or _prior(classifier, artefact) > _prior(classifier, own) + 1):
        return True
    if (
        artefact.run < _RUN
        or artefact.breaths_meanwhile > _RUN
        or artefact.traits[CENTRE] < own.traits[CENTRE] - _FLATTER
    ):
        return False
    alike = min(
        burst_model.spectral_separation(own, artefact, burst), burst_model.pattern_separation(own, artefact, burst)
    )
    return bool(artefact.after_upset or alike < _DISTINCT / 2)


@kernel
def _prior(classifier: Record, model: Record) -> float:
    """The log odds of a diaphragm: its bursts swell as a ramp does, are Gaussian, and are seldom brief.

    The means and SDs are those between 40 simulated patients.
    """
    brief = min(model.traits[LENGTH] - math.log(0.7 * classifier.inspiration_s), 0.0) / 0.3
    early = min(model.traits[CENTRE] - 0.65, 0.0) / 0.04
    impulsive = (model.traits[KURTOSIS] - 1.0) / 0.12
    return float(-0.5 * (brief**2 + early**2 + impulsive**2))


@kernel
def _confirm(classifier: Record, burst: Record, t: float) -> int:
    """The verdict on a burst that is like a breath by itself."""
    ambiguous = _has_changed(classifier, burst, t)
    recent = classifier.recent
    gaps = classifier.machine * min(max(_MACHINE_S / (_MACHINE * recent.interval_s + 1e-3), 1.0), 2.0)
    classifier.mechanical = recent.even_gaps >= int(gaps) // (2 if classifier.mechanical else 1)
    if classifier.mechanical:
        since_t = t - max((_MACHINE + _RUN) * recent.interval_s, _MACHINE_S)
        ambiguous, classifier.unchanged_t = True, min(classifier.unchanged_t, since_t)
    for kind in range(_KINDS):
        other = classifier.artefacts[kind]
        other.breaths_meanwhile += 1
        other.run = 0
        rhythmic = other.count >= MEMORY // 2 and other.interval_s < classifier.run_gap_s
        stopped = 2 * classifier.run_gap_s < t - other.last_t < _MEMORY_S
        if other.from_start and rhythmic and stopped and other.implausible < 1 / _RUN:
            ambiguous, classifier.unchanged_t = True, min(classifier.unchanged_t, other.last_t)
    if ambiguous:
        _start_confirming(classifier, t)
        return AMBIGUOUS
    # Where many bursts are artefacts, a few of them in a row will pass by chance.
    needed = 2 * _RUN - 1 if classifier.artefact_share > 1 / _RUN else _RUN - 1
    if classifier.paused and classifier.confirmations < needed and t - classifier.artefacts_t < _MEMORY_S / 2:
        return UNCONFIRMED
    classifier.paused, classifier.confirmations = False, _RUN - 1
    return BREATH


@kernel
def _start_confirming(classifier: Record, t: float) -> None:
    classifier.paused, classifier.confirmations, classifier.artefacts_t = True, 0, t


@kernel
def _has_changed(classifier: Record, burst: Record, t: float) -> bool:
    recent, lasting = classifier.recent, classifier.lasting
    # A pause lengthens the mean gap for a while, so this gap must be long too.
    is_late = classifier.changed or t - recent.last_t > lasting.interval_s
    burst_model.learn(recent, burst, t, classifier.run_gap_s, 1.0)
    change = burst_model.change(recent, lasting, burst) if lasting.count > _RUN else 0.0
    # Real breaths drift too, with posture and sleep. It takes less to doubt them while artefacts are about.
    limit = _CHANGED if t - classifier.artefacts_t < _MEMORY_S / 2 else classifier.changed_alone
    if is_late and recent.interval_s > _SLOWER * lasting.interval_s and limit < np.inf:
        limit = _CHANGED_SLOWER
    classifier.changed = change > (limit / 2 if classifier.changed else limit)
    if change < _CHANGED / 2:
        # The recent mean lags by its memory.
        classifier.unchanged_t = t - recent.memory * recent.interval_s
    # What is left when breathing stops comes no faster than both did together.
    is_faster = recent.interval_s < 0.85 * lasting.interval_s and not classifier.changed
    if change < limit / 2 or is_faster or t - classifier.unchanged_t > _RELEARN_S:
        burst_model.learn(lasting, burst, t, classifier.run_gap_s, 1.0)
    return bool(classifier.changed)
