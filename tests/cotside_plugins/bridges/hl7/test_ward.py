"""From what boxes publish to HL7 text, on simulated time."""

import itertools
import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from cotside.api import Condition
from cotside.api.alarm_rules import RULES
from cotside.engine.alarms import AlarmManager, AlarmParams
from cotside_plugins.bridges.hl7.cot import Record
from cotside_plugins.bridges.hl7.messages import Hl7Builder, escape
from cotside_plugins.bridges.hl7.notices import Now
from cotside_plugins.bridges.hl7.settings import BridgeSettings
from cotside_plugins.bridges.hl7.ward import Ward
from tests.support.hl7_receivers import Received, check_lives, unescape

APNEA, HEART_RATE, RESPIRATORY_RATE, LEAD_OFF = "199680", "147842", "151562", "196882"
RECORDS = TypeAdapter(dict[str, Record])


def utc(s):
    return datetime(2026, 1, 1, tzinfo=UTC) + timedelta(seconds=s)


class Story:
    def __init__(self, *, simulated=False, **chosen):
        self.s = 0.0
        self.sent = []
        self.published = []
        self._settings = BridgeSettings(**chosen)
        self._compose = Hl7Builder(self._settings, "m")
        self._seq = itertools.count(1)
        self.ward = Ward(self._settings, {}, self._tell, self.now, simulated=simulated)

    @property
    def now(self):
        return Now(self.s, utc(self.s))

    def restart(self, *, simulated=False):
        stored = RECORDS.dump_json({device: cot.record for device, cot in self.ward.cots.items()})
        self.ward = Ward(self._settings, RECORDS.validate_json(stored), self._tell, self.now, simulated=simulated)

    def publish(self, ending, device="cot-1", at_s=None, retained=False, **body):
        usual = {"seq": next(self._seq), "time": utc(self.s if at_s is None else at_s).isoformat(), "simulated": False}
        self.published.append((f"cotside/v1/{device}/{ending}", json.dumps(usual | body).encode()))
        self.ward.hear(*self.published[-1], self.now, retained=retained)

    def status(self, admission="a", began_s=0, standby=False, **body):
        body["admission"] = {"id": admission, "started": utc(began_s).isoformat(), "standby": standby}
        self.publish("status", **{"state": "online"} | body)

    def alarm(self, name="apnea", active=True, **body):
        rule = RULES.get(name, RULES["lead_off"])
        self.publish(f"alarm/{name}", active=active, **{"kind": rule.kind, "priority": rule.priority} | body)

    def vitals(self, **body):
        self.publish("vitals", **{"heart_rate": 148.4, "respiratory_rate": 52, "quality": "good"} | body)

    def wait(self, seconds, *, vitals=False, connected=True):
        for _ in range(seconds):
            self.s += 1
            if vitals:
                self.vitals()
            self.ward.advance(self.now, connected=connected)

    def report(self, device="cot-1"):
        return Received(self._compose.report(self.ward.cots[device].report(self.now), self.now.utc).text).check()

    def told(self, *fields):
        """What has been sent since the last call."""
        sent, self.sent = self.sent, []
        return [tuple(getattr(message.check(), field) for field in fields) for message in sent]

    def _tell(self, notice):
        self.sent.append(Received(self._compose.alarm(notice, self.now.utc).text))


@pytest.fixture
def story():
    story = Story()
    story.status()
    return story


def test_a_report_has_the_rates_and_the_mean_of_the_undisturbed_breaths(story):
    story.publish("breath", valid=True, p2p_uv=99.0)
    story.wait(6, vitals=True)
    for valid, size in ((True, 3.0), (True, 4.0), (False, 50.0)):
        story.publish("breath", valid=valid, p2p_uv=size, tonic_uv=None)
    report = story.report().validate()
    assert [report.field("MSH", n) for n in (9, 11, 12, 15, 16)] == ["ORU^R01^ORU_R01", "P", "2.6", "AL", "NE"]
    assert (report.patient, report.field("PID", 31), report.field("PV1", 3)) == ("cot-1/a", "Y", "NICU^^cot-1")
    assert report.field("OBR", 7) == "20260101000006.000+0000"
    codes = (HEART_RATE, RESPIRATORY_RATE, "p2p_uv", "tonic_uv", "cot_state")
    assert [report.row(code)[5] for code in codes] == ["148", "52", "3.50", "", "monitoring"]
    assert [report.row(code)[6].split("^")[0] for code in codes[:3]] == ["264864", "264928", "uV"]


@pytest.mark.parametrize("value", [None, float("nan"), float("inf"), -1, "148", True, [1], 10**400])
def test_what_is_not_a_rate_is_sent_as_not_available(story, value):
    story.vitals(heart_rate=value, respiratory_rate=0)
    report = story.report()
    assert (report.row(HEART_RATE)[5], report.row(HEART_RATE)[8], report.row(RESPIRATORY_RATE)[5]) == ("", "NAV", "0")


