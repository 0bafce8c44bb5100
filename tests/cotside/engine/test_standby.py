"""What a standby and an admission do to alarms, and what ends a standby."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotside.api import Condition, Vitals
from cotside.api.alarm_rules import ABOUT_THE_BOX, RULES
from cotside.engine import config
from cotside.engine.alarm_coverage import CoverageChange
from cotside.engine.alarm_limits import changed_limits
from cotside.engine.alarms import AlarmManager, AlarmParams
from cotside.engine.presence import Presence

NAMES = ("apnea", "bradycardia", "lead_off", "a_third_partys", "pipeline_fault", "sample_loss")
ACTIONS = ("standby", "resume", "admit", "acknowledge", "pause")


def standing(alarms):
    return {alarm.name for alarm in alarms.states() if alarm.active or alarm.latched}


@given(st.lists(st.sampled_from(ACTIONS) | st.tuples(st.sampled_from(NAMES), st.booleans()), min_size=30, max_size=80))
def test_outside_a_standby_every_condition_that_holds_is_an_alarm_and_within_it_only_the_boxs_are(story):
    alarms, holding, standby = AlarmManager(AlarmParams()), set(), False
    for t, step in enumerate(story):
        if step in ("standby", "resume"):
            alarms.set_standby(t, t, active=step == "standby")
            if standby and step == "resume":
                assert alarms.calling or holding <= ABOUT_THE_BOX
            standby = step == "standby"
        elif step == "admit":
            alarms.admit(t, t)
            holding, standby = holding & ABOUT_THE_BOX, False
            assert (standing(alarms) <= ABOUT_THE_BOX, alarms.paused_until) == (True, None)
        elif step in ACTIONS:
            getattr(alarms, step)(t, t)
        else:
            alarms.feed(Condition(t=t, at=t, name=step[0], active=step[1]))
            (holding.add if step[1] else holding.discard)(step[0])
        assert (holding & ABOUT_THE_BOX if standby else holding) <= standing(alarms)
        assert not standby or standing(alarms) <= ABOUT_THE_BOX


@pytest.mark.parametrize("name", [name for name, rule in RULES.items() if not rule.watched])
def test_acknowledging_ends_an_alarm_that_nothing_watches(name):
    alarms = AlarmManager(AlarmParams())
    alarms.feed(Condition(t=0, at=0, name=name, active=True))
    alarms.set_coverage(CoverageChange(t=1, at=1, rules={}, off=frozenset(), orphaned=frozenset()))
    assert alarms.calling
    alarms.acknowledge(2, 2)
    assert not standing(alarms)


def returns(presence, *stretches):
    """When the patient was seen to be back. Each stretch is (seconds, heart rate, quality)."""
    seconds = [(rate, quality) for length, rate, quality in stretches for _ in range(length)]
    vitals = (
        Vitals(t=t, at=t, heart_rate=rate, respiratory_rate=None, quality=quality)
        for t, (rate, quality) in enumerate(seconds)
    )
    return [each.t for each in vitals if presence.see(each)]


WELL = (10, 150, "good")


@pytest.mark.parametrize(
    ("stretches", "back_at"),
    [
        ([WELL, (5, None, "lead_off"), WELL], [17]),
        ([(30, None, "no_signal"), (10, 40, "learning")], [32]),
        ([WELL, (30, None, "mains"), WELL], [42]),
        ([WELL, (30, 150, "lead_off"), WELL], [42]),
        ([WELL, (5, None, "lead_off"), (10, 150, "lead_off")], [17]),
        ([WELL, (10, None, "movement"), WELL], []),
        ([WELL, (5, None, "lead_off"), (2, 150, "good"), (5, None, "lead_off")], []),
    ],
)
def test_the_patient_is_back_when_leads_that_were_off_show_a_heart(stretches, back_at):
    assert returns(Presence(), *stretches) == back_at


@pytest.mark.parametrize(
    ("last_seen_t", "stretches", "absent_s"),
    [
        (None, [WELL, (200, None, "lead_off"), WELL], None),
        (None, [WELL, (400, None, "lead_off"), WELL], 403),
        (None, [WELL, (400, None, "lead_off")], None),
        (None, [(400, None, "lead_off"), WELL], None),
        (-3600, [WELL], 3602),
    ],
)
def test_only_a_return_after_a_long_absence_raises_the_question_of_who_it_is(last_seen_t, stretches, absent_s):
    returns(presence := Presence(last_seen_t), *stretches)
    assert presence.absent_s == absent_s


def test_the_changed_limits_are_those_that_bear_on_alarms_against_the_profiles():
    assert changed_limits(config.load(profile="adult")) == []
    changed = "analyzers.heart.low_rate=50", "analyzers.breaths.enabled=false", "alarms.remind_s=600"
    limits = changed_limits(config.load(overrides=[*changed, "trigger.sensitivity=3"], profile="adult"))
    assert {limit.key: (limit.value, limit.default, limit.unit) for limit in limits} == {
        "alarms.remind_s": (600, 120, "s"),
        "analyzers.breaths.enabled": (False, True, ""),
        "analyzers.heart.low_rate": (50, 40, "/min"),
    }
