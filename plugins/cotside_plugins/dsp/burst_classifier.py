"""Decides whether a burst is a breath, from its `burst_features`.

A burst must first be something that a diaphragm can do: long enough, broadband, coloured, and not made of a few
impulses. Then it is set against a `burst_model` of the patient's own breaths, and must be near it. In a pause it must
be nearer still. While `burst_run` finds a second source about, it must also be nearer that model than the model of any
recent kind of artefact. Without that condition, a model made of a few odd breaths would go on to claim the others.

Only breaths teach the patient's model, so interference is never learned, however long it lasts. An artefact's model
becomes the patient's in five cases, but in the first four not if it is clearly the less like a diaphragm:

- it has the patient's spectrum or pattern, and its run began as the old breaths stopped: the breathing has changed;
- its run began as a movement or a loose lead ended: the electrodes have moved;
- it was the patient's until one of those, and is back;
- the patient's was in doubt when its bursts stopped, and 32 ramps in a row have followed: it had learned an artefact;
- both were there from the start, and it is the more like a diaphragm.

If `burst_mixture` finds two sources among the bursts that pass, the patient's model keeps one, and the other becomes a
kind of artefact.

Some bursts pass one by one, and still may not be breaths. They are `AMBIGUOUS` if `burst_run` doubts them, or if
another rhythm that was there from the start has stopped. They are `RESIDUAL` if they are faint beside the swing of a
tone that the filter cancels, since no canceller follows a swing exactly.
"""

import math
from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp import burst_mixture, burst_model, burst_run
from cotside_plugins.dsp.burst_features import CENTRE, KURTOSIS, LENGTH, MOST_TONALITY, SIZE
from cotside_plugins.dsp.burst_model import MEMORY
from cotside_plugins.dsp.rhythm import RHYTHM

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
_BRIEFER: Final = 0.65
"""This share of a patient's own breaths is long enough too, down to three quarters of that bound."""
_KURTOSIS: Final = (1.95, 5.5)
"""A tone has 1.5 however it sweeps, Gaussian noise 3, and the strongest real EMG at hand up to 4.5."""
_FEWEST_SAMPLES: Final = 150.0
"""Among fewer, an EMG's kurtosis can be as low as a tone's by chance."""
_FLATTEST: Final = 0.5
"""The top band's power density over that of the lower ones. White noise has 1, and a surface EMG under 0.25."""

_FARTHEST_IN_RUN: Final = 23.0
_FARTHEST_IN_PAUSE: Final = 17.0
"""Distances from the patient's model. The second is also how far a burst may be from its kind of artefact."""
_ODDS: Final = 2.0
"""The prior log odds of a breath against an artefact in a run of breaths, and of an artefact in a pause."""
_DISTINCT: Final = 5.0
"""The least distance between the models of two different things."""
_PRIOR_ODDS: Final = 1.0
"""One model is more like a diaphragm than another if its log odds are higher by this."""
_KINDS: Final = 3
"""Of artefact, remembered at once."""


def classifier(inspiration_s: float, run_gap_s: float, faint_share: float, *, whole_bursts: bool) -> Record:
    own, spare = burst_model.models([MEMORY, MEMORY])
    made: Record = records(
        inspiration_s=inspiration_s,
        run_gap_s=run_gap_s,
        faint_share=faint_share,
        own=own,
        spare=spare,
        artefacts=burst_model.models([MEMORY] * _KINDS),
        run=burst_run.run(whole_bursts=whole_bursts),
        mixture=burst_mixture.mixture(),
        burst_t=-np.inf,
        upset_t=-np.inf,
    )[0]
    return made


@kernel
def judge(classifier: Record, burst: Record, t: float, learns: bool) -> int:
    """The verdict on a burst that began at `t`. Unless it `learns`, the models stay as they are."""
    own, run = classifier.own, classifier.run
    verdict = _objection(classifier, burst)
    if verdict == FAINT:
        return FAINT
    distance = burst_model.distance(own, burst) if own.count else 0.0
    burst_run.note_gap(run, t - own.last_t, classifier.run_gap_s)
    if learns:
        burst_run.weigh(run, t, t - own.last_t, distance if verdict == BREATH else np.inf)
    nearest, rival_distance = _nearest_artefact(classifier, burst, t)
    kind = nearest if rival_distance < _FARTHEST_IN_PAUSE else -1
    if own.count >= RHYTHM and not burst_run.has_second_source(run):
        rival_distance = np.inf
    if verdict == BREATH:
        verdict = _compare(classifier, burst, t, distance, classifier.artefacts[nearest], rival_distance)
    classifier.burst_t = t
    if verdict == BREATH and burst.swinging_hz:
        burst_run.doubt(run, t)
        return RESIDUAL
    if not learns or verdict == FAINT:
        return verdict
    is_typical = own.count < RHYTHM or distance < min(_FARTHEST_IN_PAUSE, rival_distance)
    if verdict == BREATH:
        _learn_breath(classifier, burst, t, is_typical)
        return _confirm(classifier, burst, t)
    # One in some hundreds of true breaths lies this far out. With no second source, it is most likely one of them.
    is_near_miss = distance < 1.5 * _FARTHEST_IN_RUN
    burst_run.count_artefact(run, t, is_near_miss)
    if _learn_artefact(classifier, kind, burst, t, verdict):
        return _confirm(classifier, burst, t)
    is_odd_breath = verdict == UNLIKE and is_near_miss and not (run.paused or burst_run.has_second_source(run))
    return UNCONFIRMED if is_odd_breath else verdict


