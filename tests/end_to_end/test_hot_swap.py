"""Changing a box while it runs."""

import signal
import tomllib
from bisect import bisect

import numpy as np
import pytest

from cotside.api import CotsideError
from tests.support.daemons import Daemon, active
from tests.support.wards import WardBox, false_triggers, true_breaths

COMMENTED = """\
# Cot 4, by the window.
[filter]
mains_hz = "auto"  # The ward has 50 Hz.
"""


def test_swaps_lose_nothing_and_the_recording_reproduces_the_run(tmp_path):
    swaps = (
        ["filter.mains_hz=50"],
        ["envelope.plugin=rms", "trigger.sensitivity=4"],
        ["qrs.plugin=pan-tompkins"],
        ["ecg_removal.plugin=gate-average"],
        ["ecg_removal.plugin=", "envelope.plugin=", "qrs.plugin="],
    )
    with WardBox(tmp_path, text=COMMENTED) as box:
        first_t, lookaheads_s = (status := box.pulsing())["t"], [status["trigger"]["lookahead_s"]]
        for settings in swaps:
            assert box.set(*settings)["saved"]
            box.subscriber.wait("breath", count=len(box.subscriber.payloads("breath")) + 2)
            lookaheads_s.append(box.status()["trigger"]["lookahead_s"])
        status = box.pulsing("trigger_inhibited")

    assert (status["lost_samples"], status["restarts"]["pipeline"]) == (0, 0)
    waves = box.subscriber.payloads("wave/envelope")
    assert np.diff([wave["t"] for wave in waves]) == pytest.approx([len(wave["values"]) / 1000 for wave in waves[:-1]])
    assert len(set(lookaheads_s)) > 1
    changes_t = [change["t"] for change in box.recorded("change")]
    decided = [{"t": each["t"] - lookaheads_s[bisect(changes_t, each["t"]) - 1]} for each in box.recorded("trigger")]
    assert false_triggers(decided) == []
    onsets = [breath["t"] for breath in box.recorded("breath")]
    for onset, end in true_breaths(status["t"] - 4):
        assert onset < first_t or sum(onset - 0.2 < found < end for found in onsets) == 1
    assert box.recorded("trigger") == box.reanalyzed("trigger")
    assert box.recorded("beat", "breath") == box.reanalyzed("beat", "breath")

    logged = [line["summary"] for line in box.journal() if line.get("reason") == "swap"]
    assert logged == [change["summary"] for change in box.subscriber.payloads("change", reason="swap")]
    assert (len(logged), logged[0]) == (len(swaps), "filter.mains_hz=50")
    assert box.config.read_text().startswith(COMMENTED.replace('"auto"', "50"))


def test_a_chain_that_looks_too_far_ahead_monitors_with_the_line_idle(tmp_path):
    with WardBox(tmp_path) as box:
        box.pulsing()
        box.set("ecg_removal.plugin=template")
        assert "too long to drive a ventilator" in box.alarm("trigger_inhibited")["detail"]
        pulses = box.pulses(box.until(lambda status: "ms ahead" in status["trigger"]["why_not"]))
        box.subscriber.wait("breath", count=len(box.subscriber.payloads("breath")) + 3)
        assert box.pulses() == pulses


def test_the_line_is_idle_while_the_box_cannot_tell_whether_the_patient_breathes(tmp_path):
    like_a_machine = ("source.breath_variability=0", "source.breath_rate=80", "analyzers.apnea.cannot_tell_s=10")
    with WardBox(tmp_path, *like_a_machine) as box:
        box.pulsing()
        box.alarm("cannot_tell", timeout_s=60)
        pulses = box.pulses(box.until(lambda status: "cannot tell" in status["trigger"]["why_not"]))
        box.subscriber.wait("trigger", count=len(box.subscriber.payloads("trigger")) + 3)
        assert box.pulses() == pulses
        assert box.subscriber.payloads("trigger")[-1]["armed"] is False


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("box"), "outputs.gpio={}", "outputs.nurse-call={}", text=COMMENTED) as daemon:
        yield daemon


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("trigger.sensitivty=3", "Did you mean 'sensitivity'"),
        ("trigger.sensitivity=1e9", "trigger.sensitivity cannot be"),
        ("ecg_removal.plugin=nlms", "needs an ECG channel"),
        ("outputs.gpio.min_interval_s=0.15", "would loosen the interlock"),
        ("outputs.mqtt.password_file=absent", "absent"),
        ("source.plugin=replay", "no file to play"),
    ],
)
def test_a_bad_change_is_refused_with_its_reason(daemon, setting, reason):
    before = daemon.call("settings"), daemon.config.read_text()
    with pytest.raises(CotsideError, match=reason):
        daemon.set("alarms.remind_s=30", "outputs.mqtt.username=cot" if "mqtt" in setting else setting, setting)
    assert (daemon.call("settings"), daemon.config.read_text()) == before
    assert daemon.status()["outputs"].keys() == {"gpio", "nurse-call", "journal"}


def test_a_change_that_needs_a_restart_is_saved_and_says_so(daemon):
    told = daemon.cli("set", "device.id=cot-4", "source.seed=3")
    assert (told.returncode, "Needs a restart: device.id=cot-4, source.seed=3" in told.stdout) == (0, True)
    assert tomllib.loads(daemon.config.read_text())["device"]["id"] == "cot-4"
    assert daemon.status()["device"]["id"] == "cot-1"
    assert daemon.set("device.id=", "source.seed=")["needs_restart"] == []


def test_the_line_is_armed_and_disarmed_while_running(daemon):
    for armed in (True, False):
        daemon.call("set", values={"outputs.gpio.armed": armed})
        assert daemon.status()["armed"] is armed
        daemon.until(lambda status, armed=armed: status["trigger"]["live"] is armed)


def test_sighup_reloads_and_a_half_written_file_changes_nothing(daemon):
    whole, settings = daemon.config.read_text(), daemon.call("settings")
    for cut, cause in ((whole[: whole.index("auto")], "not valid TOML"), ("", "is empty")):
        daemon.config.write_text(cut)
        daemon.process.send_signal(signal.SIGHUP)
        daemon.until(lambda status, cause=cause: cause in active(status).get("config_rejected", {}).get("detail", ""))
        assert daemon.call("settings") == settings

    daemon.config.write_text(COMMENTED.replace('"auto"', "60"))
    daemon.process.send_signal(signal.SIGHUP)
    status = daemon.until(lambda status: "config_rejected" not in active(status))
    assert daemon.call("settings")["filter"]["mains_hz"] == 60
    assert status["outputs"].keys() == {"nurse-call", "journal"}

    daemon.config.write_text(whole)
    assert "filter.mains_hz=auto" in daemon.cli("reload").stdout


def test_an_edit_that_was_never_reloaded_is_kept_but_not_applied_by_set(daemon):
    whole = daemon.config.read_text()
    daemon.config.write_text(whole.replace('"auto"', "50"))
    assert daemon.set("alarms.pause_s=90")["applied"] == ["alarms.pause_s=90.0"]
    assert tomllib.loads(daemon.config.read_text())["filter"]["mains_hz"] == 50
    daemon.config.write_text(whole)
    daemon.call("reload")
