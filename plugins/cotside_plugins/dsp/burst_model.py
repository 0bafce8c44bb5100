"""A running Gaussian model of one kind of burst: its traits, and the spectrum of its excess over rest.

Distances are minus twice a log likelihood, and about 7 for a burst of the model's own kind.
"""

import math
from typing import Final

import numpy as np

from cotside.api import Floats
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.dsp.burst_features import BANDS, CENTRE, FAIR_EVIDENCE, KURTOSIS, LENGTH, SIZE, TRAITS
from cotside_plugins.dsp.rhythm import TIMING_S, is_same_lag

MEMORY: Final = 16
"""In bursts, of the patient's model and of each artefact's."""
TRAIT_SD: Final = (0.3, 0.17, 0.35, 0.04, 0.11)
"""From breath to breath, over 40 simulated patients. A patient's own spread takes over where it is wider."""
_WIDEST: Final = (6.0, 6.0, 15.0, 6.0, 6.0)
"""No burst adds more to a variance than so many times its square. Under brief breaths the baseline swings with the
heart's T wave."""
_BAND_VARIANCE: Final = 0.012
"""Likewise for the logarithm of a band's power, beyond the error of measuring it."""
_GAUSSIAN_KURTOSIS: Final = 2.9
"""As it is measured in a burst, a little under the true 3."""
_TAILS: Final = 10.0
"""The degrees of freedom of the traits' t distribution."""
_TRAIT_DRIFT: Final = (0.4, 0.12, 0.25, 0.01, 0.03)
_BAND_DRIFT: Final = 0.003
"""The same SDs and variance, for how far the mean of true breaths drifts within minutes."""
_PATTERN: Final = 11.0
"""The most that size, length and rate add to a change."""
_FLAT: Final = 0.5
"""Where the power of a burst with no slope is centred. Noise draws a faint burst's centre towards this, half way
at `FAIR_EVIDENCE`."""
_RAMP: Final = 0.62
"""Where the power is centred in a diaphragm's clear bursts, at the low end: simulated patients have 0.61 to 0.70,
and the one real adult with a strong signal 0.62."""
_CROWDED: Final = 3.7
"""Bursts are crowded if their mean gap is under this many times their length. Breaths alone have about 4.5."""
_LONE_GAP: Final = 2.0
"""No gap counts for more than this many times the mean gap, or the one before it."""


def models(memories: list[int]) -> Records:
    """Each is a mean over about so many bursts."""
    made = records(
        len(memories),
        memory=0,
        count=0,
        traits=np.zeros(TRAITS),
        variance=np.zeros(TRAITS),
        spectrum=np.zeros(BANDS),
        last_t=-np.inf,
        interval_s=0.0,
        gap_s=0.0,
        run=0,
        centres_t=np.zeros(3),
        even_gaps=0,
        # For models of artefacts.
        implausible=0.0,
        breaths_meanwhile=0,
        from_start=False,
        after_upset=False,
        was_patient=False,
    )
    made["memory"] = memories
    return made


@kernel
def learn(model: Record, burst: Record, t: float, run_gap_s: float, trust: float) -> None:
    model.count += 1
    pace = trust / min(model.count, model.memory)
    for i in range(TRAITS):
        change, prior = burst.traits[i] - model.traits[i], TRAIT_SD[i] ** 2
        model.traits[i] += (max(pace, 2 / model.memory) if i == SIZE else pace) * change
        model.variance[i] += trust / model.memory * (min(change * change, _WIDEST[i] * prior) - model.variance[i])
        if model.count == 1:
            model.variance[i] = prior
    for band in range(BANDS):
        share = (burst.band_uv2[band] - burst.rest_uv2[band]) / burst.excess_uv2
        model.spectrum[band] += pace * (share - model.spectrum[band])
    gap_s, model.last_t = t - model.last_t, t
    model.run = model.run + 1 if gap_s < run_gap_s else 1
    # Two gaps at a time, since a machine may give two bursts in each of its cycles. Gaps within about 5 %
    # are even if they are within the error of timing too, and any within half that share are.
    first_t, second_t, third_t = model.centres_t
    two_gaps_s, two_before_s = burst.centre_t - second_t, third_t - first_t
    is_even = is_same_lag(two_gaps_s, two_before_s, 1 / 4 if abs(two_gaps_s - two_before_s) < TIMING_S else 1 / 8)
    model.even_gaps = min(model.even_gaps + 1, 4 * model.memory) if is_even else 2 * model.even_gaps // 3
    model.centres_t[0], model.centres_t[1], model.centres_t[2] = second_t, third_t, burst.centre_t
    if model.count > 1:
        # One pause says little about the rhythm, but a second long gap does.
        longest_s = min(1.5 * run_gap_s, _LONE_GAP * max(model.interval_s, model.gap_s))
        model.interval_s += (min(gap_s, longest_s) - model.interval_s) / min(model.count - 1, model.memory)
    model.gap_s = gap_s if model.count > 1 else np.inf


@kernel
def distance(model: Record, burst: Record) -> float:
    total: float = spectral_misfit(model, burst) + _trait_distance(model, burst.traits, burst)
    count: int = model.count
    return total / (1 + 1 / count)


