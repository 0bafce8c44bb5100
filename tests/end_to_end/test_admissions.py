"""One patient after another on a real box, with standbys, crashes and restarts."""

import contextlib
import json
import os
import random
from datetime import UTC, datetime

import numpy as np
import pytest

from cotside.api import CotsideError, Samples
from cotside.recordings import BdfWriter, RunWriter, open_recording
from cotside.review import analyze
from cotside_plugins.sources.infant import Infant, InfantParams
from tests.support.daemons import Daemon, active
from tests.support.reviewing import lines_of
from tests.support.wards import WardBox

FOUND = ("trigger", "beat", "breath", "vitals", "trend", "episode")


def events_in(folder, *kinds):
    """By kind, since a trigger is published ahead of what was found before it."""
    events = [event for path in sorted(folder.glob("*events.jsonl")) for event in lines_of(path)]
    return {kind: [event for event in events if event.get("type") == kind] for kind in kinds}


def assert_same(ours, theirs):
    """Up to where the shorter ends. Moving a time from one axis to another can change its last digit."""
    for kind in ours:
        assert abs(len(ours[kind]) - len(theirs[kind])) <= 1, kind
        for one, other in zip(ours[kind], theirs[kind], strict=False):
            times = {name: pytest.approx(other[name], abs=2e-6) for name in ("t", "end") if name in other}
            assert one == other | times


def test_a_second_infant_gets_the_same_events_as_on_a_fresh_box(tmp_path):
    first, second = Infant(InfantParams(heart_rate=190, emg_uv=40)), Infant(InfantParams(heart_rate=115, seed=1))
    with contextlib.closing(BdfWriter(tmp_path / "two.bdf", first.stream, start=None, simulated=True)) as writer:
        writer.write(first.take(20_000))
        writer.write(second.take(300_000))
    settings = "source.path=two.bdf", "source.speed=8", "analyzers.trends.period_s=7"
    with WardBox(tmp_path, *settings, "analyzers.apnea.apnea_s=25", source="replay") as box:
        box.call("request", name="trial-start")
        box.alarm("bradycardia")
        before, first_folder = box.status(), box.recording()
        admitted = box.call("admit")
        status = box.status()
        assert admitted["admission"] == status["admission"] != before["admission"]
        assert [(each["key"], each["value"], each["default"]) for each in admitted["limits"]] == [
            ("analyzers.apnea.apnea_s", 25, 20)
        ]
        assert (before["armed"], status["armed"], status["trial"]) == (True, False, None)
        assert status["trigger"]["count"] < before["trigger"]["count"]
        box.subscriber.wait("status", admission=status["admission"], armed=False)
        box.subscriber.wait("alarm/bradycardia", active=False, latched=False, id=active(before)["bradycardia"]["id"])
        (began, *history) = box.until(lambda now: now["t"] > status["t"] + 25) and box.call("history")
        assert (began["id"], min(event["t"] for event in history)) == (status["admission"]["id"], began["t"])
        assert not [event for event in history if event.get("kind") == "physiological"]

    ours, origin = box.recording(), round(began["t"] * 1000)
    recorded = open_recording(ours).read().values
    assert np.array_equal(recorded, open_recording(tmp_path / "two.bdf").read(origin, origin + len(recorded)).values)
    assert open_recording(first_folder).samples >= origin
    (tmp_path / "fresh").mkdir()
    fresh = Daemon(tmp_path / "fresh", "source.plugin=replay", *settings, f"source.path={ours}", "outputs.recorder={}")
    fresh.start()
    assert fresh.process.wait(120) == 0
    live = events_in(ours, *FOUND)
    assert min(len(live[kind]) for kind in ("trigger", "beat", "breath", "trend")) >= 3
    assert_same(live, events_in(*fresh.state_dir.glob("recordings/*"), *FOUND))
    assert_same(live, events_in(analyze(ours, tmp_path / "out", report=False).folder, *FOUND))


def test_an_admission_outlives_a_power_cut_and_is_analyzed_as_one(tmp_path):
    with WardBox(tmp_path, "source.speed=8", "analyzers.trends.period_s=5") as box:
        box.until(lambda status: status["t"] > 18)
        box.call("request", name="trial-start")
        before = box.until(lambda status: status["trial"] and status["t"] > status["trial"]["t"] + 6)
        trends = [event["breaths"] for event in box.call("history") if event["type"] == "trend"]
        assert box.call("standby")["saved"]

        after = box.restart()
        assert after["admission"] == before["admission"]
        assert (after["trial"]["baseline"], after["trial"]["t"] < 0) == (before["trial"]["baseline"], True)
        restored = [event for event in box.call("history", since=0) if event["type"] == "trend" and event["t"] < 0]
        assert [event["breaths"] for event in restored][: len(trends)] == trends
        box.crash("pipeline")
        box.call("request", name="trial-stop")
        box.subscriber.wait("trial", state="ended")
        (ended,) = box.subscriber.payloads("trial", state="ended")
        assert ended["baseline"] == before["trial"]["baseline"] is not None
        assert ended["duration_s"] == pytest.approx(ended["t"] - after["trial"]["t"], abs=0.01)

    summary = analyze(box.recording(), tmp_path / "out", report=False).summary
    assert summary["admission"] == {"id": after["admission"]["id"], "started": after["admission"]["started"], "runs": 2}
    (trial,) = summary["trials"]
    assert (trial["activity"], trial["duration_s"]) == pytest.approx((ended["activity"], ended["duration_s"]))


