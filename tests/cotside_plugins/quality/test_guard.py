"""The guard by itself, on simulated patients."""

import numpy as np
import pytest

from cotside.api import CLIPPED, FLAT, LEAD_OFF, MOVEMENT, Block, Context
from cotside_plugins.quality.guard import Guard, GuardParams
from cotside_plugins.sources.infant import Infant, random_disturbed, random_params

ONSET = 20_000
"""The sample at which a fault begins. A sample is a millisecond."""


def flags_of(params, seconds=30, profile="neonate", fault=None):
    """The first channel's flags. `fault(values)` gives what stands in for its samples from `ONSET` on."""
    infant = Infant(params, profile)
    samples = infant.take(infant.stream.samples(seconds))
    raw = samples.values
    if fault:
        raw[ONSET:, 0] = fault(raw[ONSET:, 0])
    guard = Guard(GuardParams.for_profile(profile), Context(infant.stream, profile))
    block = Block(0, raw, samples.flags, samples.flags[:, 0], raw, raw, np.ones_like(raw), raw[:, 0], [])
    return guard.process(block)[:, 0]


def noise(rms_uv, like):
    return np.random.default_rng(0).normal(0, rms_uv, len(like))


@pytest.mark.parametrize("profile", ["neonate", "adult"])
@pytest.mark.parametrize("style", ["rail", "floating"])
def test_a_loose_lead_that_the_chip_misses_is_doubted_at_once_and_lead_off_within_2_s(profile, style):
    loose = {"lead_off": [(20, 10)], "lead_off_style": style, "lead_off_flagged": False}
    flags = flags_of(random_params(1, profile, rate_hz=1000, **loose), profile=profile)
    assert not flags[10_000:ONSET].any()
    assert flags[ONSET + 10 :].all()
    assert (flags[ONSET + 2000 :] & LEAD_OFF).all()


@pytest.mark.parametrize("rms_uv", [150, 1500])
def test_noise_with_no_heart_in_it_is_a_loose_lead(rms_uv):
    flags = flags_of(random_params(2, rate_hz=1000, ecg_uv=800), fault=lambda values: values[0] + noise(rms_uv, values))
    assert (flags[ONSET + 2000 :] & LEAD_OFF).all()


@pytest.mark.parametrize("seed", range(4))
def test_noise_through_which_the_heart_shows_is_no_loose_lead(seed):
    infant = random_params(seed, rate_hz=1000, ecg_uv=800)
    assert not (flags_of(infant, fault=lambda values: values + noise(60, values)) & LEAD_OFF).any()


@pytest.mark.parametrize("seed", [22, 25])
def test_swelling_hum_and_noise_bursts_are_no_loose_lead(seed):
    assert not (flags_of(random_disturbed(seed), 200) & LEAD_OFF).any()


@pytest.mark.parametrize(
    ("fault", "flag"),
    [
        (lambda values: values[0], FLAT),
        (lambda values: values[0] + 50_000, CLIPPED),
        (lambda values: values + 3000 * np.exp(-np.arange(len(values)) / 250), MOVEMENT),
    ],
    ids=["flat", "undeclared rail", "pop"],
)
def test_a_fault_is_flagged_within_20_ms(fault, flag):
    flags = flags_of(random_params(2, rate_hz=1000, ecg_uv=500), fault=fault)
    assert not flags[10_000:ONSET].any()
    assert (flags[ONSET : ONSET + 20] & flag).any()


@pytest.mark.parametrize("hz", [5.5, 8, 11, 15])
@pytest.mark.parametrize("size_uv", [200, 800])
def test_an_oscillating_ventilator_that_is_switched_on_is_soon_no_movement(hz, size_uv):
    def oscillate(values):
        return values + size_uv * np.sin(2 * np.pi * hz * np.arange(len(values)) / 1000)

    flags = flags_of(random_params(2, rate_hz=1000), 50, fault=oscillate)
    assert not flags[ONSET + 15_000 :].any()
