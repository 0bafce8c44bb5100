"""A box on simulated time whose stages find exactly what a script says. Its analyzers and alarms are the real ones.

The script is in the samples, so a pipeline that is started anew warms on it as it does on the ring.
"""

import copy

import numpy as np

import cotside_plugins
from cotside import api
from cotside.api import Beat, Breath, Channel, Factory, Params, Samples, Stream, hookimpl, param
from cotside.daemon.service.event_router import EventRouter
from cotside.engine import config
from cotside.engine.pipeline import WARM_UP_S, Pipeline
from cotside.engine.registry import Registry

RATE_HZ = 100
BEAT_UV, BREATH_UV = 100.0, 1.0
LEARNING_S = 3


class Quality(api.QualityCheck[Params]):
    first = None

    def process(self, block):
        self.first = block.start if self.first is None else self.first
        flags = np.zeros(block.raw.shape, np.uint8)
        flags[: max(0, self.first + LEARNING_S * RATE_HZ - block.start)] = api.LEARNING
        return flags


class FilterParams(Params):
    version: int = param(0, "Changing it swaps every later stage")


class Filter(api.Filter[FilterParams]):
    def process(self, block):
        return block.raw


class Beats(api.QrsDetector[Params]):
    def process(self, block):
        rows = np.flatnonzero(((block.raw >= BEAT_UV) & (block.flags == 0)).any(axis=1)) + block.start
        return [Beat(t=at / RATE_HZ, at=at) for at in rows.tolist()]


class Remover(api.EcgRemover[Params]):
    def process(self, block):
        return api.Cleaned(block.raw[:, :1], np.ones((len(block), 1)))


class Envelope(api.Envelope[Params]):
    def process(self, block):
        return block.raw[:, 0] % BEAT_UV


class Trigger(api.TriggerDetector[Params]):
    def process(self, block):
        return np.zeros(len(block), np.int8)


class Inspirations(api.BreathDetector[Params]):
    def process(self, block):
        return ()


class Breaths(api.Analyzer[Params]):
    always = True

    def process(self, block):
        sizes = {"valid": True, "p2p_uv": 10.0, "dp2p_uv": 10.0, "auc_uv_s": 4.0, "tonic_uv": 2.0}
        rows = np.flatnonzero((block.envelope == BREATH_UV) & (block.doubt == 0)) + block.start
        return [Breath(t=at / RATE_HZ - 0.7, at=at, end=at / RATE_HZ - 0.3, **sizes) for at in rows.tolist()]


STAGES = {
    "quality": Quality,
    "filter": Filter,
    "qrs": Beats,
    "ecg_removal": Remover,
    "envelope": Envelope,
    "trigger": Trigger,
    "breath": Inspirations,
}


class Package:
    def __init__(self, analyzers):
        self.analyzers = analyzers

    @hookimpl
    def cotside_plugins(self):
        scripted = Factory("analyzers", "breaths", Breaths)
        built_in = [scripted if each.name == "breaths" else each for each in cotside_plugins.cotside_plugins()]
        stages = [Factory(stage, "scripted", plugin) for stage, plugin in STAGES.items()]
        return [*built_in, *stages, *(Factory("analyzers", name, plugin) for name, plugin in self.analyzers.items())]


class ScriptedBox:
    """Set the patient's attributes, then `run`. `analyzers` are a third party's, by name."""

    def __init__(self, *settings, ecg_lead=False, analyzers=None):
        self.heart_rate = 150
        self.breath_intervals_s = (1.2,)
        """Gone round and round. With none, there is no breath."""
        self.emg_flag = self.ecg_flag = 0
        self.t = 0
        self.events = []
        self.stream = Stream(RATE_HZ, (Channel("EMG"), *[Channel("ECG", "ecg")] * ecg_lead))
        self._registry = Registry({"scripted": Package(analyzers or {})})
        self._settings = {f"{stage}.plugin": "scripted" for stage in STAGES}
        self._seconds = []
        self._last_beat = self._last_breath = self._breaths = 0
        self._configure(settings)
        self.router = EventRouter(self, self.config.alarms)
        self.router.outputs["test"] = self
        self.pipeline = Pipeline(self.config, self.stream)

    def now(self):
        return float(self.t), self.t * RATE_HZ

    def send(self, events, waves):
        self.events += events

    def alarm(self, name):
        return next(alarm for alarm in self.router.alarm_states if alarm.name == name)

    @property
    def active(self):
        return {alarm.name: alarm for alarm in self.router.alarm_states if alarm.active}

    def run(self, seconds, **patient):
        vars(self).update(patient)
        for _ in range(seconds):
            self._seconds.append(self._next_second())
            self.t += 1
            self.router.route(self.pipeline.push(self._seconds[-1]).events, [])
            self.router.tick([])
        return self

    def set(self, *settings):
        self._configure(settings)
        self.pipeline.prepare(self.config)
        self.pipeline.take_over("")

    def restart(self, *, cold=False):
        start = self.t if cold else max(0, self.t - round(WARM_UP_S))
        active_conditions = copy.copy(self.router.active_conditions)
        self.pipeline = Pipeline(self.config, self.stream, start * RATE_HZ, self.t * RATE_HZ, active_conditions)
        for second in self._seconds[start:]:
            self.router.route(self.pipeline.push(second).events, [])

    def _configure(self, settings):
        self._settings |= dict(each.split("=") for each in settings)
        self.config = config.load(None, map("=".join, self._settings.items()), registry=self._registry)

    def _next_second(self):
        start, stop = self.t * RATE_HZ, (self.t + 1) * RATE_HZ
        values = np.zeros((RATE_HZ, len(self.stream.channels)))
        while self.heart_rate and (at := max(start, self._last_beat + round(60 * RATE_HZ / self.heart_rate))) < stop:
            values[at - start] += BEAT_UV
            self._last_beat = at
        while intervals_s := self.breath_intervals_s:
            at = max(start, self._last_breath + round(intervals_s[self._breaths % len(intervals_s)] * RATE_HZ))
            if at >= stop:
                break
            values[at - start, 0] += BREATH_UV
            self._last_breath, self._breaths = at, self._breaths + 1
        flags = np.empty(values.shape, np.uint8)
        flags[:, 0], flags[:, 1:] = self.emg_flag, self.ecg_flag
        return Samples(values, flags)
