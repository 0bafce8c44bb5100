import numpy as np
import pytest
from scipy import signal

from cotside.api import LEAD_OFF
from cotside_plugins.envelope.arv import Arv
from cotside_plugins.envelope.lowpass import Lowpass
from cotside_plugins.envelope.rms import Rms
from tests.support.published import assert_starts, humps, noise, play


@pytest.mark.parametrize("rate_hz", [512, 2000])
def test_rms_is_that_of_the_last_200_ms(rate_hz):
    x, count = noise(3000), round(0.2 * rate_hz)
    assert_starts(np.sqrt(np.convolve(x**2, np.ones(count) / count))[:3000], play(Rms, x, rate_hz))


def test_arv_is_dows_equation_3():
    x = noise(3000)
    assert_starts(np.convolve(np.abs(x), np.ones(16) / 16)[:3000], play(Arv, x, 2000))


@pytest.mark.parametrize(("order", "corner_hz"), [(6, 1.5), (2, 1.0)])
def test_lowpass_is_scipys_filter_moved_back_by_its_group_delay(order, corner_hz):
    x = np.r_[0, noise(7999) * humps([10] * 8)[1:]]
    sections = signal.butter(order, corner_hz, fs=1000, output="sos")
    _, response = signal.sosfreqz(sections, [0.001], fs=1000)
    delay = round(-np.angle(response[0]) / (2 * np.pi * 0.001) * 1000)
    expected = np.maximum(signal.sosfilt(sections, np.abs(x)), 0)[delay:]
    np.testing.assert_allclose(play(Lowpass, x, order=order, corner_hz=corner_hz), expected, atol=1e-8)


@pytest.mark.parametrize("kind", [Rms, Arv, Lowpass])
@pytest.mark.parametrize("flag", [0, LEAD_OFF])
def test_channels_are_pooled_by_their_power(kind, flag):
    found = play(kind, np.tile([1.0, -7.0], (2000, 1)), doubt=np.full(2000, flag, np.uint8))
    assert found[-1] == pytest.approx(5)
