"""Each invariant of docs/alarms.md over its range, on a box whose stages are scripted."""

import pytest

from cotside.api import LEAD_OFF, MOVEMENT, Alarm, AlarmSpec, Analyzer, Condition, CotsideError, Episode, Params
from cotside.daemon.service import alarm_store
from tests.support.scenarios import raised, spans
from tests.support.scripted_box import ScriptedBox

WELL = {"heart_rate": 150, "breath_intervals_s": (1.2,)}
GRAVE = [
    ("apnea", {"breath_intervals_s": ()}),
    ("bradycardia", {"heart_rate": 35}),
    ("bradycardia", {"heart_rate": 110}),
    ("asystole", {"heart_rate": 0}),
]
OWNERS = {"apnea": ("apnea", "breaths"), "bradycardia": ("heart", "vitals"), "asystole": ("heart", "vitals")}


def in_alarm(name, state):
    box = ScriptedBox().run(40, heart_rate=180).run(30, **state)
    assert box.active.keys() == {name}
    return box


def ids(box, name):
    return {event.id for event in box.events if isinstance(event, Alarm) and event.name == name and event.active}


@pytest.mark.parametrize("well_for_s", [0, 30])
@pytest.mark.parametrize("rate", [99, 60, 41, 39, 35, 22, 20, 18, 15, 14, 13, 10, 7, 5, 2, 0])
def test_every_slow_heart_is_a_high_alarm_from_the_first_sample_or_later(rate, well_for_s):
    box = ScriptedBox().run(well_for_s).run(24, heart_rate=rate)
    name = "bradycardia" if rate >= 14 else "asystole"
    assert box.active[name].priority == "high"
    assert len(spans(box.run(60).events, name)) == 1
    assert box.active.keys() == {name}


def test_no_heart_from_the_first_sample_names_the_electrodes_and_the_setting():
    box = ScriptedBox().run(24, heart_rate=0)
    assert "electrodes" in box.active["asystole"].detail
    assert "analyzers.heart.has_ecg=false" in box.active["asystole"].detail
    needle = ScriptedBox("analyzers.heart.has_ecg=false").run(60, heart_rate=0)
    assert (needle.active, needle.alarm("asystole").off, needle.pipeline.why_no_triggers()) == ({}, True, "")
    assert needle.run(25, breath_intervals_s=()).active.keys() == {"apnea"}


def switch_off_and_on(box, analyzer):
    box.set(f"analyzers.{analyzer}.enabled=false")
    box.run(5).set(f"analyzers.{analyzer}.enabled=true")


INTERRUPTIONS = {
    "restart": lambda box, name: box.restart(),
    "cold restart": lambda box, name: box.restart(cold=True),
    "brief lead-off": lambda box, name: box.run(1, emg_flag=LEAD_OFF),
    "long lead-off": lambda box, name: box.run(60, emg_flag=LEAD_OFF),
    "movement": lambda box, name: box.run(60, emg_flag=MOVEMENT),
    "its analyzer off": lambda box, name: switch_off_and_on(box, OWNERS[name][0]),
    "what that needs off": lambda box, name: switch_off_and_on(box, OWNERS[name][1]),
}


@pytest.mark.parametrize("interruption", INTERRUPTIONS)
@pytest.mark.parametrize(("name", "state"), GRAVE)
def test_an_alarm_outlasts_an_interruption_ends_with_its_condition_and_comes_again(name, state, interruption):
    box = in_alarm(name, state)
    INTERRUPTIONS[interruption](box, name)
    assert name in box.run(40, emg_flag=0).active
    assert (len(spans(box.events, name)), len(ids(box, name))) == (1, 1)
    assert not box.run(70, **WELL | {"heart_rate": 180}).active
    episodes = [event.state for event in box.events if isinstance(event, Episode) and event.name == name]
    assert episodes == ([] if name == "asystole" else ["began", "ended"])
    assert name in box.run(30, **state).active
    assert len(ids(box, name)) == 2


