"""Arming and disarming a real box."""

import resource
import signal
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from cotside.api import CotsideError
from cotside.cli import cli
from cotside.daemon.service import arming_store
from tests.support import saboteurs
from tests.support.daemons import Daemon, active, eventually, shared_state


def test_arm_is_never_saved_and_disarm_overrules_the_file_even_on_a_full_disk(tmp_path):
    with Daemon(tmp_path, "outputs.gpio={}") as box:
        assert box.cli("arm").stdout == "The trigger line is armed.\n"
        assert box.status()["armed"]
        assert "armed" not in box.config.read_text()

        status = box.restart()
        assert (status["armed"], "line_disarmed" in active(status)) == (False, True)
        box.until(lambda status: status["calling"])
        box.set("outputs.gpio.armed=true")
        assert (box.status()["armed"], "line_disarmed" in active(box.status())) == (True, False)

        resource.prlimit(box.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        assert box.call("disarm") == {"armed": False, "saved": True, "message": "The trigger line is disarmed."}
        status = box.restart()
        assert (status["armed"], "line_disarmed" in active(status)) == (False, False)
        box.call("reload")
        box.set("alarms.pause_s=60")
        assert not box.status()["armed"]
        box.set("outputs.gpio.armed=true")
        assert box.status()["armed"]
    last = [line for line in box.journal() if line["type"] == "arming"][-1]
    assert last["summary"] == "The trigger line was armed by a change of settings"
    assert "It will start disarmed" in box.cli("disarm").stderr
    assert [path.name for path in box.state_dir.glob("trigger-line.*")] == ["trigger-line.disarmed"]


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    folder = tmp_path_factory.mktemp("box")
    with Daemon(
        folder, "source.plugin=patient", "outputs.mock-line={}", "outputs.lamp={}", env=saboteurs.installed(folder)
    ) as box:
        yield box


def test_disarm_reaches_the_pin_without_the_service_process_and_beats_an_earlier_arm(box):
    box.call("arm")
    state = shared_state(box)
    box.until(lambda status: status["outputs"]["mock-line"]["pulses"] and status["trigger"]["live"])
    box.process.send_signal(signal.SIGSTOP)
    try:
        eventually(lambda: psutil.Process(box.process.pid).status() == psutil.STATUS_STOPPED)
        earlier = box.client.connect()
        earlier.sendall(b'{"op": "arm"}\n')
        box.client.disarm_at_once()
        state.service_alive_s += 60  # So that it is not the lack of a heartbeat that idles the line.
        seen_s = state.hardware_alive_s
        eventually(lambda: state.hardware_alive_s > seen_s + 0.02)
        assert (state.line_live, state.armed) == (False, True)
    finally:
        box.process.send_signal(signal.SIGCONT)
    with earlier:
        assert b"disarmed while this request was waiting" in earlier.recv(1000)
    assert not box.status()["armed"]


def test_a_set_that_disarms_overrules_the_file_until_the_file_agrees(box):
    box.set("outputs.mock-line.armed=true")
    with pytest.raises(CotsideError, match=r"sensitivity.* disarmed all the same"):
        box.set("outputs.mock-line.armed=false", "trigger.sensitivity=999")
    box.set("alarms.pause_s=60")
    assert not box.status()["armed"]
    eventually(lambda: arming_store.load(box.state_dir) == "disarmed")

    for off in ("false", ""):
        box.set("outputs.mock-line.armed=true")
        eventually(lambda: arming_store.load(box.state_dir) == "armed")
        box.set(f"outputs.mock-line.armed={off}")
        eventually(lambda: arming_store.load(box.state_dir) == "idle")


def test_a_disarm_overtakes_a_swap_that_would_arm(box):
    box.call("arm")
    (cue := box.folder / "cue").touch()
    with ThreadPoolExecutor() as pool:
        slow = "envelope.plugin=saboteur", "envelope.how=hang", f"envelope.cue={cue}", "outputs.saboteur.cue=never"
        swap = pool.submit(box.set, *slow, "outputs.mock-line.armed=true")
        box.until(lambda status: "saboteur" in status["outputs"])
        assert not box.call("disarm")["armed"]
        assert not swap.done()
        cue.unlink()
        swap.result()
    assert not box.status()["armed"]
    box.set("envelope.plugin=", "outputs.mock-line.armed=", "outputs.saboteur=")


@pytest.mark.parametrize(
    ("change", "undo", "reason"),
    [
        ("analyzers.apnea.enabled=false", "analyzers.apnea.enabled=", "alarms are off: apnea"),
        ("analyzers.heart.has_ecg=false", "analyzers.heart.has_ecg=", "alarms are off: asystole, bradycardia"),
        ("outputs.lamp=", "outputs.lamp={}", "No alarm could be heard or seen"),
        ("outputs.mock-line=", "outputs.mock-line={}", "No trigger line"),
    ],
)
def test_arm_is_refused_with_the_reason(box, change, undo, reason):
    box.call("disarm")
    box.set(change)
    with pytest.raises(CotsideError, match=reason):
        box.call("arm")
    assert not box.status()["armed"]
    box.set(undo)
    assert box.call("arm")["armed"]


def test_the_commands_for_a_standby_and_a_new_patient_disarm(box, capsys):
    def command(*arguments):
        cli.main([*arguments, "--config", str(box.config)], standalone_mode=False)
        return capsys.readouterr().out

    box.set("analyzers.heart.low_rate=90")
    command("arm")
    assert "In standby for 2 min" in command("standby", "--minutes", "2")
    assert "STANDBY" in command("status")
    assert command("resume") == "Monitoring again. The trigger line is disarmed.\n"
    command("arm")
    assert "analyzers.heart.low_rate = 90.0 (profile: 100.0)" in command("admit")
    assert not box.status()["armed"]
    assert "The alarm limits are the profile's" in command("admit", "--reset-limits")


def test_arm_is_refused_while_the_self_test_has_failed(box):
    box.call("command", name="fail-selftest")
    box.alarm("selftest_failed")
    with pytest.raises(CotsideError, match="self-test has failed: On cue"):
        box.call("arm")
