"""What goes wrong around the box: its outputs, broker, disk, chip and wall clock."""

import resource
from datetime import datetime

import pytest

from cotside.recordings import open_recording
from tests.support.daemons import active
from tests.support.wards import WardBox, false_triggers


@pytest.fixture
def box(tmp_path):
    """None of these faults may cost a sample, a process or a pulse."""
    with WardBox(tmp_path) as box:
        yield box
        status = box.pulsing()
    assert (status["lost_samples"], status["restarts"]) == (0, {"hardware": 0, "pipeline": 0})
    assert not any(status["outputs"]["gpio"]["dropped"].values())
    assert false_triggers(box.recorded("trigger")) == []


def test_an_output_that_blocks_or_raises_holds_up_nothing_else(box):
    for how, cause in (("hang", "'saboteur' is blocked"), ("raise", "on cue")):
        box.set(f"outputs.saboteur.how={how}")
        with box.raising("output_fault", cause):
            box.cue.touch()
        box.pulsing()
        box.subscriber.wait("alarm/output_fault", active=True)
        box.cue.unlink()
        box.pulsing("output_fault")


def test_the_broker_is_killed_restarted_and_stalled(box):
    with box.raising("broker_lost", str(box.broker.port)):
        box.broker.stop()
    box.pulsing()
    box.broker.start()
    box.pulsing("broker_lost")
    with box.broker.stalled():
        with box.raising("broker_lost", "does not answer"):
            pass
        box.pulsing()
    box.pulsing("broker_lost")
    box.subscriber.wait("trigger", count=len(box.subscriber.payloads("trigger")) + 1)


def test_the_recording_catches_up_after_the_disk_was_full(box):
    box.until(lambda status: status["outputs"]["recorder"].get("recorded_s"))
    unlimited = resource.prlimit(box.process.pid, resource.RLIMIT_FSIZE)
    with box.raising("recorder_fault", "Cannot"):
        resource.prlimit(box.process.pid, resource.RLIMIT_FSIZE, (0, unlimited[1]))
    outcome = box.set("alarms.pause_s=60")
    assert (outcome["applied"], outcome["saved"]) == (["alarms.pause_s=60.0"], False)
    assert sorted(path.name for path in box.folder.glob("*cotside.toml*")) == ["cotside.toml"]
    box.pulsing()
    resource.prlimit(box.process.pid, resource.RLIMIT_FSIZE, unlimited)
    recorder = box.pulsing("recorder_fault")["outputs"]["recorder"]
    assert not any(chunk.flags.any() for chunk in open_recording(recorder["path"]).chunks(10_000))
    assert any(line.get("name") == "recorder_fault" for line in box.journal())


def test_the_wall_clock_steps_by_hours(box):
    def offset_s(event):
        return datetime.fromisoformat(event["time"]).timestamp() - event["t"]

    box.set("outputs.saboteur.how=step the clock")
    before = box.subscriber.wait("vitals")[-1]
    for step_s in (5 * 3600, -8 * 3600):
        box.cue.with_suffix(".new").write_text(str(step_s))
        if step_s > 0:
            with box.raising("clock_stepped", "+18000 s"):
                box.cue.with_suffix(".new").rename(box.cue)
        else:
            box.cue.with_suffix(".new").rename(box.cue)
        box.pulsing()
    vitals = box.subscriber.wait("vitals", count=len(box.subscriber.payloads("vitals")) + 2)
    assert offset_s(vitals[-1]) - offset_s(before) == pytest.approx(-3 * 3600, abs=1)
    assert [each["t"] for each in vitals] == list(range(1, len(vitals) + 1))
    assert active(box.status()).keys() <= {"clock_stepped"}


def test_the_chip_resets_and_goes_silent(tmp_path):
    with WardBox(tmp_path, source="emulated") as box:
        for command, cause in (("reset", "reset"), ("silent", "DRDY has stopped")):
            before = box.pulsing("front_end_fault")
            with box.raising("front_end_fault", cause):
                box.call("command", name=command)
            during = box.until(lambda status: not status["trigger"]["live"])
            assert not during["outputs"]["gpio"]["active"]
            box.call("command", name="repair")
            after = box.pulsing("front_end_fault")
            assert after["lost_samples"] > before["lost_samples"]
            assert after["samples"] / after["rate_hz"] == pytest.approx(after["t"], abs=0.5)
    assert box.subscriber.payloads("alarm/sample_loss", active=True)
    assert false_triggers(box.recorded("trigger")) == []