def test_reports_keep_their_period_and_do_not_pile_up(story):
    due = []
    for _ in range(20):
        story.wait(1, vitals=True)
        due += [story.s] if story.ward.next_report(story.now) else []
    assert due == [2, 7, 12, 17]
    story.wait(600, vitals=True)
    assert story.ward.next_report(story.now).measured == story.now.utc
    assert story.ward.next_report(story.now) is None


@pytest.mark.parametrize("ids", [True, False])
def test_an_alarms_whole_life(story, ids):
    manager = AlarmManager(AlarmParams())

    def apnea(t, active):
        return manager.feed(Condition(t=t, at=0, name="apnea", active=active))

    changes = [
        *apnea(1, True), *manager.pause(2, 0, 1), *manager.advance(3, 0), *apnea(4, False),
        *apnea(5, True), *manager.acknowledge(6, 0), *apnea(7, False),
        *apnea(8, True), *apnea(9, False), *manager.acknowledge(10, 0),
    ]  # fmt: skip
    for change in changes:
        body = {key: value for key, value in change.to_json().items() if ids or key not in ("id", "off")}
        story.publish("alarm/apnea", at_s=change.t, **body)
    lives = check_lives(story.sent)
    assert (list(lives) == ["cot-1/apnea-1", "cot-1/apnea-2", "cot-1/apnea-3"]) == ids
    assert [story.sent[1].rows[1][n] for n in (3, 8, 14)] == [
        "199680^MDC_EVT_APNEA^MDC", "PH~SP", "20260101000002.000+0000",
    ]  # fmt: skip
    assert story.told("phase", "state", "inactivation") == [
        ("start", "active", "enabled"),
        ("update", "active", "audio-paused"),
        ("update", "active", "enabled"),
        ("update", "latched", "enabled"),
        ("reset", "inactive", "enabled"),
        ("start", "active", "enabled"),
        ("update", "active", "alert-acknowledged"),
        ("end", "inactive", "alert-acknowledged"),
        ("start", "active", "enabled"),
        ("update", "latched", "enabled"),
        ("reset", "inactive", "alert-acknowledged"),
    ]


def test_a_change_of_priority_and_switching_off_are_passed_on(story):
    for more in ({}, {"priority": "high"}, {"priority": "low"}, {"priority": "low", "off": True, "paused": True}):
        story.alarm("lead_off", id="x", **more)
    assert story.sent[-1].validate().rows[1][3].startswith("196616^")
    assert story.told("code", "phase", "priority", "kind", "inactivation") == [
        (LEAD_OFF, "start", "PM", "ST", "enabled"),
        (LEAD_OFF, "escalate", "PH", "ST", "enabled"),
        (LEAD_OFF, "deescalate", "PL", "ST", "enabled"),
        (LEAD_OFF, "update", "PL", "ST", "alarm-off~audio-paused"),
    ]


def test_an_alarm_carries_its_rate_only_if_that_was_measured_at_the_time(story):
    story.wait(60, vitals=True)
    story.alarm("bradycardia")
    story.alarm("tachycardia", at_s=10)
    assert [message.row(HEART_RATE)[5] for message in story.sent] == ["148", ""]


@settings(max_examples=100)
@given(
    steps=st.lists(st.sampled_from(["on", "off", "acknowledge", "pause", "wait", "restart", "repeat", "restate"])),
    ids=st.booleans(),
)
def test_repeats_and_restarts_change_nothing_that_the_receiver_hears(steps, ids):
    plain, troubled = Story(), Story()
    manager = AlarmManager(AlarmParams())
    plain.status(), troubled.status()
    for t, step in zip(itertools.count(0, 50), steps):
        changes = manager.advance(t, 0)
        match step:
            case "on" | "off":
                changes += manager.feed(Condition(t=t, at=0, name="apnea", active=step == "on"))
            case "acknowledge" | "pause":
                changes += getattr(manager, step)(t, 0)
        restated = manager.states()[:1] if step == "restate" else []
        for story, alarms in ((plain, changes), (troubled, changes + restated)):
            for alarm in alarms:
                story.publish("alarm/apnea", **alarm.to_json() | ({} if ids else {"id": None}))
        if step == "restart":
            troubled.restart()
        for message in troubled.published[-20:] if step == "repeat" else []:
            troubled.ward.hear(*message, troubled.now)
    heard = [[(m.phase, m.state, m.inactivation) for m in story.sent] for story in (plain, troubled)]
    assert heard[0] == heard[1]
    standing = [life for life in check_lives(troubled.sent).values() if life[-1].state != "inactive"]
    assert len(standing) == (manager.states()[0].active or manager.states()[0].latched)


