"""Each of the three processes is killed or stopped."""

import os
import signal
import time
from pathlib import Path

import psutil
import pytest

from tests.support.daemons import Daemon, active, alive, cotside, eventually
from tests.support.wards import WardBox, false_triggers


def test_a_pipeline_that_is_killed_or_stopped_is_replaced_and_nothing_is_lost(tmp_path):
    with WardBox(tmp_path) as box:
        for number, cause in ((signal.SIGKILL, "SIGKILL"), (signal.SIGSTOP, "not keeping up")):
            pid = box.pulsing("pipeline_fault")["processes"]["pipeline"]
            with box.raising("pipeline_fault", cause):
                os.kill(pid, number)
            status = box.until(lambda status: not status["trigger"]["live"] and status["calling"])
            assert "pipeline" in status["trigger"]["why_not"]
            box.until(lambda status: not status["outputs"]["gpio"]["active"])
            box.until(lambda status: not status["outputs"]["nurse-call"]["energised"])
            eventually(lambda pid=pid: not alive(pid))
        status = box.pulsing("pipeline_fault")
    assert (status["restarts"], status["lost_samples"], status["fallbacks"]) == ({"hardware": 0, "pipeline": 2}, 0, {})
    assert false_triggers(box.recorded("trigger")) == []
    assert box.recorded("beat", "breath") == box.reanalyzed("beat", "breath")


def test_a_hardware_process_that_is_killed_or_stopped_is_replaced_and_the_gap_is_counted(tmp_path):
    with WardBox(tmp_path) as box:
        outages = []
        for number, cause in ((signal.SIGKILL, "SIGKILL"), (signal.SIGSTOP, "stalled")):
            before = box.pulsing("hardware_fault")
            with box.raising("hardware_fault", cause):
                os.kill(before["processes"]["hardware"], number)
            after = box.until(
                lambda status, before=before: (
                    status["lost_samples"] > before["lost_samples"] and status["source"].get("commands")
                )
            )
            assert not alive(before["processes"]["hardware"])
            assert after["samples"] / after["rate_hz"] == pytest.approx(after["t"], abs=0.5)
            outages.append((before["t"] + 0.3, after["t"] - 0.3))
        status = box.pulsing("hardware_fault")
    assert status["restarts"] == {"hardware": 2, "pipeline": 0}
    assert [each for each in box.recorded("trigger") for start, stop in outages if start < each["t"] < stop] == []
    assert box.subscriber.payloads("alarm/sample_loss", active=True)
    assert box.recorded("trigger") == box.reanalyzed("trigger")


def test_the_line_idles_while_the_service_is_stopped_and_all_ends_when_it_is_killed(tmp_path):
    shared_memory = set(Path("/dev/shm").iterdir())
    with WardBox(tmp_path) as box:
        before = box.pulsing()
        box.process.send_signal(signal.SIGSTOP)
        time.sleep(4)
        box.process.send_signal(signal.SIGCONT)
        line = box.until(lambda status: status["outputs"]["gpio"]["dropped"]["inhibited"] >= 2)["outputs"]["gpio"]
        assert line["pulses"] <= box.pulses(before) + 3

        children = box.pulsing()["processes"].values()
        box.process.kill()
        box.subscriber.wait("status", state="offline", reason="connection lost")
        eventually(lambda: not any(map(alive, children)))
        assert {path for path in set(Path("/dev/shm").iterdir()) - shared_memory if "cotside" in path.name} == set()
        assert "No daemon is running" in box.cli("status").stderr

        box.process.wait()
        box.start()
        box.until(lambda status: status["samples"])
        assert [
            line["reason"]
            for line in eventually(lambda: box.journal()[1:] and box.journal())
            if line["type"] == "change"
        ] == ["start"] * 2


def test_an_overrun_ring_is_a_counted_gap(tmp_path):
    with WardBox(tmp_path, "source.speed=40") as box:
        pipeline = psutil.Process(box.until(lambda status: status["trigger"]["count"])["processes"]["pipeline"])
        pipeline.suspend()
        began = box.status()["samples"]
        box.until(lambda status: status["samples"] > began + 70_000)
        pipeline.resume()
        status = box.until(lambda status: status["lost_samples"] >= 10_000)
        box.subscriber.wait("alarm/sample_loss", active=True)
        box.until(
            lambda later: (
                later["trigger"]["count"] > status["trigger"]["count"] + 60 and "sample_loss" not in active(later)
            )
        )
    assert false_triggers(box.recorded("trigger")[:100]) == []


def test_a_second_daemon_is_refused_and_the_first_runs_on(tmp_path):
    with Daemon(tmp_path) as daemon:
        second = cotside("run", "--config", daemon.config)
        assert (second.returncode, "Another daemon is already running" in second.stderr) == (2, True)
        assert daemon.status()["processes"]["service"] == daemon.process.pid


def test_sigterm_at_any_point_of_start_up_leaves_nothing_behind(tmp_path):
    daemon = Daemon(tmp_path, "source.plugin=emulated", "outputs.gpio.armed=true", "outputs.recorder={}")
    began_s = time.monotonic()
    with daemon:
        start_up_s = min(time.monotonic() - began_s, 6)
    for share in (0.01, 0.1, 0.25, 0.4, 0.6, 0.8, 0.95):
        daemon.start()
        time.sleep(share * start_up_s)
        children = psutil.Process(daemon.process.pid).children()
        # Until Python has started, the signal's default action is all there is, and nothing has been opened.
        assert daemon.stop() in ((0,) if children else (0, -signal.SIGTERM))
        assert [child for child in children if alive(child.pid)] == []
        assert not (daemon.state_dir / "control.sock").exists()
    assert "Traceback" not in daemon.log


SIGTERM_IN_A_FINALIZER = """
import signal, sys, weakref

def on_event(event, arguments):
    if event == "import" and arguments[0] == "cotside.daemon.service.process":
        weakref.finalize(set(), signal.raise_signal, signal.SIGTERM)

sys.addaudithook(on_event)
"""


def test_sigterm_is_obeyed_where_python_ignores_exceptions(tmp_path):
    """Every import runs a finalizer, so a signal during start-up can land in one."""
    (tmp_path / "sitecustomize.py").write_text(SIGTERM_IN_A_FINALIZER)
    search_path = os.pathsep.join(filter(None, (str(tmp_path), os.environ.get("PYTHONPATH"))))
    daemon = Daemon(tmp_path, env={"PYTHONPATH": search_path})
    daemon.start()
    try:
        assert (daemon.process.wait(30), daemon.log) == (0, "")
    finally:
        daemon.stop()
