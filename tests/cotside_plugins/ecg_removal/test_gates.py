import numpy as np
import pytest
from scipy import signal

from cotside_plugins.ecg_removal.gate_average import GateAverage
from cotside_plugins.ecg_removal.gate_delayed import GateDelayed
from cotside_plugins.ecg_removal.gate_zero import GateZero
from cotside_plugins.ecg_removal.highpass import Highpass
from cotside_plugins.ecg_removal.none import NoRemoval
from cotside_plugins.envelope.rms import Rms
from tests.support.published import assert_starts, complexes, noise, play

# The first gate starts before the signal, two overlap, and two lie 0.3 s apart.
BEATS = [0.01, 0.5, 0.93, 1.0, 1.5, 1.8, 2.4]
X = np.r_[0, (10 * noise(3000) + complexes(BEATS, 3))[1:]]
GATED = np.array([any(round(1000 * r) - 40 <= n < round(1000 * r) + 60 for r in BEATS) for n in range(3000)])


def band(x, low_hz, high_hz):
    return signal.sosfilt(signal.butter(4, (low_hz, high_hz), "bandpass", fs=1000, output="sos"), x)


def test_none_changes_nothing():
    clean, weight = play(NoRemoval, X, r_peaks=BEATS)
    assert np.array_equal(clean, X)
    assert set(weight) == {1}


def test_highpass_is_scipys_100_to_200_hz_band():
    assert_starts(band(X, 100, 200), play(Highpass, X).signal)


def test_gate_zero_is_equation_4_9():
    clean, weight = play(GateZero, X, r_peaks=BEATS, highpass_hz=0)
    assert_starts(np.where(GATED, 0, X), clean)
    assert_starts(1.0 - GATED, weight)


def test_gate_average_and_rms_give_equation_4_10():
    z, y = np.zeros(3000), np.zeros(3000)
    for n in range(3000):
        z[n] = y[n - 1] if GATED[n] else X[n]
        y[n] = np.sqrt(np.sum(z[max(n - 199, 0) : n + 1] ** 2) / 200)
    clean, weight = play(GateAverage, X, r_peaks=BEATS, highpass_hz=0)
    assert_starts(y, play(Rms, clean))
    assert_starts(1.0 - GATED, weight)


def test_gate_delayed_fills_gates_and_outliers_from_300_ms_earlier():
    x = X.copy()
    x[2100] = 500
    emg = band(x, 75, 250)
    hole = GATED | (np.abs(emg) > 35)
    assert hole[2100:2110].any()
    expected = [(emg[n - 300] if n >= 300 and not hole[n - 300] else 0) if hole[n] else emg[n] for n in range(3000)]
    clean, weight = play(GateDelayed, x, r_peaks=BEATS)
    assert_starts(expected, clean)
    assert_starts(1.0 - hole, weight)


@pytest.mark.parametrize("rate_hz", [500, 2000])
def test_a_gate_is_as_long_at_any_rate(rate_hz):
    clean = play(GateZero, np.ones(2 * rate_hz), rate_hz, r_peaks=[1.0], highpass_hz=0).signal
    assert np.array_equal(np.flatnonzero(clean == 0), np.arange(round(0.96 * rate_hz), round(1.06 * rate_hz)))
