import numpy as np
import pytest

from cotside_plugins.dsp import spectral_lines


def lines_hz(values, rate_hz):
    search = spectral_lines.search(1, rate_hz, "neonate")
    for part in values[: len(values) // search.window.size * search.window.size].reshape(-1, search.window.size):
        search.samples[0] = part
        spectral_lines.find(search, 0)
    found = search.state[0]
    return (found["lines"]["radians"][: found["count"]] * rate_hz / (2 * np.pi)).tolist()


def test_the_spectrum_is_numpys():
    search = spectral_lines.search(1, 500, "neonate")
    search.samples[0] = np.random.default_rng(0).standard_normal(search.window.size)
    spectral_lines.find(search, 0)
    expected = np.abs(np.fft.rfft(search.samples[0] * search.window)) ** 2
    np.testing.assert_allclose(search.power[0, 1:], expected[1:], atol=1e-8)


@pytest.mark.parametrize("rate_hz", [250, 1000, 2048])
def test_lines_come_strongest_first_and_within_a_tenth_of_a_hertz(rate_hz):
    t = np.arange(20 * rate_hz) / rate_hz
    values = np.random.default_rng(0).standard_normal(len(t)) + np.sin(2 * np.pi * 50.2 * t) + 2 * np.sin(584 * t)
    assert lines_hz(values, rate_hz)[:2] == pytest.approx([584 / (2 * np.pi), 50.2], abs=0.1)


@pytest.mark.parametrize("per_minute", [60, 100, 150, 220, 300])
def test_a_hearts_comb_has_no_lines(per_minute):
    assert lines_hz(1.0 * (np.arange(20_000) % (60_000 // per_minute) == 0), 1000) == []