def test_a_standby_rests_the_alarms_and_ends_by_time_or_when_the_patient_is_back(tmp_path):
    with WardBox(tmp_path, "source.speed=8", "source.heart_rate=80") as box:
        box.alarm("bradycardia")
        assert box.call("standby", minutes=0.2)["admission"]["standby"]
        status = box.status()
        assert (active(status).keys() & {"bradycardia"}, status["trigger"]["why_not"]) == (set(), "standby")
        box.subscriber.wait("status", admission=status["admission"], armed=False)
        for arming in (lambda: box.call("arm"), lambda: box.set("outputs.gpio.armed=true")):
            with pytest.raises(CotsideError, match="standby"):
                arming()
        assert box.alarm("bradycardia")["t"] == pytest.approx(status["standby_until"], abs=8)

        box.call("standby", minutes=600)
        box.call("command", name="lead-off")
        box.alarm("bradycardia")
        assert not box.status()["armed"]
        for minutes in (0, -1, 1441, float("nan")):
            with pytest.raises(CotsideError, match="cannot last"):
                box.call("standby", minutes=minutes)
    ends = [line["summary"] for line in box.journal() if line["type"] == "standby" and not line["active"]]
    assert ends == ["Standby ended: its time was up", "Standby ended: the leads show a patient again"]
    assert "lead_off" not in {line.get("name") for line in box.journal()}
    summary = analyze(box.recording(), tmp_path / "out", report=False).summary
    assert (len(summary["standby"]), summary["alarms"]["bradycardia"]["count"]) == (2, 3)
    assert "lead_off" not in summary["alarms"]


class Ward:
    """Does things to a box whose patient has a bradycardia, and keeps what should be true of it."""

    def __init__(self, box):
        self.box = box
        self.armed = self.armed_by_file = True
        self.standby = False
        self.admission = box.status()["admission"]["id"]

    def arm(self):
        with pytest.raises(CotsideError) if self.standby else contextlib.nullcontext():
            self.box.call("arm")
            self.armed = self.armed_by_file = True

    def disarm(self):
        self.box.call("disarm")
        self.armed = self.armed_by_file = False

    def admit(self):
        admission = self.box.call("admit")["admission"]["id"]
        assert admission != self.admission
        self.admission, self.armed, self.armed_by_file, self.standby = admission, False, False, False

    def rest(self):
        self.box.call("standby", minutes=1000)
        self.armed, self.armed_by_file, self.standby = False, False, True

    def resume(self):
        self.box.call("resume")
        self.standby = False

    def swap(self):
        self.box.set(f"trigger.sensitivity={9 - self.box.call('settings')['trigger']['sensitivity'] % 5}")

    def crash_pipeline(self):
        self.box.crash("pipeline")

    def crash_hardware(self):
        self.box.crash("hardware")

    def restart(self):
        self.box.restart()
        self.armed, self.standby = self.armed_by_file, False

    def check(self):
        def is_right(status):
            assert (status["armed"], status["admission"]["id"]) == (self.armed, self.admission)
            assert self.armed or not status["trigger"]["live"]
            assert self.standby or not status["admission"]["standby"]
            # A box in standby may have seen the patient return after a crash. Any other must be calling.
            self.standby = status["admission"]["standby"]
            return self.standby or ("bradycardia" in active(status) and status["calling"])

        self.box.until(is_right)


@pytest.mark.parametrize("seed", range(int(os.environ.get("COTSIDE_SEQUENCES", 1))))
def test_no_sequence_arms_the_line_unasked_or_leaves_a_patient_in_silence(tmp_path, seed):
    """It begins with a file and a state folder as release 0.1 left them. Set COTSIDE_SEQUENCES for more sequences."""
    box = Daemon(tmp_path, "source.speed=8", "source.heart_rate=80", "outputs.gpio.armed=true", "outputs.recorder={}")
    stream = Infant(InfantParams()).stream
    old_run = RunWriter(box.state_dir / "recordings", stream, lambda _: datetime.now(UTC), simulated=True)
    old_run.write(Samples.of(np.ones((2000, 1))))
    old_run.close()
    old_line = {"format": 1, "time": "2026-12-24T10:11:38.000+00:00", "type": "mark", "t": 1.0, "label": "feed"}
    (box.state_dir / "journal.jsonl").write_text(json.dumps(old_line) + "\n")
    steps = [Ward.crash_pipeline, Ward.crash_hardware, Ward.restart, Ward.swap]
    steps += 2 * [Ward.arm, Ward.disarm, Ward.admit, Ward.rest, Ward.resume]
    random.Random(seed).shuffle(steps)
    with box:
        ward = Ward(box)
        for step in steps:
            step(ward)
            ward.check()
    assert (box.journal()[0], open_recording(old_run.folder).samples) == (old_line, 2000)
