import numpy as np
import pytest

from cotside.api import MOVEMENT, Episode, Trend
from cotside_plugins.analyzers.breathing import Breathing
from cotside_plugins.analyzers.trends import Trends, TrendsParams
from tests.support.scenarios import Script, at, breath, raised, watch


def test_means_leave_out_disturbed_breaths_and_unknown_values():
    events = [breath(1, p2p_uv=4.0), breath(2, p2p_uv=8.0, dp2p_uv=None), breath(3, p2p_uv=500.0, valid=False)]
    first, empty = Script(Trends, events, period_s=10).until(21)
    assert (first.t, first.breaths, first.p2p_uv, first.dp2p_uv, first.coupling) == (10, 3, 6, 10, None)
    assert (empty.breaths, empty.p2p_uv, empty.undisturbed_share) == (0, None, 0)


def test_episodes_are_counted_per_period_and_per_hour():
    events = [
        Episode(**at(t), name=name, state=state, onset=t, duration_s=0, per_hour=0)
        for t, name, state in [(10, "apnea", "began"), (20, "apnea", "ended"), (2000, "bradycardia", "began")]
    ]
    trends = Script(Trends, events, period_s=1800).until(5401, block=100_000)
    assert [(trend.apneas, trend.bradycardias) for trend in trends] == [(1, 0), (0, 1), (0, 0)]
    assert [trend.episodes_per_hour["apnea"] for trend in trends] == [1, 1, 0]


def test_a_new_period_keeps_the_breaths_so_far():
    script = Script(Trends, [breath(t) for t in range(60)])
    script.until(15)
    script.analyzer.retune(TrendsParams(period_s=20))
    assert [(trend.t, trend.period_s, trend.breaths) for trend in script.until(41)] == [(20, 20, 20), (40, 20, 20)]


def test_the_fall_of_the_fatigue_ratio():
    events = [breath(t, fatigue_ratio=4.0 if t < 60 else 3.0) for t in range(120)]
    trends = Script(Trends, events, fatigue_breaths=30).until(121)
    assert [trend.fatigue_fall for trend in trends] == [
        None,
        pytest.approx(0),
        pytest.approx(0.25),
        pytest.approx(0.25),
    ]


def test_coupling_comes_from_the_muscles_and_not_from_the_heart():
    def leave_only_the_heart(samples):
        resting, _ = watch(61, intercostal=True, emg_uv=0)
        samples.values[: len(resting.raw), 1] = resting.raw[:, 1]

    assert watch(61, intercostal=True)[0].of(Trend)[-1].coupling > 0.8
    assert abs(watch(61, intercostal=True, alter=leave_only_the_heart)[0].of(Trend)[-1].coupling) < 0.3


def runs(*stretches):
    return [breath(float(t)) for start, stop in stretches for t in np.arange(start, stop)]


@pytest.mark.parametrize(
    ("stretches", "doubt", "episodes"),
    [
        ([(0, 10), (15, 25), (30, 40), (45, 99)], [], 1),
        ([(0, 10), (15, 25), (30, 99)], [], 0),
        ([(0, 10), (12, 25), (27, 40), (42, 99)], [], 0),
        ([(0, 10), (15, 25), (30, 52), (57, 99)], [], 0),
        ([(0, 10), (15, 25), (30, 40), (45, 99)], [(26, 29, MOVEMENT)], 0),
    ],
    ids=["three pauses", "two pauses", "too short", "too far apart", "one hidden"],
)
def test_periodic_breathing(stretches, doubt, episodes):
    found = Script(Breathing, runs(*stretches), doubt, periodic_alarm=True).until(99)
    assert [event.state for event in found if isinstance(event, Episode)] == ["began", "ended"] * episodes
    assert len(raised(found)) == episodes


def test_the_fatigue_reference_outlasts_a_restart():
    def script(ratio):
        return Script(Trends, [breath(t, fatigue_ratio=ratio) for t in range(60)], fatigue_breaths=20)

    before, after = script(1.0), script(0.7)
    before.until(31)
    after.analyzer.restore(before.analyzer.checkpoint(31.0), -100.0)
    after.until(31)
    assert after.found[-1].fatigue_fall == pytest.approx(0.3)
