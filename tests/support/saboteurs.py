"""Plugins that misbehave from the moment that a file appears, installed as a third party's would be."""

import os
import time
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Literal

import numpy as np

from cotside.api import REST, Envelope, Factory, Health, Output, Params, TriggerDetector, hookimpl, param
from cotside_plugins.outputs.gpio import Gpio
from cotside_plugins.outputs.nurse_call import NurseCall
from cotside_plugins.sources.simulator import Simulator


def installed(folder):
    """The environment in which a daemon finds these plugins."""
    record = folder / "site" / "saboteurs-0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: saboteurs\nVersion: 0\n")
    (record / "entry_points.txt").write_text(f"[cotside]\nsaboteurs = {__name__}\n")
    paths = [str(record.parent), str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]
    return {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


class SaboteurParams(Params):
    how: Literal["raise", "hang", "spin", "crawl", "nan", "shape", "crash", "step the clock"] = param(
        "raise", "What goes wrong"
    )
    cue: Path = param(Path("cue"), "It goes wrong while this file exists")


def act(params, output):
    if not params.cue.exists():
        return output
    if params.how == "raise":
        raise ZeroDivisionError("on cue")
    if params.how == "crash":
        os.abort()
    if params.how == "crawl":
        time.sleep(0.3)
    while params.how == "spin":
        pass
    while params.how == "hang" and params.cue.exists():
        time.sleep(0.05)
    return {"nan": np.full(len(output), np.nan), "shape": output[1:]}.get(params.how, output)


class BadEnvelope(Envelope[SaboteurParams]):
    def process(self, block):
        return act(self.params, np.abs(block.clean[:, 0]))


class BadTrigger(TriggerDetector[SaboteurParams]):
    def process(self, block):
        return act(self.params, np.full(len(block), REST, np.int8))


class BadOutput(Output[SaboteurParams]):
    def open(self, box):
        pass

    def tick(self):
        if self.params.how == "step the clock" and self.params.cue.exists():
            import time_machine

            step_s = float(self.params.cue.read_text() or 0)
            self.params.cue.unlink()
            time_machine.travel(time.time() + step_s).start()
        act(self.params, [])


class Patient(Simulator):
    """The simulator, passed off as a patient. Use it only with `MockLine` and `Lamp`, which claim no real pin."""

    reads_patient = True
    faults: Mapping[str, str] = MappingProxyType({})

    def command(self, name):
        self.faults = {"selftest_failed": "On cue"}

    def health(self):
        return Health(dict(self.faults))


class MockLine(Gpio):
    def open(self, *, real):
        super().open(real=False)


class Lamp(Output[Params]):
    annunciates = True

    def open(self, box):
        pass


class Witness(NurseCall):
    """A nurse call that writes each state of its relay to a file, which can be read while the box does not answer."""

    _last = None

    def tick(self):
        super().tick()
        if (energised := self.health().info["energised"]) != self._last:
            self._last = energised
            with (self.device.state_dir / "relay").open("a") as relay:
                print("energised" if energised else "calling", file=relay)


@hookimpl
def cotside_plugins():
    stages = {"envelope": BadEnvelope, "trigger": BadTrigger, "outputs": BadOutput}
    return [Factory(stage, "saboteur", plugin) for stage, plugin in stages.items()] + [
        Factory("source", "patient", Patient),
        Factory("outputs", "mock-line", MockLine),
        Factory("outputs", "lamp", Lamp),
        Factory("outputs", "witness", Witness),
    ]
