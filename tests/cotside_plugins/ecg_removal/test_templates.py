import itertools

import numpy as np
import pytest

from cotside.api import MOVEMENT
from cotside_plugins.ecg_removal.template import Template
from cotside_plugins.ecg_removal.template_fit import TemplateFit
from tests.support.published import assert_starts, complexes, noise, play, rms

BEATS = 0.3 + 0.42 * np.arange(12)
SPANS = [slice(round(1000 * r) - 150, round(1000 * r) + 101) for r in BEATS]
SIZES = 800 * (1 + 0.1 * noise(12))
# The detector is some milliseconds off, which aligning must undo.
REPORTED = BEATS + np.array([0, 3, -4, 6, 0, -9, 2, 5, -1, 0, 8, -3]) / 1000


def test_template_subtracts_the_mean_of_the_four_beats_before():
    x = complexes(BEATS, 5.6, sizes=SIZES) + noise(5600)
    expected = x.copy()
    for i in range(1, 12):
        expected[SPANS[i]] -= np.mean([x[span] for span in SPANS[max(i - 4, 0) : i]], axis=0)
    clean, weight = play(Template, x, r_peaks=REPORTED, highpass_hz=0)
    assert_starts(expected, clean)
    assert not weight[SPANS[0]].any()


@pytest.mark.parametrize("kind", [Template, TemplateFit])
def test_a_disturbed_beat_stays_out_of_the_template(kind):
    x, doubt = complexes(BEATS, 5.6), np.zeros(5600, np.uint8)
    x[SPANS[0]] += 300 * noise(251)
    doubt[SPANS[0]] = MOVEMENT
    assert np.abs(play(kind, x, r_peaks=BEATS, doubt=doubt, highpass_hz=0).signal[SPANS[2].start :]).max() < 0.01


def test_template_fit_scales_by_the_regression_slope():
    x = complexes(BEATS, 5.6, sizes=SIZES) + noise(5600)
    expected = x.copy()
    for before, span in itertools.pairwise(SPANS):
        expected[span] -= np.polyfit(x[before], x[span], 1)[0] * (x[before] - x[before].mean())
    assert_starts(expected, play(TemplateFit, x, r_peaks=REPORTED, beats=1, highpass_hz=0).signal)


def test_template_fit_takes_its_template_from_expiration():
    x = complexes(BEATS, 5.6)
    for i in (1, 4, 7, 10):
        x[SPANS[i]] += 30 * noise(251, seed=i)
    assert rms(play(TemplateFit, x, r_peaks=BEATS, highpass_hz=0).signal[SPANS[11]]) < 0.01


@pytest.mark.parametrize(
    ("share", "correlation", "matches"), [(0.55, 1, True), (0.45, 1, False), (1, 0.8, True), (1, 0.7, False)]
)
def test_template_fit_needs_half_the_size_and_a_correlation_of_three_quarters(share, correlation, matches):
    x, span = complexes(BEATS, 5.6), SPANS[8]
    beat, other = x[span].copy(), np.sin(np.arange(251) * 2.0)
    x[span] = share * beat + other * rms(beat) / rms(other) * np.sqrt(correlation**-2 - 1)
    clean, weight = play(TemplateFit, x, r_peaks=BEATS, highpass_hz=0)
    assert clean[span] @ beat / (beat @ beat) == pytest.approx(0 if matches else share, abs=0.01)
    assert weight[span].any() == matches
