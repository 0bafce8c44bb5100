"""Shadow runs on a real box, whose simulated infant runs at twice real time."""

import json
import signal

import pytest

from cotside.api import CotsideError
from tests.support import saboteurs
from tests.support.asyncapi import check
from tests.support.daemons import Daemon, alive, eventually
from tests.support.screens import in_event_loop, watching
from tests.support.wards import WardBox

FAILURES = {"raise": "ZeroDivisionError: on cue", "hang": "hung", "crawl": "too slow", "crash": "SIGABRT"}


def shadow_when(box, holds):
    return box.until(lambda status: status["shadow"] and holds(status["shadow"]))["shadow"]


def logged(box):
    return [line for line in box.journal() if line["type"] == "shadow" and line["state"] == "ended"]


def test_a_candidate_is_compared_reaches_nothing_and_can_be_adopted(tmp_path):
    candidate = ["trigger.plugin=threshold-states", "analyzers.heart.high_rate=120"]
    with WardBox(tmp_path, "source.speed=2", "source.flow=true") as box:
        written = box.config.read_text()
        for values, cause in (
            ({"outputs.gpio.armed": False}, "not 'outputs.gpio.armed'. Change it with `cotside set`"),
            ({"triger.plugin": "cusum"}, "'trigger'"),
            ({"trigger.sensitivity": "high"}, "trigger.sensitivity"),
        ):
            with pytest.raises(CotsideError, match=cause):
                box.call("shadow_start", values=values)
        for op in ("shadow_stop", "shadow_adopt"):
            with pytest.raises(CotsideError, match="cotside shadow start"):
                box.call(op)

        box.pulsing()
        assert box.cli("shadow", "start", *candidate).returncode == 0
        with pytest.raises(CotsideError, match="under way"):
            box.call("shadow_start", values={"trigger.sensitivity": 6})
        run = shadow_when(box, lambda run: run["reference"]["live"]["true_breaths"] >= 4 and run["matched"] >= 5)
        assert (run["settings"], run["reference"]["channel"]) == (candidate, "Flow")
        assert (run["reference"]["live"]["hit_pct"], run["reference"]["live"]["false_triggers"]) == (100, 0)
        assert run["median_lead_ms"] < 0 < run["shadow"]["cost_pct"]
        for same in (run["breaths"], run["beats"]):
            assert (same["matched"] > 3, same["only_live"], same["only_shadow"]) == (True, 0, 0)
        status = box.status()
        assert (status["alarms"], status["plugins"]["trigger"], box.config.read_text()) == ([], "cusum", written)

        adopted = box.cli("shadow", "adopt")
        assert "The candidate was adopted" in adopted.stdout
        assert "In force: trigger.plugin=threshold-states" in adopted.stdout
        assert "threshold-states" in box.config.read_text()
        box.alarm("tachycardia")  # The candidate's limit had been crossed all along.
        eventually(lambda: not alive(status["processes"]["shadow"]))
        box.subscriber.wait("shadow", state="ended")
        for message in box.subscriber.messages:
            check(message)
    assert [line["figures"]["reason"] for line in logged(box)] == ["The candidate was adopted"]
    assert box.found_as_analyze_does()


def test_a_candidate_that_fails_ends_only_the_shadow_run(tmp_path):
    with WardBox(tmp_path, "source.speed=2") as box:
        for how, cause in (FAILURES | {"freeze": "10 s behind"}).items():
            box.cue.unlink(missing_ok=True)
            box.call(
                "shadow_start", values={"trigger.plugin": "saboteur", "trigger.how": how if how in FAILURES else None}
            )
            pid = box.status()["processes"]["shadow"]
            if how == "freeze":
                shadow_when(box, lambda run: run["only_live"] >= 2)
                box.signal("shadow", signal.SIGSTOP)
            else:
                box.cue.touch()
            assert cause in shadow_when(box, lambda run: run["state"] == "ended")["reason"]
            eventually(lambda pid=pid: not alive(pid))
        with pytest.raises(CotsideError, match="The candidate fell"):
            box.call("shadow_adopt")
        summary = json.loads(box.cli("shadow", "stop", "--json").stdout)
        assert (summary["matched"], summary["only_shadow"], summary["median_lead_ms"]) == (0, 0, None)
        assert summary["only_live"] >= 2
        status = box.pulsing()
    assert (status["restarts"], status["lost_samples"]) == ({"hardware": 0, "pipeline": 0}, 0)
    assert [line["name"] for line in box.journal() if line["type"] == "alarm"] == []
    assert (len(logged(box)), logged(box)[-1]["figures"]) == (5, summary)
    assert box.found_as_analyze_does()


def test_a_run_ends_with_the_live_chain_the_admission_or_the_box(tmp_path):
    with Daemon(tmp_path, env=saboteurs.installed(tmp_path)) as box:
        box.call("shadow_start", values={"trigger.sensitivity": 6})
        box.set("analyzers.heart.low_rate=90")
        assert shadow_when(box, lambda run: run["seconds"] > 1)["state"] == "running"
        box.set("filter.mains_hz=50")
        assert shadow_when(box, lambda run: run["state"] == "ended")["reason"] == "The live chain was changed"

        box.call("shadow_start", values={"trigger.sensitivity": 6})
        box.call("admit")
        status = box.status()
        assert (status["shadow"], "shadow" in status["processes"]) == (None, False)
        assert [event for event in box.call("history") if event["type"] == "shadow"] == []

        box.call("shadow_start", values={"trigger.sensitivity": 6})
        pid = box.status()["processes"]["shadow"]
    assert [line["figures"]["reason"] for line in logged(box)][1:] == ["A new patient was admitted", "The box stopped"]
    assert not alive(pid)


@in_event_loop
async def test_the_configure_page_tries_stops_and_adopts(tmp_path):
    with Daemon(tmp_path, "source.speed=2", "source.flow=true") as box:
        async with watching(box.state_dir) as user:
            await user.open_form("Envelope")
            await user.pick("plugin")
            await user.pick("rms")
            await user.sees("t tries")
            await user.press("t")
            await user.sees(
                r"envelope.plugin=rms,\s", r"Beats +[1-9]\d* +0 +0 +0 ms", r"Shadow +\d+\.\d %", "Against Flow"
            )
            await user.press("x")
            await user.sees("Shadow run +ended", r"stopped\.")
            assert box.status()["plugins"]["envelope"] == "weighted-rms"

            await user.press("t")
            await user.sees("Shadow run +running")
            await user.press("o")
            await user.sees(r"Adopt envelope.plugin=rms\?")
            await user.press("y")
            await user.sees("In force: envelope.plugin=rms")
            assert "Envelope *" not in await user.sees("Shadow run +ended")
        assert box.status()["plugins"]["envelope"] == "rms"
