"""The test for a ventilator that triggers itself, on times alone. Every burst is taken to look like a breath."""

import numpy as np
import pytest

from cotside_plugins.trigger import _autotrigger


class Box:
    def __init__(self):
        self.watch, self.t, self.trigger_t = _autotrigger.watch(0.35), 0.0, -1e6

    def burst(self, after_s):
        """Whether it triggers."""
        self.t += after_s
        withheld = _autotrigger.withholds(self.watch, self.t, self.trigger_t)
        self.trigger_t = self.trigger_t if withheld else self.t
        return not withheld

    def breathe(self, cycles_s):
        return [self.burst(cycle_s) for cycle_s in cycles_s]

    def ventilate(self, cycles_s, lag_s, rng, jitter_s=0.006):
        """The infant breathes, and each trigger brings an artefact unless the next breath comes first."""
        for breath_t in self.t + np.cumsum(cycles_s):
            while self.t == self.trigger_t and self.t + lag_s < breath_t - 0.1:
                self.burst(lag_s + rng.normal(0, jitter_s))
            self.burst(breath_t - self.t)

    def self_sustained_cycles(self, lag_s, rng, jitter_s=0.006):
        """The infant stops, and each trigger brings a burst."""
        return next(count for count in range(1000) if not self.burst(lag_s + rng.normal(0, jitter_s)))


def cycles(rng, mean_s, variability, count):
    return mean_s * np.exp(variability * rng.standard_normal(count))


@pytest.mark.parametrize("cycle_s", [0.6, 0.8, 1.1, 1.5, 1.9])
@pytest.mark.parametrize("share", [0.3, 0.4, 0.5])
def test_a_lag_of_half_a_cycle_or_less_is_stopped_within_three_cycles_and_then_at_once(cycle_s, share):
    box, rng = Box(), np.random.default_rng(0)
    box.breathe(cycles(rng, cycle_s, 0.1, 20))
    assert box.self_sustained_cycles(share * cycle_s, rng) <= 3
    assert all(box.breathe(cycles(rng, 1.2 * cycle_s, 0.05, 20)))
    assert box.self_sustained_cycles(share * cycle_s, rng) == 0


@pytest.mark.parametrize("lag_s", np.linspace(0.4, 2.0, 17).round(1))
def test_any_lag_is_stopped_even_if_it_is_the_infants_own_cycle(lag_s):
    box, rng = Box(), np.random.default_rng(0)
    box.breathe(cycles(rng, lag_s, 0.1, 20))
    assert box.self_sustained_cycles(lag_s, rng) <= 25


@pytest.mark.parametrize("lag_s", np.linspace(0.4, 1.0, 7).round(1))
@pytest.mark.parametrize("cycle_s", [0.7, 1.0, 1.3])
@pytest.mark.parametrize("jitter_s", [0.01, 0.02])
def test_a_lag_that_noise_moves_about_is_stopped_too(lag_s, cycle_s, jitter_s):
    runs = []
    for seed in range(20):
        box, rng = Box(), np.random.default_rng(seed)
        box.breathe(cycles(rng, cycle_s, 0.12, 60))
        runs.append(box.self_sustained_cycles(lag_s, rng, jitter_s))
    assert np.median(runs) <= 14
    assert max(runs) <= 30


@pytest.mark.parametrize("lag_s", [0.6, 0.8, 1.0, 1.3])
@pytest.mark.parametrize("jitter", [0.03, 0.05])
def test_a_loop_after_uneven_bursts_is_stopped_by_its_evenness(lag_s, jitter):
    runs = []
    for seed in range(20):
        box, rng = Box(), np.random.default_rng(seed)
        box.breathe(cycles(rng, 1.0, 0.3, 100))
        runs.append(box.self_sustained_cycles(lag_s, rng, jitter * lag_s))
    assert np.median(runs) <= 14
    assert max(runs) <= 30


@pytest.mark.parametrize("cycle_s", [0.6, 1.0, 1.6])
@pytest.mark.parametrize("variability", [0.05, 0.12, 0.22])
def test_free_breathing_loses_at_most_one_trigger_in_500(cycle_s, variability):
    triggered = Box().breathe(cycles(np.random.default_rng(0), cycle_s, variability, 5000))
    assert triggered.count(False) <= 10


def test_breathing_that_doubles_its_rate_at_once_loses_one_trigger():
    rng = np.random.default_rng(0)
    assert Box().breathe([*cycles(rng, 1.3, 0.1, 20), *cycles(rng, 0.65, 0.05, 40)]).count(False) == 1


@pytest.mark.parametrize("lag_s", [0.3, 0.4, 0.5])
def test_a_ventilator_that_puts_cycles_of_its_own_between_the_breaths_is_stopped(lag_s):
    box, rng = Box(), np.random.default_rng(0)
    for cycle_s in cycles(rng, 1.0, 0.1, 10):
        # An artefact follows only a trigger.
        all(box.burst(after_s) for after_s in (cycle_s, lag_s, lag_s))
    assert box.self_sustained_cycles(lag_s, rng) <= 3


@pytest.mark.parametrize("lag_s", [0.4, 0.7])
@pytest.mark.parametrize("lags_per_cycle", [1.5, 2, 2.5, 3])
def test_a_loop_that_has_run_among_the_breaths_for_minutes_is_not_learned_as_breathing(lag_s, lags_per_cycle):
    for seed in range(10):
        box, rng = Box(), np.random.default_rng(seed)
        box.ventilate(cycles(rng, lags_per_cycle * lag_s, 0.1, 200), lag_s, rng)
        box.burst(1.0)
        assert box.self_sustained_cycles(lag_s, rng) <= 25


@pytest.mark.parametrize("variability", [0, 0.02, 0.03, 0.04])
def test_breathing_as_even_as_a_ventilator_loses_few_triggers_and_hides_no_loop(variability):
    box, rng = Box(), np.random.default_rng(0)
    assert box.breathe(cycles(rng, 1.0, variability, 2000)).count(False) < 100
    assert box.self_sustained_cycles(1.0, rng, 0.015) <= 45


@pytest.mark.parametrize("pair_s", [(0.8, 1.3), (0.7, 1.5), (0.5, 2.0)])
@pytest.mark.parametrize("variability", [0.03, 0.08, 0.15])
def test_breaths_in_pairs_keep_their_triggers(pair_s, variability):
    cycles_s = cycles(np.random.default_rng(0), np.tile(pair_s, 500), variability, 1000)
    assert Box().breathe(cycles_s).count(False) <= 10


@pytest.mark.parametrize("pause_s", [1.6, 2.4, 4, 8])
@pytest.mark.parametrize("breaths", [4, 7, 12])
def test_breathing_in_clusters_loses_under_3_per_cent_of_its_triggers(pause_s, breaths):
    cycles_s = cycles(np.random.default_rng(0), 0.8, 0.1, 2000)
    cycles_s[::breaths] *= pause_s / 0.8
    assert Box().breathe(cycles_s).count(False) < 60