def test_a_silent_cot_raises_an_alarm_and_loses_its_numbers_but_not_its_alarms(story):
    story.alarm()
    story.wait(3, vitals=True)
    story.wait(5)
    assert story.told("code") == [(APNEA,)]
    assert story.report().row(HEART_RATE)[5] == ""
    story.wait(1)
    assert story.told("code", "phase", "priority", "kind") == [("cot_silent", "start", "PH", "ST")]
    story.status(state="offline", reason="connection lost")
    story.restart()
    story.status()
    story.wait(2)
    assert story.told("phase", "note") == [("update", "The box is offline: connection lost")]
    story.wait(1, vitals=True)
    assert story.told("code", "phase") == [("cot_silent", "end")]


def test_standby_is_an_advisory_and_no_silence_until_the_box_or_the_broker_goes(story):
    story.vitals()
    story.status(standby=True)
    story.vitals()
    assert [story.report().row(code)[5] for code in ("cot_state", HEART_RATE)] == ["standby", ""]
    story.wait(60)
    assert story.told("code", "phase", "kind") == [("standby", "start", "SA")]
    story.wait(6, connected=False)
    story.wait(1)
    story.status(state="offline")
    story.status(standby=True)
    assert story.told("code", "phase") == [("cot_silent", "start"), ("cot_silent", "end")] * 2
    story.status()
    story.wait(5)
    assert story.told("code", "phase") == [("standby", "end")]
    story.wait(1)
    assert story.told("code", "phase") == [("cot_silent", "start")]


def test_a_box_that_falls_silent_in_standby_raises_an_alarm(story):
    story.status(standby=True)
    story.wait(10, vitals=True)
    story.wait(6)
    story.wait(1, vitals=True)
    assert story.told("code", "phase") == [("standby", "start"), ("cot_silent", "start"), ("cot_silent", "end")]


def test_a_new_admission_takes_nothing_of_the_last_patient(story):
    story.wait(100, vitals=True)
    story.publish("breath", valid=True, p2p_uv=3.0)
    story.alarm(id="1")
    story.alarm("selftest_failed", id="2")
    story.wait(1)
    story.sent.clear()
    story.status("b", began_s=101)
    story.vitals(at_s=100.5)
    report = story.report()
    assert (report.patient, report.row(HEART_RATE)[5]) == ("cot-1/b", "")
    assert report.row("admitted")[5] == "20260101000141.000+0000"
    story.alarm("bradycardia", id="3", at_s=100.5)  # The box kept these while the broker was away.
    story.alarm("bradycardia", False, id="3", at_s=101)
    story.alarm(active=False, id="1")
    story.wait(3, vitals=True)
    assert story.report().row("p2p_uv")[5] == ""
    story.alarm(id="4")
    assert story.told("code", "phase", "patient") == [
        ("199692", "start", "cot-1/a"),
        ("199692", "end", "cot-1/a"),
        (APNEA, "end", "cot-1/a"),
        ("selftest_failed", "end", "cot-1/a"),
        ("selftest_failed", "start", "cot-1/b"),
        (APNEA, "start", "cot-1/b"),
    ]


def test_a_patient_who_came_and_went_within_an_outage_has_an_identifier_of_their_own(story):
    story.wait(100)
    story.status("c", began_s=90)
    story.sent.clear()
    for at_s, admission in ((10, "a"), (50, "b"), (95, "c")):
        for active in (True, False):
            story.alarm(active=active, id=admission, admission=admission, at_s=at_s)
    assert story.told("patient") == [(f"cot-1/{admission}",) for admission in "aabbcc"]


def test_an_alarm_that_outran_its_admissions_status_moves_to_the_new_patient(story):
    story.wait(10, vitals=True)
    story.alarm("lead_off", id="1")
    story.status("b", began_s=9.5)
    check_lives(story.sent)
    assert story.told("phase", "patient") == [("start", "cot-1/a"), ("end", "cot-1/a"), ("start", "cot-1/b")]


def test_a_last_will_does_not_bring_back_an_earlier_admission(story):
    story.status("b")
    story.status("a", state="offline", seq=0)
    assert story.told("code", "patient") == [("cot_silent", "cot-1/b")]


def test_a_clock_that_is_behind_the_admission_hides_nothing(story):
    story.status("b", began_s=3600)
    story.wait(3, vitals=True)
    story.alarm()
    assert (story.report().row(HEART_RATE)[5], story.told("patient")) == ("148", [("cot-1/b",)])


