import numpy as np
import pytest
from scipy import signal

from cotside.api import Beat
from cotside_plugins.qrs.band_threshold import BandThreshold
from cotside_plugins.qrs.length_transform import LengthTransform
from cotside_plugins.qrs.pan_tompkins import PanTompkins
from tests.support.published import complexes, noise, play
from tests.support.scenarios import watch

DETECTORS = [LengthTransform, PanTompkins, BandThreshold]
BEATS = 0.3 + 0.4137 * np.arange(24)
LEARNT_S = 3.0


def found(kind, x, rate_hz=1000, **params):
    return [beat for beat in play(kind, x, rate_hz, **params) if beat.t > LEARNT_S]


def assert_beats(beats, expected, atol=1e-3):
    np.testing.assert_allclose([beat.t for beat in beats], expected[expected > LEARNT_S], atol=atol, rtol=0)


@pytest.mark.parametrize("kind", DETECTORS)
@pytest.mark.parametrize(("rate_hz", "sign"), [(500, 1), (512, -1), (2048, 1)])
def test_r_is_placed_between_samples(kind, rate_hz, sign):
    assert_beats(found(kind, sign * complexes(BEATS, 10.2, rate_hz), rate_hz), BEATS, atol=5e-5)


@pytest.mark.parametrize("kind", DETECTORS)
def test_noise_and_a_flat_line_have_no_beats(kind):
    assert play(kind, np.r_[np.zeros(3000), 2 * noise(6000)]) == []


@pytest.mark.parametrize("name", ["length-transform", "pan-tompkins", "band-threshold"])
@pytest.mark.parametrize(("profile", "heart_rate"), [("neonate", 148), ("neonate", 215), ("adult", 72)])
def test_it_counts_a_simulated_heart(name, profile, heart_rate):
    result, truth = watch(15, f"qrs.plugin={name}", profile=profile, heart_rate=heart_rate)
    true, times = np.array(truth["beats"]), result.times(Beat)
    true = true[(true > 5) & (true < 14)]
    np.testing.assert_allclose(times[(times > true[0] - 0.1) & (times < true[-1] + 0.1)], true, atol=0.005)


def test_length_transform_decides_where_equation_4_7_falls_through_its_threshold():
    x = complexes(BEATS, 10.2, 512)
    length = np.convolve(np.abs(np.diff(x, prepend=0)), np.ones(20))[: len(x)]
    falls = 1 + np.flatnonzero(np.diff((length > 0.6 * np.ptp(length)).astype(int)) < 0)
    np.testing.assert_allclose([b.at for b in found(LengthTransform, x, 512)], falls[BEATS > LEARNT_S], atol=1)


@pytest.mark.parametrize(("share", "seen"), [(0.58, False), (0.62, True)])
def test_length_transform_needs_six_tenths_of_the_range(share, seen):
    sizes = np.where(np.arange(24) == 15, 800 * share, 800)
    assert_beats(found(LengthTransform, complexes(BEATS, 10.2, sizes=sizes)), BEATS if seen else np.delete(BEATS, 15))


def test_a_burst_of_emg_does_not_hide_the_beat_after_it():
    x = complexes(BEATS, 10.2)
    x[6380:6420] += 100 * np.sin(2 * np.pi * np.arange(40) / 5)
    times = np.array([beat.t for beat in found(LengthTransform, x)])
    assert ((times > 6.37) & (times < 6.43)).any(), "the paper's method takes the burst for a beat"
    assert np.abs(times - BEATS[15]).min() < 1e-3


def test_band_threshold_joins_the_pulses_of_scipys_band():
    x = complexes(BEATS, 10.2, 500)
    band = signal.sosfilt(signal.butter(2, (9, 20), "bandpass", fs=500, output="sos"), x)
    high = np.flatnonzero(np.abs(band) > 60)
    assert np.count_nonzero(np.diff(high) > 1) > len(BEATS), "each complex should make several pulses"
    ends = high[np.diff(high, append=np.inf) > 25] + 25
    assert [beat.at for beat in play(BandThreshold, x, 500, level_uv=60, longest_s=0.3)] == list(ends)


@pytest.mark.parametrize(
    ("share", "search_back_s", "seen"), [(0.55, 0, True), (0.45, 0, False), (0.45, 0.35, True), (0.3, 0.35, False)]
)
def test_pan_tompkins_needs_a_quarter_of_the_power_or_an_eighth_on_searching_back(share, search_back_s, seen):
    x = complexes(BEATS, 10.2, sizes=np.where(np.arange(24) == 15, 800 * share, 800))
    assert_beats(found(PanTompkins, x, search_back_s=search_back_s), BEATS if seen else np.delete(BEATS, 15))


def test_pan_tompkins_tells_a_tall_t_wave_by_its_slope():
    beats = 0.5 + np.arange(12)
    x = complexes(beats, 12.4) + complexes(beats + 0.3, 12.4, sizes=400, width_s=0.04)
    assert len(found(PanTompkins, x, profile="adult", t_wave_s=0)) > 12
    assert_beats(found(PanTompkins, x, profile="adult"), beats)
