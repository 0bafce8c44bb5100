"""On times alone. Every burst is taken to look like a breath."""

import numpy as np
import pytest

from cotside_plugins.analyzers.repetition import Repetition


def doubts(gaps_s, *, has_ventilator=False):
    repetition = Repetition(0.35)
    return [repetition.doubted_from(t, has_ventilator=has_ventilator) for t in np.cumsum(gaps_s)]


def varied(gaps_s, variability):
    return np.asarray(gaps_s) * np.exp(variability * np.random.default_rng(0).standard_normal(len(gaps_s)))


@pytest.mark.parametrize("pattern_s", [(0.45, 1.1), (0.65, 1.4), (0.8, 1.9), (0.5, 3.5), (0.4, 0.7, 2.4)])
def test_a_pattern_is_doubted_from_its_start_until_the_breathing_is_back(pattern_s):
    breathing_s, machine_s = (
        [1.0] * 30,
        np.tile(pattern_s, 12) + np.random.default_rng(0).normal(0, 0.015, 12 * len(pattern_s)),
    )
    found = doubts([*breathing_s, *machine_s, *breathing_s])
    assert found[:30] == [None] * 30
    assert found[40 : 30 + len(machine_s)] == pytest.approx([30] * (len(machine_s) - 10), abs=sum(pattern_s))
    assert found[-20:] == [None] * 20


@pytest.mark.parametrize("backup_s", [2.2, 3, 4, 7])
@pytest.mark.parametrize("seed", range(5))
def test_a_slower_timer_is_doubted_by_its_seventh_gap_and_from_its_first(backup_s, seed):
    breathing_s = varied([1.0] * 60, 0.1)
    found = doubts([*breathing_s, *np.diff(backup_s * np.arange(8) + np.random.default_rng(seed).normal(0, 0.01, 8))])
    assert found[-1] == pytest.approx(sum(breathing_s))


@pytest.mark.parametrize("seed", range(10))
def test_a_timer_is_doubted_however_many_cycles_of_a_loop_come_between_its_gaps(seed):
    rng = np.random.default_rng(seed)
    machine_s = [each for _ in range(14) for each in (rng.normal(1.9, 0.015), *rng.normal(0.8, 0.05, rng.integers(4)))]
    assert doubts([*varied([1.2] * 60, 0.1), *machine_s])[-1] is not None


@pytest.mark.parametrize("variability", [0.04, 0.06, 0.1, 0.2])
@pytest.mark.parametrize("slower_s", [1.2, 1.5, 1.8])
def test_breathing_that_slows_at_once_is_seldom_doubted(slower_s, variability):
    found = doubts(varied(([0.8] * 200 + [slower_s] * 100) * 10, variability))
    assert np.mean([bool(each) for each in found]) < 0.02


def test_after_a_loop_the_bursts_are_doubted_until_they_keep_no_timer():
    repetition = Repetition(0.35)
    repetition.assume_timer(-10.0)
    times = np.cumsum([*[1.1, 0.6] * 10, *varied([1.0] * 20, 0.15)])
    found = [repetition.doubted_from(t, has_ventilator=True) for t in times]
    assert found[6:20] == [-10.0] * 14
    assert found[-10:] == [None] * 10


@pytest.mark.parametrize("variability", [0, 0.03, 0.1, 0.2, 0.35, 0.5])
def test_even_or_uneven_breathing_is_seldom_doubted(variability):
    assert sum(map(bool, doubts(varied([0.8] * 10_000, variability)))) <= 10


@pytest.mark.parametrize("pattern_s", [(0.8, 1.3), (0.7, 1.5), (0.8, 0.8, 2.5), (0.8, 0.8, 0.8, 3)])
@pytest.mark.parametrize("variability", [0.08, 0.15, 0.2])
def test_breaths_in_pairs_or_groups_are_seldom_doubted(pattern_s, variability):
    assert np.mean([bool(each) for each in doubts(varied(pattern_s * 1000, variability))]) < 0.02


@pytest.mark.parametrize("backup_s", [1.0, 2.0, 4.0])
def test_even_bursts_are_doubted_beside_a_ventilator_whose_artefact_passes(backup_s):
    assert None not in doubts(varied([backup_s] * 40, 0.015 / backup_s), has_ventilator=True)[10:]


@pytest.mark.parametrize("variability", [0.1, 0.15, 0.3])
def test_free_breathing_beside_such_a_ventilator_is_mostly_believed(variability):
    assert np.mean([bool(each) for each in doubts(varied([0.8] * 5000, variability), has_ventilator=True)]) < 0.1
