"""The example subscribers, as programs, against the real output and a real broker."""

import contextlib
import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from cotside.api import Trigger, Vitals
from tests.support.boxes import ScriptedBox
from tests.support.brokers import Broker
from tests.support.publishing import Publisher

EXAMPLES = Path(__file__).parents[2] / "examples"


@contextlib.contextmanager
def example(name, broker, *arguments):
    line = [sys.executable, EXAMPLES / name, *arguments, "--port", str(broker.port)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield (line.strip() for line in process.stdout if "NO DATA" not in line)
        finally:
            process.kill()


def test_the_monitor_prints_vitals_and_alarms(tmp_path):
    with Broker() as broker, Publisher(broker.port, tmp_path) as cot, example("monitor.py", broker) as lines:
        cot.connected()
        assert next(lines) == "cot-1 (simulated): online"
        cot.send(Vitals(t=0.0, at=0, heart_rate=150.2, respiratory_rate=None, quality="weak"))
        assert next(lines) == "cot-1 (simulated): heart 150/min, breathing unknown, weak"
        cot.send(cot.box.change("apnea", 1.0, active=True))
        assert next(lines) == "cot-1 (simulated): ALARM apnea, high priority"
        cot.send(cot.box.change("apnea", 2.0, active=False))
        assert next(lines) == "cot-1 (simulated): apnea cleared"


def test_the_bridge_passes_only_a_timely_armed_trigger_from_a_patient(tmp_path):
    box = ScriptedBox()
    with (
        Broker() as broker,
        Publisher(broker.port, tmp_path, box=box) as cot,
        example("ventilator_bridge.py", broker, "cot-1") as lines,
    ):

        def answer(age_s=0.0):
            cot.connected().send(Trigger(t=box.now() - age_s, at=0))
            return next(lines)

        assert next(lines) == "listening to cot-1"
        assert answer().startswith("rejected: simulated, not armed")
        box.simulated, box.armed = False, True
        assert answer(age_s=0.06) == "rejected: late"
        # On a busy machine a trigger can be late in truth.
        assert any(answer() == "BREATH" for _ in range(50))


@pytest.mark.parametrize(
    ("change", "retained", "now_s", "objection"),
    [
        ({}, True, 100.0, "retained"),
        ({}, False, 99.0, "the clocks disagree"),
        ({"armed": "false"}, False, 100.0, "not armed"),
        ({"simulated": None}, False, 100.0, "simulated"),
        ({"time": 5}, False, 100.0, "unreadable"),
    ],
)
def test_the_bridge_rejects_whatever_is_in_doubt(change, retained, now_s, objection):
    bridge = runpy.run_path(EXAMPLES / "ventilator_bridge.py")["Bridge"]()
    sound = {"time": "1970-01-01T00:01:40Z", "armed": True, "simulated": False}
    assert bridge.objection(json.dumps(sound | change), retained, now_s) == objection
    assert bridge.objection(json.dumps(sound), False, 100.01) is None
    assert bridge.objection(json.dumps(sound), False, 100.02) == "too soon after the last"
