"""Random patients, for trying a method on more than its author thought of."""

import math
from typing import Any, NamedTuple

import numpy as np

from cotside.api import Profile
from cotside_plugins.sources.infant.params import InfantParams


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

    def spread(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    emg_uv = spread(*ranges.emg_uv)
    drawn = {
        "seed": seed,
        "rate_hz": float(rng.choice(ranges.rates_hz)),
        "breath_rate": spread(*ranges.breath_rate),
        "breath_variability": rng.uniform(0.05, 0.22),
        "inspiratory_share": rng.uniform(0.27, 0.45),
        "ramp_power": spread(0.45, 1.5),
        "onset_step": rng.uniform(0, 0.25),
        "after_activity": spread(0.06, 0.25),
        "emg_uv": emg_uv,
        "size_variability": rng.uniform(0.1, 0.3),
        "size_drift": spread(1, 3),
        "size_drift_s": spread(80, 400),
        "tonic_uv": emg_uv * spread(0.03, 0.18),
        "emg_low_hz": usual.emg_low_hz * spread(0.6, 1.5),
        "emg_high_hz": usual.emg_high_hz * spread(0.7, 1.4),
        "spikiness": max(rng.uniform(-0.6, 0.6), 0.0),
        "heart_rate": spread(*ranges.heart_rate),
        "heart_variability": rng.uniform(0.01, 0.05),
        "ecg_uv": min(emg_uv * spread(*ranges.ecg_to_emg), 2500.0),
        "qrs_polarity": int(rng.choice((1, -1))),
        "qrs_width_s": spread(*ranges.qrs_width_s),
        "q_share": rng.uniform(0, 0.3),
        "s_share": rng.uniform(0.05, 1.1),
        "t_share": rng.uniform(-0.2, 0.35),
        "ecg_modulation": rng.uniform(0.03, 0.2),
        "ectopic_share": rng.uniform(0.01, 0.1) * (rng.random() < 0.2),
        "noise_uv": min(usual.noise_uv * spread(0.5, 2), emg_uv / 5),
        "mains_uv": spread(1, 300),
        "mains_hz": float(rng.choice((50, 60))) + rng.uniform(-0.1, 0.1),
        "mains_harmonics": spread(0.02, 0.4),
        "wander_uv": spread(20, 400),
        "offset_uv": rng.uniform(-30_000, 30_000),
        "movement_uv": spread(200, 1500),
        "movement_emg_uv": emg_uv * spread(0.7, 4),
        "lead_off_style": str(rng.choice(("rail", "floating"))),
        "qrs_notching": spread(0.002, 0.025),
    }
    return InfantParams.for_profile(profile, drawn | given)
