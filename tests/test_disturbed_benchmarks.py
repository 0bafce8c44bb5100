"""The benchmarks of disturbed patients count what they say they count."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.closed_loop import longest_run, run_loop
from benchmarks.scoring import Events, monitor_score
from cotside.api import Alarm, Trigger, Vitals
from cotside_plugins.sources.infant import InfantParams

TRUTH = {
    "profile": "neonate",
    "seconds": 120,
    "pauses": [[50, 85]],
    "breaths": [{"onset": t} for t in (*range(50), *range(85, 120))],
}


def alarm(name, *times):
    """It becomes active at the first time, and changes at each of the others."""
    rest = {"latched": False, "acknowledged": False, "kind": "technical", "priority": "high", "at": 0}
    return [Alarm(t=t, name=name, active=not i % 2, **rest) for i, t in enumerate(times)]


@pytest.mark.parametrize(
    ("alarms", "in_time", "silent", "false"),
    [
        ([], 0, 1, 0),
        (alarm("apnea", 70, 86), 1, 0, 0),
        (alarm("apnea", 70, 75), 1, 1, 0),
        (alarm("apnea", 73), 0, 0, 0),
        (alarm("apnea", 60), 0, 0, 0),
        (alarm("cannot_tell", 10), 0, 0, 0),
        (alarm("bradycardia", 70), 0, 1, 0),
        (alarm("apnea", 30, 35, 70, 86, 100), 1, 0, 2),
    ],
)
def test_an_apneas_alarm_is_in_time_silent_or_false(alarms, in_time, silent, false):
    score = monitor_score(Events(alarms), TRUTH)
    assert (score.alarms_in_time, score.silent_apneas, score.false_apnea_alarms) == (in_time, silent, false)


def test_triggers_in_an_apnea_and_wrong_rates_are_counted():
    triggers = [Trigger(t=t, at=0) for t in (49, 50.2, 60, 70, 85.1)]
    shown = {10: 200, 30: 60, 31: None, 32: 30, 80: 55, 81: 0}
    vitals = [Vitals(t=t, at=0, heart_rate=None, respiratory_rate=rate, quality="good") for t, rate in shown.items()]
    score = monitor_score(Events(triggers + vitals), TRUTH)
    assert score.triggers_per_apnea_minute == pytest.approx(2 * 60 / 34.5)
    assert (score.rate_seconds, score.wrong_rate_seconds) == (5, 2)


def test_a_run_is_of_inflations_that_each_triggered_the_next_within_an_apnea():
    times = {1: True, 1.5: True, 2: True, 2.5: True, 12: False, 12.5: True, 13: True, 15: True, 15.5: True, 16: False}
    inflations = [{"t": t, "triggered": triggered} for t, triggered in times.items()]
    ventilator = {"delay_s": 0.05, "inflation_s": 0.3, "fall_s": 0.2, "inflations": inflations}
    assert [longest_run(ventilator, spans) for spans in ([], [(10, 40)], [(0, 40)])] == [0, 2, 3]


def test_each_trigger_comes_back_as_an_inflation_after_exactly_the_ventilators_delay(monkeypatch):
    def trigger_each_second(config, stream, blocks):
        position = 0
        for block in blocks:
            seconds = [i / 1000 for i in range(position, position + len(block)) if i % 1000 == 1]
            position += len(block)
            yield SimpleNamespace(triggers=[Trigger(t=t, at=0) for t in seconds], events=[])

    monkeypatch.setattr("cotside.engine.offline.steps", trigger_each_second)
    _, truth = run_loop(InfantParams(disturbances=[{"kind": "ventilator", "hz": 0.01}]), seconds=5)
    [ventilator] = truth["disturbances"]
    assert [each["t"] for each in ventilator["inflations"]] == pytest.approx(
        np.arange(5) + 0.001 + ventilator["delay_s"], abs=1e-5
    )
