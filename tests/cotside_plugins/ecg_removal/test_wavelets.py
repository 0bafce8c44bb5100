import numpy as np
import pytest
import pywt

from cotside.api import CotsideError
from cotside.engine import config
from cotside_plugins.ecg_removal.swt import Swt
from cotside_plugins.ecg_removal.wavelet import Wavelet
from tests.support.published import assert_starts, complexes, noise, play, rms

BEATS = 0.45 + 0.8 * np.arange(5)


def mixture(rate_hz):
    """4.096 s of EMG, and the same with the heart."""
    emg = 10 * noise(round(4.096 * rate_hz))
    return emg, emg + complexes(BEATS, 4.096, rate_hz)


def zhan_and_wu(x, basis, levels):
    """On the whole signal, a coefficient at a time."""
    bands = []
    for band, k, step in zip(
        pywt.wavedec(x, basis, "periodization", levels), (2, 2, 3, 4, 5, 5), (1, 1, 2, 4, 8, 16), strict=False
    ):
        away = np.arange(8 * step, 14 * step + 1)
        means = [np.abs(band.take(np.r_[i - away, i + away], mode="wrap")).mean() for i in range(len(band))]
        bands.append(np.where(np.abs(band) > k * np.array(means), 0, band))
    return pywt.waverec(bands, basis, "periodization")


@pytest.mark.parametrize(("basis", "rate_hz", "levels"), [("haar", 2000, 5), ("db4", 2000, 5), ("haar", 1000, 4)])
def test_wavelet_gives_what_pywavelets_does_on_the_whole_signal(basis, rate_hz, levels):
    _, x = mixture(rate_hz)
    clean = play(Wavelet, x, rate_hz, basis=basis, highpass_hz=0).signal
    assert_starts(zhan_and_wu(x, basis, levels), clean, skip=rate_hz // 2)


def test_the_hard_rules_part_the_signal_at_the_universal_threshold():
    emg, x = mixture(2000)
    hard, inverse = (play(Wavelet, x, 2000, rule=rule, highpass_hz=0).signal for rule in ("hard", "inverse-hard"))
    assert_starts(x, hard + inverse)
    # One window by hand: the 256 samples from 2304 on, with 2016 more on either side.
    window = x[2304 - 2016 : 2560 + 2016]
    threshold = window.std() * np.sqrt(2 * np.log(len(window)))
    bands = [pywt.threshold(band, threshold, "hard") for band in pywt.wavedec(x, "haar", "periodization", 5)]
    np.testing.assert_allclose(hard[2304:2560], pywt.waverec(bands, "haar", "periodization")[2304:2560], atol=1e-8)
    assert hard[2304:2560].max() > 400
    np.testing.assert_allclose(inverse[3000:3500], emg[3000:3500], atol=1e-6)


@pytest.mark.parametrize(("rate_hz", "levels"), [(1000, 3), (2000, 4)])
def test_swt_is_close_to_pywavelets_on_the_whole_signal(rate_hz, levels):
    """Not equal: the plugin takes its deviation from each second, and this from all four."""
    _, x = mixture(rate_hz)
    near = np.abs(np.arange(len(x))[:, None] / rate_hz - BEATS).min(axis=1) < 0.05
    approximation, *details = pywt.swt(x, "db2", levels, trim_approx=True)
    kept = [d * (np.abs(d) <= np.median(np.abs(d[~near])) / 0.6745 * np.where(near, 3, 4.5)) for d in details]
    whole = pywt.iswt([0 * approximation, *kept], "db2")
    clean = play(Swt, x, rate_hz, r_peaks=BEATS).signal
    inner = slice(rate_hz, len(clean))
    assert np.median(np.abs(clean[inner] - whole[inner])) < 1e-9
    assert rms(clean[inner] - whole[inner]) < 0.1 * rms(whole[inner])
    assert rms(clean[inner][near[inner]]) < 15


def test_mistaken_wavelet_settings_are_refused():
    with pytest.raises(CotsideError, match="Did you mean 'haar'"):
        config.load(None, ["ecg_removal.plugin=wavelet", "ecg_removal.basis=har"])
    with pytest.raises(CotsideError, match="far_s"):
        play(Wavelet, noise(10), near_s=0.3)