@kernel
def _compare(classifier: Record, burst: Record, t: float, distance: float, rival: Record, rival_distance: float) -> int:
    """Set a burst that a diaphragm could make against the patient's breaths, and the nearest kind of artefact."""
    own, run_gap_s = classifier.own, classifier.run_gap_s
    if own.count < RHYTHM and rival_distance < _FARTHEST_IN_PAUSE:
        # With no breaths to go by, one that is like a known impossible kind is taken for more of that.
        return UNLIKE if rival.count >= RHYTHM and rival.implausible > 1 / RHYTHM else BREATH
    if not own.count:
        return BREATH
    in_run = t - max(own.last_t, classifier.upset_t) < max(run_gap_s / 2, 1.8 * own.interval_s)
    if distance > (_FARTHEST_IN_RUN if in_run else _FARTHEST_IN_PAUSE):
        return UNLIKE
    if (distance - rival_distance) / 2 > (_ODDS if in_run else -_ODDS):
        return UNLIKE if _is_distinct(own, rival, burst) else BREATH
    is_alone = not in_run and t - classifier.burst_t > run_gap_s
    share = math.exp(burst.traits[SIZE] - own.traits[SIZE])
    is_small = share < (2 if burst.evidence < 2 * LEAST_EVIDENCE else 1) * classifier.faint_share
    return FAINT if is_alone and is_small else BREATH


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
    is_measured = burst.evidence > 4 * LEAST_EVIDENCE and burst.samples > _FEWEST_SAMPLES
    if burst.tonality > MOST_TONALITY or (is_measured and kurtosis < _KURTOSIS[0]):
        return TONAL
    if burst.evidence < LEAST_EVIDENCE:
        return FAINT
    if kurtosis > _KURTOSIS[1]:
        return IMPULSIVE
    if burst.flatness > _FLATTEST:
        return FLAT_SPECTRUM
    briefest_s, own = _BRIEFEST * classifier.inspiration_s, classifier.own
    if own.count >= MEMORY:
        briefest_s = min(briefest_s, max(_BRIEFER * math.exp(own.traits[LENGTH]), 0.75 * briefest_s))
    return BRIEF if math.exp(burst.traits[LENGTH]) < briefest_s else BREATH


@kernel
def _nearest_artefact(classifier: Record, burst: Record, t: float) -> tuple[int, float]:
    nearest, least = -1, np.inf
    for kind in range(_KINDS):
        artefact = classifier.artefacts[kind]
        if artefact.count and t - artefact.last_t < burst_run.MEMORY_S:
            distance = burst_model.distance(artefact, burst)
            if distance < least:
                nearest, least = kind, distance
    return nearest, least


@kernel
def _is_distinct(own: Record, artefact: Record, burst: Record) -> bool:
    """An artefact's model that lies nearer the patient's was made of odd breaths, and must not claim others."""
    return bool(artefact.count > 1 and burst_model.separation(own, artefact, burst) > _DISTINCT)


@kernel
def _learn_breath(classifier: Record, burst: Record, t: float, is_typical: bool) -> None:
    """A burst that may yet turn out to be an artefact counts for a quarter."""
    own, run, mixture = classifier.own, classifier.run, classifier.mixture
    is_wary = own.count > RHYTHM and run.paused and burst_run.has_second_source(run)
    burst_run.count_breath(run, is_typical)
    burst_model.learn(own, burst, t, classifier.run_gap_s, 1.0 if is_typical and not is_wary else 0.25)
    kind = burst_mixture.diaphragm_kind(mixture, own, burst, t, classifier.run_gap_s) if run.whole_bursts else -1
    # In an apnea, both kinds can be a ventilator's.
    if kind >= 0 and mixture.kinds[kind].traits[CENTRE] > run.lasting.traits[CENTRE]:
        other = _new_artefact(classifier, t)
        classifier.own = mixture.kinds[kind]
        classifier.artefacts[other] = mixture.kinds[1 - kind]
        classifier.artefacts[other].breaths_meanwhile = own.count
        burst_run.keep_one_source(run, own)
        burst_mixture.restart(mixture)


