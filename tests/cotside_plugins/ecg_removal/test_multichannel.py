import numpy as np
import pytest
from scipy import signal

from cotside.api import MOVEMENT
from cotside.recordings import open_recording
from cotside_plugins.ecg_removal.ica_wavelet import IcaWavelet
from cotside_plugins.ecg_removal.nlms import Nlms
from cotside_plugins.ecg_removal.two_pair import TwoPair
from cotside_plugins.ecg_removal.wavelet import Wavelet
from cotside_plugins.sources.infant import Infant, InfantParams
from tests.support.published import assert_starts, complexes, humps, noise, play, rms
from tests.support.running import run

HEART = complexes(0.45 + 0.8 * np.arange(15), 12)
MUSCLE = np.diff(noise(12_001)) * humps([15] * 8, 1.5)


def test_nlms_follows_its_update_rule():
    x = np.column_stack([MUSCLE + 0.6 * np.roll(HEART, 3), HEART])[:2000]
    emg, reference = np.r_[np.zeros(12), x[:, 0]], np.r_[np.zeros(39), x[:, 1]]
    w, errors = np.zeros(40), []
    for n in range(2000):
        u = reference[n : n + 40]
        errors.append(emg[n] - w @ u)
        w += 0.05 * errors[-1] * u / (u @ u + 40 * 50**2)
    assert_starts(errors[12:], play(Nlms, x, roles=["emg", "ecg"]).signal)


@pytest.mark.parametrize("lag", [-5, 5])
def test_nlms_cancels_a_heart_that_leads_or_lags_the_reference(lag):
    clean = play(Nlms, np.column_stack([0.6 * np.roll(HEART, lag), HEART]), roles=["emg", "ecg"]).signal
    assert rms(clean[8000:]) < 0.1 * rms(0.6 * HEART)


def test_nlms_learns_nothing_from_disturbed_samples():
    doubt = np.full(len(HEART), MOVEMENT, np.uint8)
    assert_starts(HEART, play(Nlms, np.column_stack([HEART, HEART]), roles=["emg", "ecg"], doubt=doubt).signal)


@pytest.mark.parametrize("share", [0.8, -0.5])
def test_two_pair_finds_the_sign_and_gain_that_cancel_the_heart(share):
    clean = play(TwoPair, np.column_stack([HEART + MUSCLE, share * HEART])).signal
    assert rms((clean - MUSCLE / (1 + 1 / abs(share)))[2000:]) < 0.02 * rms(MUSCLE)


def test_two_pair_subtracts_across_the_active_region_of_an_array():
    x = HEART[:, None] + np.outer(MUSCLE, [0.3, 0.6, 1, 0, -1]) + 0.01 * noise(12_000, 5)
    assert_starts(MUSCLE, play(TwoPair, x).signal, skip=2000, atol=1.0)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_ica_wavelet_cleans_the_cardiac_source_wherever_it_lands(order):
    mixing = np.array([[1, 0.9, 0.2], [0.7, -1, 0.5], [-0.4, 0.3, 1]])[list(order)]
    cardiac, other = HEART + noise(12_000, seed=1), np.diff(noise(12_001, seed=2)) * humps([15] * 12)
    clean = play(IcaWavelet, np.column_stack([cardiac, MUSCLE, other]) @ mixing.T, highpass_hz=0).signal
    sources = [play(Wavelet, cardiac, highpass_hz=0).signal, MUSCLE[: len(clean)], other[: len(clean)]]
    expected = np.column_stack(sources) @ mixing.T
    assert rms((clean - expected)[5000:]) < 0.1 * rms(expected[5000:])


def test_plain_ica_subtracts_the_ecg_band_of_the_cardiac_source():
    mixing = np.array([[1, 0.9], [0.7, -1]])
    clean = play(IcaWavelet, np.column_stack([HEART, MUSCLE]) @ mixing.T, highpass_hz=0, cleaning="band-pass").signal
    left = HEART - signal.sosfiltfilt(signal.butter(4, 70, fs=1000, output="sos"), HEART)
    expected = (np.column_stack([left, MUSCLE]) @ mixing.T)[: len(clean)]
    assert rms((clean - expected)[5000:]) < 0.05 * rms(expected[5000:])


@pytest.mark.parametrize("second", [0, 1])
def test_ica_wavelet_bears_a_dead_or_a_doubled_channel(second):
    clean = play(IcaWavelet, np.outer(HEART + MUSCLE, [1, second])).signal
    assert rms(clean[5000:, 0]) < 0.3 * rms(HEART)


def median_hz(x, rate_hz):
    hz, power = signal.welch(x, rate_hz, nperseg=round(rate_hz))
    return hz[np.searchsorted(np.cumsum(power), power.sum() / 2)]


def test_ica_wavelet_does_on_real_channels_what_chu_reports(shared):
    recording = open_recording(shared / "formats/ventilated-emg.Poly5", emg=["Bip1", "Bip2", "Bip3"])
    result = run(recording.read(), recording.stream, "filter.low_hz=20", preset="chu")
    before, after = result.filtered[:, 0], result.clean[:, 0]
    assert rms(after) <= rms(before) / 2
    assert median_hz(before, 2048) == pytest.approx(26, abs=2)
    assert median_hz(after, 2048) > 70


def test_ica_wavelet_keeps_a_50_ms_reflex_that_gating_blurs():
    given = {"montage": "oesophageal", "stimulus_interval_s": 1.3, "tonic_uv": 10, "emg_uv": 10, "rate_hz": 1000}
    # With no hum, so that only the remover takes anything from the EMG.
    patient = Infant(InfantParams.for_profile("adult", given | {"mains_uv": 0}), "adult")
    samples, pure = patient.take_with_emg(115_000)
    stimuli = np.array([round(1000 * t) for t in patient.stimuli if 10 < t < 113])[:, None]

    def height(emg):
        """Of the rectified average, over what lies before the stimulus."""
        return np.abs(emg[stimuli + np.arange(40, 90), 0]).mean() - np.abs(emg[stimuli + np.arange(-300, 0), 0]).mean()

    def kept(name):
        return height(run(samples, patient.stream, f"ecg_removal.plugin={name}", profile="adult").clean) / height(pure)

    assert kept("ica-wavelet") > 0.85
    assert max(map(kept, ["gate-zero", "gate-average", "gate-delayed"])) < 0.8
