"""The filters that are designed here, against scipy's."""

import numpy as np
import pytest
from scipy import signal

from cotside_plugins.breath.savgol_minima import parabola_fit
from cotside_plugins.dsp.iir import Cascade, both_ways, butterworth, notch

NOISE = np.concatenate([[0.0], np.random.default_rng(0).standard_normal(4000)])


@pytest.mark.parametrize("rate_hz", [500, 4000])
@pytest.mark.parametrize("order", [1, 2, 3, 4, 7, 8])
@pytest.mark.parametrize(
    ("kind", "low_hz", "high_hz"),
    [("lowpass", 0, 2), ("highpass", 200, 0), ("highpass", 0.5, 0), ("bandpass", 9, 20), ("bandpass", 0.5, 230)],
)
def test_butterworth(rate_hz, order, kind, low_hz, high_hz):
    edges = (low_hz, high_hz) if kind == "bandpass" else low_hz or high_hz
    expected = signal.sosfilt(signal.butter(order, edges, kind, fs=rate_hz, output="sos"), NOISE)
    found = Cascade(butterworth(rate_hz, order, low_hz=low_hz, high_hz=high_hz))(NOISE)
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_both_ways():
    sections, values = butterworth(1000, 4, high_hz=70), NOISE[1:].reshape(-1, 2) + 5
    expected = signal.sosfiltfilt(sections, values, axis=0, padtype=None)
    np.testing.assert_allclose(both_ways(sections, values), expected, atol=1e-10)


@pytest.mark.parametrize(("centre_hz", "width_hz"), [(50, 2), (420, 10)])
def test_notch(centre_hz, width_hz):
    expected = np.concatenate(signal.iirnotch(centre_hz, centre_hz / width_hz, 1000))
    np.testing.assert_allclose(notch(1000, centre_hz, width_hz), expected)


@pytest.mark.parametrize("length", [3, 5, 41])
def test_parabola_fit(length):
    np.testing.assert_allclose(parabola_fit(length), signal.savgol_coeffs(length, 2), atol=1e-12)
