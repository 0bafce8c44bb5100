"""On times alone. Every burst is taken to look like a breath."""

import numpy as np
import pytest

from cotside.api import Inspiration
from cotside_plugins.analyzers.auto_triggering import AutoTriggering


def doubts(bursts, evidence=50):
    """`bursts` has the gap before each, and whether it triggers."""
    watch, t, found = AutoTriggering(0.35), 0.0, []
    for gap_s, triggers in bursts:
        t += gap_s
        if triggers:
            watch.add_trigger(t + 0.06)
        found.append(watch.doubted_from(Inspiration(t=t, end=t + 0.3, at=0), evidence, passes=True))
    return found


def backup_cycle(lag_s, backup_s):
    return [(backup_s, True), (lag_s, False)]


@pytest.mark.parametrize("lag_s", [0.4, 0.7, 1.0])
@pytest.mark.parametrize("backup_s", [1.8, 3, 6])
def test_a_second_stop_puts_the_whole_loop_in_doubt_until_the_breathing_is_back(lag_s, backup_s):
    loop = [(10, True), *[(lag_s, True)] * 12, (lag_s, False)]
    found = doubts([*loop, *backup_cycle(lag_s, backup_s) * 5, *[(1.3, True)] * 12])
    assert found[: len(loop) + 2] == [None] * (len(loop) + 2)
    assert found[len(loop) + 2 : len(loop) + 10] == pytest.approx([10.06] * 8)
    assert found[-3:] == [None] * 3


def test_a_pause_after_a_missed_trigger_is_no_cause_for_doubt():
    assert not any(doubts([*[(0.8, True)] * 15, (0.8, False), (6, True)] * 10))


def test_missed_triggers_in_steady_breathing_are_none_either():
    rng = np.random.default_rng(0)
    assert not any(doubts(zip(0.8 * np.exp(0.1 * rng.standard_normal(5000)), rng.random(5000) < 0.6, strict=True)))


def test_nor_are_faint_breaths_that_come_and_go():
    assert not any(doubts(backup_cycle(0.8, 1.6) * 20, evidence=10))


@pytest.mark.parametrize(("breaths", "is_doubted"), [(60, True), (150, False)])
def test_for_two_minutes_after_a_doubt_one_stop_is_enough(breaths, is_doubted):
    found = doubts([*backup_cycle(0.7, 3) * 4, *[(1.0, True)] * breaths, (0.7, False), (3, True)])
    assert found[-3] is None
    assert (found[-1] is not None) == is_doubted
