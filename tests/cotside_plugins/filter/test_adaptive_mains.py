"""Equipment is cancelled at any frequency and with no delay, and the heart and the EMG are left as they are."""

import numpy as np
import pytest

from cotside.api import Block, Context, Samples
from cotside_plugins.filter.adaptive_mains import AdaptiveMains, AdaptiveMainsParams
from cotside_plugins.sources.infant import Infant, InfantParams, random_params

SECONDS, SETTLED_S = 30, 15


def filtered(values, stream, profile="neonate"):
    samples = Samples.of(values)
    stage = AdaptiveMains(AdaptiveMainsParams(), Context(stream, profile))
    return stage.process(Block(0, samples.values, samples.flags, samples.flags[:, 0]))[:, 0]


@pytest.fixture(scope="module")
def infant():
    patient = Infant(InfantParams(mains_uv=0))
    values = patient.take(SECONDS * 1000).values[:, 0]
    return values, patient.stream, filtered(values, patient.stream)


def left_uv(infant, interference):
    """The median size of what the interference still adds. The EMG at rest has about 1.1 µV."""
    values, stream, quiet = infant
    t = np.arange(len(values)) / 1000
    return np.median(np.abs(filtered(values + interference(t), stream) - quiet)[SETTLED_S * 1000 :])


def tone(t, hz):
    return np.sin(2 * np.pi * hz * t)


@pytest.mark.parametrize("size_uv", [10, 300])
@pytest.mark.parametrize("hz", np.geomspace(40, 490, 12).round(1).tolist())
def test_a_steady_tone(infant, hz, size_uv):
    assert left_uv(infant, lambda t: size_uv * tone(t, hz)) < 1


@pytest.mark.parametrize("hz", [470, 480, 485, 488, 493, 496, 498, 499, 499.5, 499.9, 500.2])
def test_a_strong_tone_near_half_the_sample_rate(infant, hz):
    assert left_uv(infant, lambda t: 300 * tone(t, hz)) < 1


@pytest.mark.parametrize("hz", [50, 93, 217, 410])
@pytest.mark.parametrize(
    "interference",
    [
        pytest.param(lambda t, hz: 50 * tone(t + 2 / hz * np.sin(0.3 * t), hz), id="drifting"),
        pytest.param(lambda t, hz: 50 * tone(t, hz) + 30 * tone(t, hz + 0.9), id="beating"),
        pytest.param(lambda t, hz: 150 * (1 + 0.3 * tone(t, 0.8)) * tone(t, hz), id="swinging"),
        pytest.param(lambda t, hz: (3 + 300 * np.maximum(tone(t, 0.25), 0) ** 2) * tone(t, hz), id="swelling"),
        pytest.param(lambda t, hz: 15 * (tone(t, 0.7) > 0) * tone(t, hz), id="switched"),
    ],
)
def test_a_tone_that_changes(infant, interference, hz):
    assert left_uv(infant, lambda t: interference(t, hz)) < 2


@pytest.mark.parametrize("hz", [6.5, 8, 11, 15])
def test_an_oscillating_ventilator_loses_nine_tenths(infant, hz):
    def oscillation(t):
        return sum(500 / n**1.5 * tone(t, n * hz) for n in range(1, 7))

    assert left_uv(infant, oscillation) < 0.1 * oscillation(np.arange(2000) / 1000).std()


@pytest.mark.parametrize("size_uv", [-8000, 1000, 3000])
@pytest.mark.parametrize("width", [1, 2, 3])
def test_pacing_spikes_are_blanked(infant, size_uv, width):
    values, stream, quiet = infant
    spikes = size_uv * ((np.arange(len(values)) - 5000) % 811 < width)
    change_uv = np.abs(filtered(values + spikes, stream) - quiet)[spikes != 0]
    assert np.median(change_uv) < 10
    assert change_uv.max() < 600  # Where one falls on an R wave.


@pytest.mark.parametrize("size_uv", [60, 120, 190])
def test_small_clicks_are_blanked_once_they_recur(infant, size_uv):
    values, stream, quiet = infant
    clicks = size_uv * (np.arange(len(values)) % 311 == 0)
    change_uv = np.abs(filtered(values + clicks, stream) - quiet)[clicks != 0]
    assert np.median(change_uv) < 10


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("profile", ["neonate", "rodent"])
def test_a_heart_is_not_taken_for_equipment_however_regular(seed, profile):
    patient = Infant(random_params(seed, profile, mains_uv=0, heart_variability=0, ectopic_share=0), profile)
    values = patient.take(patient.stream.samples(20)).values[:, 0]
    # The drift filter alone: two poles at 1 Hz.
    keep, expected = np.exp(-2 * np.pi / patient.stream.rate_hz), values - values[0]
    for _ in range(2):
        rises = np.diff(expected, prepend=0)
        expected = np.convolve(rises, keep ** np.arange(1, patient.stream.samples(2.5)))[: len(values)]
    error_uv = filtered(values, patient.stream, profile) - expected
    assert error_uv.std() < 0.05 * expected.std()
