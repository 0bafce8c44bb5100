"""Plugins that raise, hang or talk nonsense, in a running box."""

import pytest

from cotside.api import CotsideError
from tests.support import saboteurs
from tests.support.daemons import Daemon, active
from tests.support.wards import WardBox, false_triggers


@pytest.mark.parametrize(
    "failures",
    [
        [("trigger", "raise", "ZeroDivisionError: on cue"), ("trigger", "hang", "hung")],
        [("envelope", "nan", "not finite"), ("envelope", "shape", "shaped")],
    ],
    ids=["raises and hangs", "returns NaN and the wrong shape"],
)
def test_a_failed_plugin_falls_back_to_the_default_and_says_so(tmp_path, failures):
    with WardBox(tmp_path) as box:
        for stage, how, cause in failures:
            default = box.pulsing("pipeline_fault")["plugins"][stage]
            box.cue.unlink(missing_ok=True)
            box.set(f"{stage}.plugin=saboteur", f"{stage}.how={how}")
            box.until(lambda status: "plugin_failed" not in active(status))
            with box.raising("plugin_failed", cause):
                box.cue.touch()
            status = box.pulsing("pipeline_fault")
            assert status["plugins"][stage] == default
            assert (
                f"falls back to {default!r}" in status["fallbacks"][stage] == active(status)["plugin_failed"]["detail"]
            )
    assert status["lost_samples"] == 0
    assert false_triggers(box.recorded("trigger")) == []


def test_a_plugin_that_fails_from_the_start_falls_back_too(tmp_path):
    (tmp_path / "cue").touch()
    with Daemon(tmp_path, "envelope.plugin=saboteur", env=saboteurs.installed(tmp_path)) as daemon:
        assert "'saboteur' failed" in daemon.alarm("plugin_failed")["detail"]
        assert daemon.status()["plugins"]["envelope"] == "weighted-rms"


def test_a_plugin_that_takes_its_process_with_it_is_replaced_in_the_end(tmp_path):
    with Daemon(
        tmp_path, "envelope.plugin=saboteur", "envelope.how=crash", env=saboteurs.installed(tmp_path)
    ) as daemon:
        (tmp_path / "cue").touch()
        assert "SIGABRT" in daemon.alarm("plugin_failed")["detail"]
        assert daemon.until(lambda status: status["trigger"]["count"])["plugins"]["envelope"] == "weighted-rms"


def test_a_plugin_that_fails_its_warm_up_is_refused_and_the_old_one_runs_on(tmp_path):
    with WardBox(tmp_path) as box:
        written = box.config.read_text()
        box.cue.touch()
        refused = box.cli("set", "envelope.plugin=saboteur", "outputs.gpio.pulse_s=0.03")
        assert (refused.returncode, "ZeroDivisionError: on cue" in refused.stderr) == (2, True)
        with pytest.raises(CotsideError, match="not finite"):
            box.set("envelope.plugin=saboteur", "envelope.how=nan")
        status = box.pulsing()
        assert box.call("settings")["outputs"]["gpio"]["pulse_s"] == 0.02
    assert (status["plugins"]["envelope"], status["restarts"]["pipeline"], status["alarms"]) == ("weighted-rms", 0, [])
    assert box.config.read_text() == written
