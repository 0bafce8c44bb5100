"""A box as a ward would have it, with every output, and what must hold of it whatever goes wrong."""

import contextlib
import json
from operator import itemgetter

from cotside.review import analyze
from cotside_plugins.sources.infant import Infant, InfantParams
from tests.support import saboteurs
from tests.support.brokers import Broker, Subscriber
from tests.support.daemons import Daemon, active

ALARMS_WITHIN_S = 2.0


class WardBox(Daemon):
    """The default simulated infant, an armed mock line, a nurse call, a recorder, and MQTT with a subscriber."""

    def __init__(self, folder, *settings, source="simulator", text=""):
        self.broker = Broker()
        self.cue = folder / "cue"
        outputs = ("gpio.armed=true", "nurse-call={}", "recorder={}", f"mqtt.port={self.broker.port}")
        everything = (f"source.plugin={source}", *(f"outputs.{each}" for each in outputs), *settings)
        super().__init__(folder, *everything, text=text, env=saboteurs.installed(folder))

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            stack.enter_context(self.broker)
            self.subscriber = stack.enter_context(Subscriber(self.broker.port))
            super().__enter__()
            stack.callback(self.stop)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def pulses(self, status=None):
        return (status or self.status())["outputs"]["gpio"].get("pulses", 0)

    def pulsing(self, *cleared):
        """The status, once these alarms have ended and the pin has given another pulse."""
        before = self.pulses(self.until(lambda status: not active(status).keys() & set(cleared)))
        return self.until(lambda status: self.pulses(status) > before)

    @contextlib.contextmanager
    def raising(self, name, cause):
        """What is done within must raise this technical alarm, in time and with its cause."""
        began_t = self.status()["t"]
        yield
        alarm = self.alarm(name, timeout_s=20)
        assert (alarm["kind"], cause in alarm["detail"]) == ("technical", True), alarm
        assert alarm["t"] - began_t <= ALARMS_WITHIN_S

    def recorded(self, *kinds):
        """The events that the recorder has stored."""
        files = sorted(self.state_dir.glob("recordings/*/*.events.jsonl"))
        events = [json.loads(line) for file in files for line in file.read_text().splitlines()]
        return [event for event in events if event.get("type") in kinds]

    def recording(self):
        """The folder of the newest admission."""
        admission = json.loads((self.state_dir / "admission.json").read_text())["id"]
        (folder,) = self.state_dir.glob(f"recordings/*-{admission}")
        return folder

    def reanalyzed(self, *kinds):
        analyze(self.recording(), self.folder / "out", report=False, overwrite=True)
        events = map(json.loads, (self.folder / "out" / "events.jsonl").read_text().splitlines())
        return [event for event in events if event["type"] in kinds]

    def found_as_analyze_does(self):
        """Whether the live triggers, breaths and beats are exactly those that `analyze` finds in the recording."""
        kinds = ("trigger", "breath", "beat")
        live, again = (sorted(found(*kinds), key=itemgetter("type")) for found in (self.recorded, self.reanalyzed))
        return bool(live) and live == again


def true_breaths(seconds):
    infant = Infant(InfantParams())
    infant.take(infant.stream.samples(seconds + 2))
    return [(breath["onset"], breath["end"]) for breath in infant.truth()["breaths"]]


def false_triggers(triggers):
    """Those that lie in no breath of the default infant, or in one that has had its trigger."""
    breaths, false = true_breaths(max(trigger["t"] for trigger in triggers)), []
    for trigger in triggers:
        if breath := next((each for each in breaths if each[0] <= trigger["t"] <= each[1]), None):
            breaths.remove(breath)
        else:
            false.append(trigger)
    return false
