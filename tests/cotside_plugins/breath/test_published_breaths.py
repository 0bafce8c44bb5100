import numpy as np
import pytest
from scipy import signal

from cotside_plugins.breath.advanced_counting import AdvancedCounting
from cotside_plugins.breath.peak_to_peak import PeakToPeak
from cotside_plugins.breath.savgol_minima import SavgolMinima
from tests.support.published import humps, noise, play


def which(breaths, period_s=1.0):
    """The hump in which each breath has its middle."""
    return [int((breath.t + breath.end) / 2 / period_s) for breath in breaths]


def polyline(*corners):
    t, uv = np.transpose(corners)
    return np.interp(np.arange(round(1000 * t[-1])) / 1000, t, uv)


@pytest.mark.parametrize("kind", [SavgolMinima, AdvancedCounting, PeakToPeak])
def test_ripples_during_apnea_are_no_breaths(kind):
    assert play(kind, 3 + 0.1 * noise(20_000)) == []


def test_savgol_minima_are_those_of_scipys_filter():
    x = humps([10, 10, 9, 10, 7, 10, 8, 10]) + 0.05 * noise(8000)
    minima = 0.005 * signal.argrelmin(signal.savgol_filter(x[::5], 81, 2))[0]
    minima = minima[(minima > 0.5) & (minima < 7.5)]
    found = [(b.t, b.end) for b in play(SavgolMinima, x) if b.t > 0.5]
    np.testing.assert_allclose(found, np.column_stack([minima[:-1], minima[1:]]))


def test_savgol_minima_needs_half_the_range():
    found = play(SavgolMinima, humps([10, 10, 4.8, 10, 5.2, 10, 10]))
    assert [hump for hump in which(found) if hump] == [1, 3, 4, 5]


@pytest.mark.parametrize(("held_s", "count"), [(1.0, 1), (1.6, 0)])
def test_savgol_minima_times_out(held_s, count):
    plateau = polyline((0, 3), (0.3, 13), (held_s, 13), (held_s + 0.3, 3))
    assert sum(b.t > 1.8 for b in play(SavgolMinima, np.r_[humps([10, 10]), plateau, humps([2])])) == count


def test_savgol_minima_refines_a_start_to_the_step_in_the_signal():
    x = np.tile(np.r_[np.full(600, 2.0), np.full(400, 12.0)], 6)
    rough, refined = ([b.t % 1 for b in play(SavgolMinima, x, refine=refine)[1:]] for refine in (False, True))
    assert max(rough) < 0.5
    assert refined == pytest.approx([0.6] * 4, abs=0.002)


def schafer_and_kratky(x, factor):
    """The maxima that are left once the closest pairs of extrema have been removed, one pair at a time."""
    extrema = sorted([*signal.argrelmin(x)[0], *signal.argrelmax(x)[0]])
    threshold = factor * np.quantile(np.abs(np.diff(x[extrema])), 0.75)
    while (swings := np.abs(np.diff(x[extrema]))).min() < threshold:
        del extrema[swings.argmin() : swings.argmin() + 2]
    return [n / 1000 for n in extrema if x[n] > x[n - 1]]


@pytest.mark.parametrize(("factor", "count"), [(0.3, 8), (0.1, 12)])
def test_advanced_counting_leaves_the_maxima_that_the_offline_method_does(factor, count):
    x = humps([10, 10, 10, 10, 2, 10, 0.6, 10, 3.5, 10, 2.5, 1.5, 10, 10, 10, 10])
    # A notched breath: its dip is a fifth of the usual swing.
    x[13_000:14_000] = polyline((0, 3), (0.3, 13), (0.5, 11), (0.7, 12.5), (1, 3))
    expected = np.array([t for t in schafer_and_kratky(x, factor) if 3 < t < 15])
    found = [b for b in play(AdvancedCounting, x, factor=factor, smooth_s=0) if 3 < b.t < 15]
    assert len(found) == len(expected) == count
    assert all(b.t < peak < b.end for b, peak in zip(found, expected, strict=True))


@pytest.mark.parametrize(
    ("wave", "valid"),
    [
        ([(0.5, 13), (1.25, 3)], True),
        ([(0.5, 13), (1.35, 3)], False),
        ([(0.5, 5.1), (1, 3)], True),
        ([(0.5, 4.9), (1, 3)], False),
        ([(0.5, 13), (1, 4.9)], True),
        ([(0.5, 13), (1, 5.1)], False),
        pytest.param([(0.4, 13), (0.6, 12.7), (0.7, 12.9), (1, 3)], True, id="a shallow false minimum"),
        pytest.param([(0.4, 12), (0.45, 9), (0.6, 13), (1, 3)], True, id="an early false minimum"),
    ],
)
def test_peak_to_peak_applies_daquinos_three_rules(wave, valid):
    x = polyline((0, 4), (0.1, 3), *((t + 0.1, uv) for t, uv in wave), (wave[-1][0] + 0.5, 13))
    assert [breath.valid for breath in play(PeakToPeak, x, smooth_s=0)] == [valid]