def test_no_two_boxes_admissions_or_runs_share_an_identifier():
    story, patients = Story(simulated=True), []
    for device in ("cot", "cot-1", "x" * 300 + "1", "x" * 300 + "2", "|" * 63 + "1", "|" * 63 + "2"):
        story.vitals(device=device)
        statuses = [{"admission": {"id": name}} for name in ("a", "1-a", "y" * 99 + "1", "y" * 99 + "2", "|" * 64)]
        statuses += [{"started": utc(s).isoformat()} for s in (0, 1)]
        for status in [None, *statuses, statuses[-1] | {"simulated": True}]:
            if status:
                story.publish("status", device, state="online", **status)
            report = story.ward.cots[device].report(story.now)
            patients.append(Received(Hl7Builder(BridgeSettings(), "m").report(report, utc(0)).text).field("PID", 3))
    assert len(set(patients)) == len(patients) == 54


def test_retained_alarms_of_a_box_that_is_offline_or_retired_do_not_start(story):
    story.alarm(device="retired", retained=True)
    story.status(device="cot-2", state="offline", retained=True)
    story.alarm(device="cot-2", retained=True)
    story.alarm(retained=True)
    story.ward.hear("cotside/v1/cot-2/status", b"", story.now)
    assert story.told("bed", "code", "phase") == [
        ("cot-2", "cot_silent", "start"),
        ("cot-1", APNEA, "start"),
        ("cot-2", "cot_silent", "end"),
    ]
    assert list(story.ward.cots) == ["cot-1"]


def test_a_simulated_cot_is_left_out_and_a_real_one_that_turns_simulated_is_silent(story):
    for device in ("cot-1", "demo"):
        story.status(device=device, simulated=True)
        story.alarm(device=device, simulated=True)
    story.wait(5)
    story.vitals(simulated=True)
    story.wait(1)
    assert story.told("bed", "code") == [("cot-1", "cot_silent")]


def test_a_simulated_cot_that_is_asked_for_is_marked():
    story = Story(simulated=True)
    story.status(simulated=True)
    story.alarm(simulated=True)
    report = story.report()
    story.restart(simulated=False)
    assert [message.phase for message in story.sent] == ["start", "end"]
    for message in (report, *story.sent):
        assert (message.validate().field("MSH", 11), message.patient) == ("D", "simulated/cot-1/a")


def test_a_sites_own_codes_and_beds_are_used():
    story = Story(
        codes={"respiratory_rate": "151578^MDC_TTHOR_RESP_RATE^MDC", "phase": "68165^PHASE^MDC"},
        alarm_codes={"apnea": "A1^Apnoea^99X"},
        beds={"cot-1": "NEO^2^7"},
        event_in_value=True,
        alarm_profile="P^Q^1.2.3^ISO",
    )
    story.status()
    story.vitals()
    story.alarm()
    (alarm,) = story.sent
    assert (alarm.validate().row("196616")[5], alarm.row("68165")[5]) == ("A1^Apnoea^99X", "start")
    assert (alarm.field("PV1", 3), alarm.field("MSH", 21)) == ("NEO^2^7", "P^Q^1.2.3^ISO")
    assert story.report().row("151578")[5] == alarm.row("151578")[5] == "52"


def test_text_from_a_box_stays_text(story):
    text = "5 µV|a^b&c~d\\e\rOBX|9\n\x0b\x1c\r\u2028"
    story.status("|\r", device="a|b^c", alarms_off=[text])
    story.vitals(device="a|b^c", quality=text * 50)
    story.alarm("x%7C%0Dy", device="a|b^c", detail=text + "\ud800", id="&\x1c")
    assert [fields[0] for fields in story.sent[0].validate().segments].count("OBX") == 8
    assert story.told("bed", "note") == [("a|b^c", text + "?")]
    assert unescape(story.report("a|b^c").validate().row("alarms_off")[5]) == text


@pytest.mark.parametrize("text", ['""', "\\F\\", "".join(map(chr, range(0x3000))) + "\U0001f476\U000e0001"], ids=len)
def test_escaping_loses_nothing(text):
    escaped = escape(text, longest=10**6)
    assert unescape(escaped) == text
    assert escaped.isprintable()
    assert not set(escaped) & set("|^&~")
    assert escaped != '""'


def test_no_malformed_message_ends_an_alarm_or_the_bridge(story):
    story.alarm()
    for ending in ("alarm/apnea", "status", "vitals", "breath"):
        for payload in (b"\xff", b"[]", b"{", b"[" * 100_000, b"{}", b'{"active": null, "state": []}'):
            story.ward.hear(f"cotside/v1/cot-1/{ending}", payload, story.now)
    for odd in (None, [], {}, 1e400, "", "0001-01-01T00:00+23:00"):
        fields = dict.fromkeys(("id", "time", "seq", "kind", "priority", "detail", "started", "alarms_off"), odd)
        story.publish("status", "cot-2", state="online", admission=fields, **fields)
        story.publish("alarm/odd", "cot-2", active=True, **fields)
    assert [message.phase for message in story.sent if message.code == APNEA] == ["start"]
    assert story.told("code", "priority")[1] == ("odd", "PM")