@kernel
def spectral_misfit(model: Record, burst: Record) -> float:
    """The chi-square of the burst's bands against rest plus the model's spectrum, at the size that fits best."""
    return _chi_square(burst.band_uv2, _expected(model, burst), burst, 1.0, 0.0)


@kernel
def spectral_separation(one: Record, other: Record, burst: Record) -> float:
    """The misfit that one model's spectrum has under the other, in a burst as clear as this one."""
    return _chi_square(_expected(other, burst), _expected(one, burst), burst, 1.0, 0.0)


@kernel
def separation(one: Record, other: Record, burst: Record) -> float:
    return spectral_separation(one, other, burst) + _trait_distance(one, other.traits, burst)


@kernel
def pattern_separation(one: Record, other: Record, burst: Record) -> float:
    """The same for all but the spectrum, and for the rate."""
    rate = math.log((other.interval_s + 1e-3) / (one.interval_s + 1e-3)) / TRAIT_SD[LENGTH]
    return _trait_distance(one, other.traits, burst) + rate * rate


@kernel
def change(recent: Record, lasting: Record, burst: Record) -> float:
    """The chi-square of the difference between two means, beyond what real breathing drifts by.

    Breathing changes its size, length and rate at will, so those can add to the result but not decide it. Other
    bursts seldom match all three, so where those hold the rest counts for a third. Bursts that have become more like a
    ramp are no less likely to be breaths.
    """
    share = 1 / min(recent.count, 2 * recent.memory - 1) + 1 / min(lasting.count, 2 * lasting.memory - 1)
    total = _chi_square(_expected(recent, burst), _expected(lasting, burst), burst, share, _BAND_DRIFT)
    pattern = (math.log((recent.interval_s + 1e-3) / (lasting.interval_s + 1e-3)) / TRAIT_SD[LENGTH]) ** 2
    for i in range(TRAITS):
        variance = share * _variance(lasting, i, burst) + _TRAIT_DRIFT[i] ** 2
        term = (recent.traits[i] - lasting.traits[i]) ** 2 / variance
        if i <= LENGTH:
            pattern += term
        elif i != CENTRE or recent.traits[i] < lasting.traits[i]:
            total += term
    return total / 3 if pattern < 2 else total + min(pattern, _PATTERN)


@kernel
def flattening(recent: Record, lasting: Record, burst: Record, bias: float) -> tuple[float, float]:
    """By how many SDs the recent bursts are less like a ramp than the lasting ones, and than a diaphragm's.

    `bias` is that of their centres.
    """
    seen = 1 / (1 + (FAIR_EVIDENCE / burst.evidence) ** 2)
    centre, scale = recent.traits[CENTRE], math.sqrt(seen) / _TRAIT_DRIFT[CENTRE]
    return scale * (lasting.traits[CENTRE] - centre), scale * (_FLAT + seen * (_RAMP - _FLAT) + bias - centre)


@kernel
def is_ramp(model: Record, bias: float) -> bool:
    """Whether the bursts swell as a diaphragm's do. `bias` is that of their centres."""
    return bool(model.traits[CENTRE] - bias > _RAMP)


@kernel
def is_crowded(model: Record) -> bool:
    return bool(model.interval_s < _CROWDED * math.exp(model.traits[LENGTH]))


@kernel
def _variance(model: Record, trait: int, burst: Record) -> float:
    """A faint burst's traits are measured less well: the variance doubles at an evidence of 10."""
    prior = TRAIT_SD[trait] ** 2
    if trait == KURTOSIS:
        # The kurtosis of a spiky EMG rests on a few samples.
        prior *= min(max((math.exp(model.traits[KURTOSIS]) / _GAUSSIAN_KURTOSIS) ** 6, 1.0), 3.0)
    variance: float = max(model.variance[trait], prior) * (1 + (10 / (burst.evidence + 1e-3)) ** 2)
    return variance


@kernel
def _trait_distance(model: Record, traits: Floats, burst: Record) -> float:
    """By Student's t, so that one odd trait, as in a sigh, does not decide."""
    total = 0.0
    for i in range(TRAITS):
        total += (_TAILS + 1) * math.log(1 + (traits[i] - model.traits[i]) ** 2 / (_TAILS * _variance(model, i, burst)))
    return total


@kernel
def _expected(model: Record, burst: Record) -> Floats:
    expected = np.empty(BANDS)
    for band in range(BANDS):
        expected[band] = burst.rest_uv2[band] + burst.excess_uv2 * max(model.spectrum[band], 1e-3)
    return expected


@kernel
def _chi_square(found: Floats, expected: Floats, burst: Record, share: float, drift: float) -> float:
    """Of the logarithms, less their weighted mean. `share` is that of one burst's variance which is left."""
    weights = mean = square = 0.0
    for band in range(BANDS):
        weight = 1 / (share * (burst.band_variance[band] + _BAND_VARIANCE) + drift)
        error = math.log(found[band] / expected[band])
        weights, mean, square = weights + weight, mean + weight * error, square + weight * error * error
    return square - mean * mean / weights
