"""Random patients, for trying a method on more than its author thought of."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cotside.api import Profile
from cotside_plugins.sources.infant.breathing import inspiratory_drive
from cotside_plugins.sources.infant.params import DISTURBANCES, InfantParams
from cotside_plugins.sources.infant.textures import muscle_spectrum

EMG_BAND_HZ = (40.0, 250.0)
"""The band in which a weak patient's ratio of inspiration to rest holds."""


class _Ranges(NamedTuple):
    breath_rate: tuple[float, float]
    heart_rate: tuple[float, float]
    qrs_width_s: tuple[float, float]
    emg_uv: tuple[float, float]
    ecg_to_emg: tuple[float, float]
    rates_hz: tuple[float, ...]


_RANGES: dict[Profile, _Ranges] = {
    "neonate": _Ranges((32, 90), (115, 190), (0.035, 0.075), (5, 40), (15, 120), (500, 512, 1000, 1000, 2000)),
    "adult": _Ranges((10, 32), (55, 115), (0.07, 0.12), (4, 60), (3, 100), (500, 1000, 2000, 2048)),
    "rodent": _Ranges((40, 110), (280, 500), (0.012, 0.022), (40, 500), (0.7, 4), (2000, 4000)),
}


def random_params(seed: int, profile: Profile = "neonate", **given: Any) -> InfantParams:
    """A healthy patient drawn from wide ranges, with no episodes. What is `given` overrides the draw."""
    rng = np.random.default_rng([seed, 1])
    ranges, usual = _RANGES[profile], InfantParams.for_profile(profile)

    def log_uniform(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    emg_uv = log_uniform(*ranges.emg_uv)
    drawn = {
        "seed": seed,
        "rate_hz": float(rng.choice(ranges.rates_hz)),
        "breath_rate": log_uniform(*ranges.breath_rate),
        "breath_variability": rng.uniform(0.05, 0.22),
        "inspiratory_share": rng.uniform(0.27, 0.45),
        "ramp_power": log_uniform(0.45, 1.5),
        "onset_step": rng.uniform(0, 0.25),
        "after_activity": log_uniform(0.06, 0.25),
        "emg_uv": emg_uv,
        "size_variability": rng.uniform(0.1, 0.3),
        "size_drift": log_uniform(1, 3),
        "size_drift_s": log_uniform(80, 400),
        "tonic_uv": emg_uv * log_uniform(0.03, 0.18),
        "emg_low_hz": usual.emg_low_hz * log_uniform(0.6, 1.5),
        "emg_high_hz": usual.emg_high_hz * log_uniform(0.7, 1.4),
        "spikiness": max(rng.uniform(-0.6, 0.6), 0.0),
        "heart_rate": log_uniform(*ranges.heart_rate),
        "heart_variability": rng.uniform(0.01, 0.05),
        "ecg_uv": min(emg_uv * log_uniform(*ranges.ecg_to_emg), 2500.0),
        "qrs_polarity": int(rng.choice((1, -1))),
        "qrs_width_s": log_uniform(*ranges.qrs_width_s),
        "q_share": rng.uniform(0, 0.3),
        "s_share": rng.uniform(0.05, 1.1),
        "t_share": rng.uniform(-0.2, 0.35),
        "ecg_modulation": rng.uniform(0.03, 0.2),
        "ectopic_share": rng.uniform(0.01, 0.1) * (rng.random() < 0.2),
        "noise_uv": min(usual.noise_uv * log_uniform(0.5, 2), emg_uv / 5),
        "mains_uv": log_uniform(1, 300),
        "mains_hz": float(rng.choice((50, 60))) + rng.uniform(-0.1, 0.1),
        "mains_harmonics": log_uniform(0.02, 0.4),
        "wander_uv": log_uniform(20, 400),
        "offset_uv": rng.uniform(-30_000, 30_000),
        "movement_uv": log_uniform(200, 1500),
        "movement_emg_uv": emg_uv * log_uniform(0.7, 4),
        "lead_off_style": str(rng.choice(("rail", "floating"))),
        "qrs_notching": log_uniform(0.002, 0.025),
    }
    return InfantParams.for_profile(profile, drawn | given)


def random_disturbed(
    seed: int, profile: Profile = "neonate", kinds: Sequence[str] | None = None, **given: Any
) -> InfantParams:
    """A random patient with two long apneas in its first 200 s, under one or two random disturbances, or `kinds`.

    Each disturbance is there from the first sample or starts before the first apnea, and never ends.
    """
    rng = np.random.default_rng([seed, 2])
    apnea = [(rng.uniform(*start_s), rng.uniform(33, 40)) for start_s in ((55, 75), (135, 150))]
    drawn = [DISTURBANCES[i] for i in rng.permutation(len(DISTURBANCES))[: 1 + (rng.random() < 0.4)]]
    disturbances = [
        {"kind": kind, "start_s": rng.uniform(15, 40) * (rng.random() >= 0.25)}
        for kind in (drawn if kinds is None else kinds)
    ]
    return random_params(seed, profile, **{"apnea": apnea, "disturbances": disturbances} | given)


def weakened(params: InfantParams, ratio: float) -> InfantParams:
    """The same patient, with breaths so small that the RMS over inspiration is `ratio` times that at rest.

    Both are taken in `EMG_BAND_HZ`. Rest is the tonic EMG and the amplifier's noise, without the heart and the hum.
    """
    if ratio < 1:
        raise ValueError("inspiration cannot be quieter than rest: the ratio must be at least 1")
    hz = np.linspace(0, params.rate_hz / 2, 4096)
    in_band = (hz >= EMG_BAND_HZ[0]) & (hz <= EMG_BAND_HZ[1])
    power = muscle_spectrum(hz, params.emg_low_hz, params.emg_high_hz) ** 2
    rest = params.tonic_uv**2 + params.noise_uv**2 * in_band.mean() * power.sum() / power[in_band].sum()
    drive = np.mean(inspiratory_drive(params, np.linspace(0, 1, 200), 1.0) ** 2)
    # The mean squares of a log-normal size, and of the slow swing in size.
    size = math.exp(2 * params.size_variability**2) * np.i0(math.log(params.size_drift))
    return params.model_copy(update={"emg_uv": math.sqrt((ratio**2 - 1) * rest / (drive * size))})


def random_weak(seed: int, ratio: float | None = None, profile: Profile = "neonate", **given: Any) -> InfantParams:
    """A random patient, `weakened` to `ratio` or to one drawn from 1 to 2.5. Its size drifts little."""
    rng = np.random.default_rng([seed, 3])
    drawn, drift = rng.uniform(1, 2.5), rng.uniform(1, 1.3)
    return weakened(random_params(seed, profile, **{"size_drift": drift} | given), drawn if ratio is None else ratio)