@kernel
def _learn_artefact(classifier: Record, kind: int, burst: Record, t: float, verdict: int) -> bool:
    """Add the burst to this kind, or to a new one. True if that kind turns out to be the patient's breathing."""
    if kind < 0:
        kind = _new_artefact(classifier, t)
    artefact = classifier.artefacts[kind]
    burst_model.learn(artefact, burst, t, classifier.run_gap_s, 1.0)
    if verdict != UNLIKE or classifier.own.count >= RHYTHM:
        artefact.implausible += ((verdict != UNLIKE) - artefact.implausible) / min(artefact.count, MEMORY)
    elif artefact.count == 1:
        artefact.implausible = 0.0
    if verdict != UNLIKE or not _takes_over(classifier, artefact, burst):
        return False
    classifier.spare = classifier.own
    classifier.own = artefact
    classifier.artefacts[kind] = classifier.spare
    artefact.from_start, artefact.after_upset, artefact.implausible = classifier.own.from_start, False, 0.0
    artefact.was_patient, artefact.breaths_meanwhile = not artefact.from_start, 0
    burst_run.change_patient_model(classifier.run, classifier.own, artefact.from_start)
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
    artefact.from_start, artefact.was_patient = classifier.own.count < 2 * RHYTHM, False
    artefact.after_upset = t - classifier.upset_t < 2 * classifier.run_gap_s
    return kind


@kernel
def _takes_over(classifier: Record, artefact: Record, burst: Record) -> bool:
    own = classifier.own
    if artefact.implausible > 1 / RHYTHM or artefact.count < RHYTHM:
        return False
    odds = _prior(classifier, artefact) - _prior(classifier, own)
    is_rhythmic = artefact.interval_s < classifier.run_gap_s
    if artefact.from_start and (own.count < RHYTHM or (is_rhythmic and odds > _PRIOR_ODDS)):
        return True
    if artefact.run < RHYTHM or odds < -_PRIOR_ODDS:
        return False
    alike = min(
        burst_model.spectral_separation(own, artefact, burst), burst_model.pattern_separation(own, artefact, burst)
    )
    succeeds = artefact.breaths_meanwhile <= RHYTHM and (artefact.after_upset or alike < _DISTINCT / 2)
    run = classifier.run
    outlasts = run.changed and artefact.run > 2 * MEMORY and burst_model.is_ramp(artefact, run.centre_bias)
    return bool(succeeds or artefact.was_patient or outlasts)


@kernel
def _prior(classifier: Record, model: Record) -> float:
    """The log odds of a diaphragm: its bursts swell as a ramp does, are Gaussian, and are seldom brief.

    The means and SDs are those between 40 simulated patients.
    """
    brief = min(model.traits[LENGTH] - math.log(0.7 * classifier.inspiration_s), 0.0) / 0.3
    early = min(model.traits[CENTRE] - classifier.run.centre_bias - 0.65, 0.0) / 0.04
    impulsive = (model.traits[KURTOSIS] - 1.0) / 0.12
    return float(-0.5 * (brief**2 + early**2 + impulsive**2))


@kernel
def _confirm(classifier: Record, burst: Record, t: float) -> int:
    """The verdict on a burst that is like a breath by itself."""
    run = classifier.run
    is_doubtful = burst_run.is_doubtful(run, burst, t, classifier.run_gap_s)
    for kind in range(_KINDS):
        other = classifier.artefacts[kind]
        other.breaths_meanwhile += 1
        other.run = 0
        if _may_have_been_the_breathing(classifier, other, burst, t):
            burst_run.doubt(run, other.last_t)
            is_doubtful = True
    return AMBIGUOUS if is_doubtful else BREATH if burst_run.is_confirmed(run) else UNCONFIRMED


@kernel
def _may_have_been_the_breathing(classifier: Record, other: Record, burst: Record, t: float) -> bool:
    """Whether this is a second rhythm that was there from the start, could be a diaphragm's, and has stopped."""
    is_rhythmic = other.count >= MEMORY // 2 and other.interval_s < classifier.run_gap_s
    has_stopped = 2 * classifier.run_gap_s < t - other.last_t < burst_run.MEMORY_S
    return bool(other.from_start and is_rhythmic and has_stopped and other.implausible < 1 / RHYTHM)
