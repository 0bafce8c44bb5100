import numpy as np
import pytest
from scipy import signal

from cotside.api import CotsideError
from cotside_plugins.filter.butterworth import Butterworth
from tests.support.published import assert_starts, noise, play, rms


def test_it_is_scipys_filter_once_per_pass():
    x = np.r_[0, noise(3000)]
    sections = signal.butter(4, (20, 300), "bandpass", fs=1000, output="sos")
    once = signal.sosfilt(sections, x)
    assert_starts(once, play(Butterworth, x, high_hz=300, passes=1))
    assert_starts(signal.sosfilt(sections, once), play(Butterworth, x, high_hz=300))


def test_an_edge_at_the_nyquist_frequency_is_lowered():
    x = np.r_[0, noise(3000)]
    sections = signal.butter(4, (20, 0.47 * 500), "bandpass", fs=500, output="sos")
    assert_starts(signal.sosfilt(sections, x), play(Butterworth, x, 500, high_hz=250, passes=1))


def test_an_electrode_offset_does_not_make_it_ring():
    assert np.abs(play(Butterworth, np.full(1000, 3e5))).max() < 1e-6


@pytest.mark.parametrize(("mains", "hz", "gain"), [(50, 150, 0), (50, 120, 1), ("auto", 120, 0), ("off", 150, 1)])
def test_notches(mains, hz, gain):
    tone = np.sqrt(2) * np.sin(2 * np.pi * hz * np.arange(4000) / 1000)
    assert rms(play(Butterworth, tone, mains_hz=mains)[3000:]) == pytest.approx(gain, abs=0.01)


def test_flow_passes_unchanged():
    x = 5 + noise(500, 2)
    assert np.array_equal(play(Butterworth, x, roles=["emg", "reference"])[:, 1], x[:, 1])


def test_an_empty_band_is_refused():
    with pytest.raises(CotsideError, match="Lower its low edge"):
        play(Butterworth, noise(10), 500, low_hz=300)