@pytest.mark.parametrize(
    ("name", "state", "key"),
    [
        (*GRAVE[0], "apnea.enabled"),
        *((*each, f"heart.{key}") for each in GRAVE[1::2] for key in ("enabled", "has_ecg")),
    ],
)
def test_an_alarm_that_is_off_stands_until_it_is_acknowledged_and_returns_when_it_is_on(name, state, key):
    box = in_alarm(name, state)
    box.set(f"analyzers.{key}=false")
    assert box.run(10).active[name].off
    box.router.acknowledge()
    assert not box.run(200).active
    box.set(f"analyzers.{key}=true")
    assert not box.run(25).active[name].off
    assert box.router.alarms.calling


@pytest.mark.parametrize("steps", ["off standby on resume", "standby off on resume", "standby off resume on"])
def test_an_apnea_that_outlasts_a_standby_and_its_analyzer_being_off_is_an_alarm_within_its_usual_time(steps):
    box = in_alarm(*GRAVE[0])
    for step in steps.split():
        if step in ("off", "on"):
            box.set(f"analyzers.apnea.enabled={str(step == 'on').lower()}")
        else:
            box.router.set_standby(900 if step == "standby" else None, step)
        box.run(1)
    assert not box.run(20).active["apnea"].off
    assert box.router.alarms.calling


@pytest.mark.parametrize(
    ("analyzer", "off", "line_idle"),
    [
        ("apnea", {"apnea", "cannot_tell"}, True),
        ("heart", {"asystole", "bradycardia", "tachycardia"}, True),
        ("vitals", {"no_signal", "asystole", "bradycardia", "bradypnea"}, True),
        ("breaths", {"apnea", "bradypnea"}, True),
        ("breathing", {"bradypnea", "tachypnea"}, False),
        ("leads", {"lead_off"}, False),
    ],
)
def test_alarms_that_are_off_say_so_and_the_vital_ones_idle_the_line(analyzer, off, line_idle):
    box = ScriptedBox(f"analyzers.{analyzer}.enabled=false").run(40)
    assert {event.name for event in box.events if isinstance(event, Alarm) and event.off} >= off
    assert ("alarm is off" in box.pipeline.why_no_triggers(), box.active) == (line_idle, {})
    box.set(f"analyzers.{analyzer}.enabled=true")
    assert not any(alarm.off for alarm in box.run(1).router.alarm_states)
    assert box.pipeline.why_no_triggers() == ""


@pytest.mark.parametrize(("rate", "name"), [(70, "bradycardia"), (18, "bradycardia"), (0, "asystole")])
@pytest.mark.parametrize("well_for_s", [0, 30])
def test_a_good_ecg_lead_keeps_the_hearts_alarms_with_the_emg_lead_off(rate, name, well_for_s):
    box = ScriptedBox(ecg_lead=True).run(well_for_s).run(25, emg_flag=LEAD_OFF, heart_rate=rate)
    assert box.active.keys() == {"lead_off", name}


@pytest.mark.parametrize("intervals_s", [(1, 17), (1, 1, 12), (4.5,), (10,), (18,)])
def test_slow_breathing_is_one_alarm_that_ends_when_the_breathing_is_back(intervals_s):
    box = ScriptedBox().run(70).run(80, breath_intervals_s=intervals_s)
    assert box.active.keys() == {"bradypnea"}
    assert not box.run(200).run(35, **WELL).active
    assert (raised(box.events), len(ids(box, "bradypnea"))) == ({"bradypnea"}, 1)


@pytest.mark.parametrize("intervals_s", [(3.5,), (*[1.5] * 7, 5), (*[1.5] * 7, 10), (*[1.0] * 6, 10)])
def test_periodic_breathing_with_short_pauses_is_no_bradypnea(intervals_s):
    assert not raised(ScriptedBox().run(240, breath_intervals_s=intervals_s).events)


@pytest.mark.parametrize("seconds", [22, 45, 58, 120])
def test_neither_an_apnea_nor_a_hidden_rate_is_also_bradypnea(seconds):
    box = ScriptedBox().run(70, breath_intervals_s=(2,)).run(seconds, breath_intervals_s=())
    box.run(70, breath_intervals_s=(2,)).run(seconds, emg_flag=MOVEMENT).run(70, emg_flag=0)
    assert "apnea" in raised(box.events)
    assert "bradypnea" not in raised(box.events)


