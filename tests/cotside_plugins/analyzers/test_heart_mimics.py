import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from cotside_plugins.analyzers import heart_mimics


@pytest.mark.parametrize(("samples_per_tick", "width"), [(2.0, 5), (4.0, 5), (8.0, 9)])
def test_a_click_is_an_edge_that_outlasts_a_running_median(samples_per_tick, width):
    rng, rows, verdicts = np.random.default_rng(0), np.arange(96), []
    for _ in range(300):
        wave_uv = np.tanh((rows - rng.uniform(20, 70)) / rng.uniform(0.05, 2)) + rng.normal(0, 0.03, len(rows))
        wave_uv[rng.integers(len(rows))] += rng.choice([0, 0, 2, 10])
        median_uv = np.median(sliding_window_view(wave_uv, width), axis=1)
        verdicts.append(heart_mimics.is_click(wave_uv, samples_per_tick))
        assert verdicts[-1] == (np.abs(np.diff(median_uv)).max() > 0.7 * np.ptp(wave_uv))
    assert 0 < sum(verdicts) < len(verdicts)


def test_a_damped_sine_is_a_knock_but_not_when_reversed():
    knocks = heart_mimics.knocks(28)
    for slopes in knocks.T[::50]:
        assert heart_mimics.is_knock(knocks, slopes.copy())
        assert not heart_mimics.is_knock(knocks, slopes[::-1].copy())
