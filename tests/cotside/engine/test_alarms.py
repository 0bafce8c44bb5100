import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from cotside.api import Condition, CotsideError
from cotside.api.alarm_rules import PRIORITIES, RULES
from cotside.engine.alarms import AlarmManager, AlarmParams


def now(t):
    return t, round(t * 1000)


def condition(t, name, active=True):
    return Condition(t=t, at=round(t * 1000), name=name, active=active, detail="why" if active else "")


def brief(alarms):
    return [(alarm.t, alarm.active, alarm.latched, alarm.acknowledged) for alarm in alarms]


@pytest.fixture
def manager():
    return AlarmManager(AlarmParams())


def test_all_is_quiet_at_first(manager):
    assert [alarm.name for alarm in manager.states()] == list(RULES)
    assert set(brief(manager.states())) == {(0, False, False, False)}
    assert not manager.calling


def test_a_high_alarm_latches_until_it_is_acknowledged(manager):
    [alarm] = manager.feed(condition(1, "apnea"))
    assert (alarm.kind, alarm.priority, alarm.detail) == ("physiological", "high", "why")
    assert brief(manager.feed(condition(5, "apnea", False))) == [(5, False, True, False)]
    assert not manager.advance(*now(9999))
    assert manager.calling
    assert brief(manager.acknowledge(*now(10_000))) == [(10_000, False, False, True)]
    assert not manager.calling


def test_an_alarm_acknowledged_while_it_holds_goes_with_its_condition_and_calls_anew_next_time(manager):
    manager.feed(condition(1, "apnea"))
    manager.acknowledge(*now(2))
    assert not manager.calling
    assert brief(manager.feed(condition(5, "apnea", False))) == [(5, False, False, True)]
    assert brief(manager.feed(condition(500, "apnea"))) == [(500, True, True, False)]
    assert manager.calling


def test_an_acknowledged_alarm_that_goes_on_calls_again(manager):
    manager.feed(condition(1, "apnea"))
    manager.acknowledge(*now(2))
    assert brief(manager.advance(*now(300))) == [(122, True, True, False)]
    assert manager.calling


@pytest.mark.parametrize("call_priority", PRIORITIES)
@pytest.mark.parametrize("name", ["apnea", "lead_off", "recorder_fault"])
def test_the_reminder_does_not_depend_on_what_sounds_the_nurse_call(name, call_priority):
    manager = AlarmManager(AlarmParams(call_priority=call_priority, remind_s=10))
    manager.feed(condition(1, name))
    called = manager.calling
    manager.acknowledge(*now(2))
    assert [(alarm.t, alarm.active, alarm.acknowledged) for alarm in manager.advance(*now(60))] == [(12, True, False)]
    assert manager.calling == called


def test_a_condition_that_chatters_is_one_alarm(manager):
    alarms = [alarm for t in range(20) for alarm in manager.feed(condition(t, "lead_off", t % 2 == 0))]
    assert brief(alarms + manager.advance(*now(60))) == [(0, True, False, False), (22, False, False, False)]
    assert not manager.calling


def test_a_repeated_condition_changes_nothing(manager):
    assert not manager.feed(condition(0, "lead_off", False))
    manager.feed(condition(1, "lead_off"))
    assert not manager.feed(condition(2, "lead_off"))
    manager.feed(condition(3, "lead_off", False))
    manager.feed(condition(5, "lead_off", False))
    assert [alarm.t for alarm in manager.advance(*now(9))] == [6]


def test_one_alarm_can_be_acknowledged_by_name(manager):
    manager.feed(condition(1, "apnea"))
    manager.feed(condition(1, "bradycardia"))
    assert [alarm.name for alarm in manager.acknowledge(*now(2), "apnea")] == ["apnea"]
    assert manager.calling
    with pytest.raises(CotsideError, match="Did you mean 'apnea'"):
        manager.acknowledge(*now(3), "apnoea")


@pytest.mark.parametrize(("asked_s", "ends"), [(None, 130), (30, 40), (3600, 130), (math.inf, 130)])
def test_a_pause_ends_by_itself_within_two_minutes(manager, asked_s, ends):
    manager.feed(condition(1, "lead_off"))
    assert [alarm.paused for alarm in manager.pause(*now(10), asked_s)] == [True]
    assert [alarm.paused for alarm in manager.feed(condition(20, "apnea"))] == [True]
    assert (manager.calling, manager.paused_until) == (False, ends)
    assert [(alarm.t, alarm.paused) for alarm in manager.advance(*now(500))] == [(ends, False)] * 2
    assert (manager.calling, manager.paused_until) == (True, None)


def test_a_pause_can_be_ended_early(manager):
    manager.feed(condition(1, "apnea"))
    manager.pause(*now(2))
    assert [alarm.paused for alarm in manager.pause(*now(3), 0)] == [False]
    assert manager.calling
    assert not manager.advance(*now(500))


@pytest.mark.parametrize("seconds", [-1, math.nan])
def test_a_senseless_pause_is_refused(manager, seconds):
    with pytest.raises(CotsideError, match="0 to 120 s"):
        manager.pause(*now(1), seconds)


def test_no_setting_allows_a_longer_pause():
    with pytest.raises(ValidationError):
        AlarmParams(pause_s=121)


def test_low_alarms_call_only_if_asked_to(manager):
    manager.feed(condition(1, "sample_loss"))
    assert not manager.calling
    manager.retune(AlarmParams(call_priority="low"))
    assert manager.calling


def test_a_third_partys_alarm_calls_the_nurse(manager):
    [alarm] = manager.feed(condition(1, "seizure"))
    assert alarm in manager.states()
    assert manager.calling


def test_a_late_condition_is_not_dated_before_the_last_change(manager):
    manager.feed(condition(1, "apnea"))
    manager.acknowledge(*now(5))
    assert [alarm.t for alarm in manager.feed(condition(4, "apnea", False))] == [5]


ACTIONS = st.one_of(
    st.tuples(st.sampled_from(["apnea", "bradycardia", "lead_off", "sample_loss", "other"]), st.booleans()),
    st.tuples(st.just("acknowledge"), st.none()),
    st.tuples(st.just("pause"), st.sampled_from([None, 0, 7])),
)


def play(script, every_s):
    manager, alarms, t = AlarmManager(AlarmParams(remind_s=20)), [], 0
    for wait_s, (action, argument) in script:
        for second in range(t, t + wait_s, every_s):
            alarms += manager.advance(*now(second))
        t += wait_s
        if action in ("acknowledge", "pause"):
            alarms += getattr(manager, action)(*now(t), argument)
        else:
            alarms += manager.feed(condition(t, action, argument))
    return alarms + manager.advance(*now(t + 200)), manager


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.lists(st.tuples(st.integers(0, 30), ACTIONS), max_size=30))
def test_any_history_is_told_in_full_however_often_time_is_advanced(script):
    alarms, manager = play(script, every_s=1)
    assert alarms == play(script, every_s=1000)[0]
    assert [alarm.t for alarm in alarms] == sorted(alarm.t for alarm in alarms)
    assert all(alarm in manager.states() for alarm in {alarm.name: alarm for alarm in alarms}.values())
    # Left alone for long enough, whatever still holds and matters is calling.
    assert manager.calling == any((s.active or s.latched) and s.priority != "low" for s in manager.states())