@pytest.mark.parametrize(("rate", "ends"), [(115, True), (90, False)])
def test_a_held_baseline_is_learned_anew_but_the_fixed_limit_stays(rate, ends):
    box = ScriptedBox().run(40, heart_rate=190).run(590, heart_rate=rate)
    assert "bradycardia" in box.active
    assert ("bradycardia" not in box.run(30).active) == ends
    assert "bradycardia" in box.run(12, heart_rate=70).active


def test_a_fall_under_the_fixed_limit_calls_again_within_an_acknowledged_bradycardia():
    box = in_alarm("bradycardia", {"heart_rate": 110})
    box.router.acknowledge()
    assert not box.run(10).router.alarms.calling
    assert box.run(6, heart_rate=60).router.alarms.calling
    assert "under 100/min" in box.active["bradycardia"].detail
    assert len(ids(box, "bradycardia")) == 1


def next_run(box, folder):
    alarm_store.save(folder, box.router.alarm_states)
    later = ScriptedBox()
    later.router.restore(alarm_store.load(folder))
    later.restart()
    return later


@pytest.mark.parametrize(("name", "state"), [GRAVE[0], GRAVE[1], GRAVE[3]])
def test_an_alarm_outlives_the_daemon_with_its_id_until_it_is_acknowledged(tmp_path, name, state):
    first = in_alarm(name, state)
    first.router.tick([("pipeline_fault", "It died")])
    second = next_run(first, tmp_path).run(40, **state)
    assert (second.active.keys(), spans(second.events, name)) == ({name}, [])
    third = next_run(second.run(20, **WELL), tmp_path).run(20)
    for each in (name, "pipeline_fault"):
        alarm = third.alarm(each)
        assert (alarm.active, alarm.latched, alarm.id) == (False, True, first.alarm(each).id)
    assert third.run(30, **state).alarm(name).id != first.alarm(name).id
    third.run(20, **WELL).router.acknowledge()
    assert not next_run(third, tmp_path).router.alarms.calling


@pytest.mark.parametrize(
    "content",
    [b"", b"\xff\0", b'{"format": 1, "alar', b"[]", b'{"format": 2, "alarms": []}', b'{"format": 1, "alarms": [{}]}'],
)
def test_saved_alarms_that_cannot_be_read_are_kept_and_raise_an_alarm(tmp_path, content):
    for number in (1, 2):
        (tmp_path / "alarms.json").write_bytes(content)
        box = ScriptedBox()
        box.router.restore(alarm_store.load(tmp_path))
        box.restart()
        kept = tmp_path / f"alarms.json.unreadable-{number}"
        assert str(kept) in box.run(20).active["alarms_unreadable"].detail
        assert (kept.read_bytes(), box.router.alarms.calling) == (content, True)
        box.router.acknowledge()
        assert not box.active


class Undeclared(Analyzer[Params]):
    def process(self, block):
        return [Condition(t=1.0, at=100, name="seizure", active=True)] if block.start <= 100 < block.stop else []


class Declared(Undeclared):
    alarms = (AlarmSpec("seizure", "physiological", "high"),)


@pytest.mark.parametrize(
    ("analyzer", "rule"), [(Declared, ("physiological", "high", True)), (Undeclared, ("technical", "medium", False))]
)
@pytest.mark.parametrize("interrupt", [ScriptedBox.restart, lambda box: box.set("analyzers.fits.enabled=false")])
def test_a_third_partys_alarm_is_as_declared_and_is_neither_lost_nor_stranded(analyzer, rule, interrupt):
    box = ScriptedBox("analyzers.fits.enabled=true", analyzers={"fits": analyzer}).run(40)
    alarm = box.active["seizure"]
    assert (alarm.kind, alarm.priority, alarm.latched) == rule
    box.router.acknowledge()
    interrupt(box)
    assert "seizure" in box.run(10).active
    box.router.acknowledge()
    assert not box.active


def test_a_declaration_that_makes_no_sense_or_demotes_one_of_the_boxs_alarms_is_refused():
    with pytest.raises(ValueError, match="'urgent': choose from low, medium, high"):
        AlarmSpec("seizure", "physiological", "urgent")
    demoting = type("Demoting", (Undeclared,), {"alarms": (AlarmSpec("apnea", "technical", "low"),)})
    with pytest.raises(CotsideError, match="'apnea', which is one of the box's own"):
        ScriptedBox("analyzers.fits.enabled=true", analyzers={"fits": demoting})
