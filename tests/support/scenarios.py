"""Scenarios for the analyzers: a simulated infant through the real pipeline, or scripted events through one."""

import math

import numpy as np

from cotside.api import Alarm, Block, Breath, Channel, Condition, Context, Stream
from cotside_plugins.sources.infant import Infant, InfantParams
from tests.support.running import run

RATE_HZ = 100


def watch(seconds, *overrides, profile="neonate", preset=None, history=(), block=30_000, alter=None, **infant):
    """The result and the truth. `alter(samples)` may change the samples in place before they go in."""
    patient = Infant(InfantParams.for_profile(profile, infant), profile=profile)
    samples = patient.take(patient.stream.samples(seconds))
    if alter:
        alter(samples)
    result = run(samples, patient.stream, *overrides, profile=profile, preset=preset, history=history, block=block)
    return result, patient.truth()


def spans(events, name):
    """When the named alarm or condition held, as [start, end] pairs."""
    found = []
    for event in events:
        if isinstance(event, Alarm | Condition) and event.name == name:
            standing = bool(found) and found[-1][1] == math.inf
            if event.active and not standing:
                found.append([event.t, math.inf])
            elif standing and not event.active:
                found[-1][1] = event.t
    return found


def raised(events):
    return {event.name for event in events if isinstance(event, Alarm | Condition) and event.active}


def at(t):
    """The `t` and `at` of a scripted event."""
    return {"t": t, "at": round(t * RATE_HZ)}


def breath(t, lag_s=0.3, **fields):
    """A scripted breath of 0.4 s, reported `lag_s` after its end."""
    sizes = {"valid": True, "p2p_uv": 10.0, "dp2p_uv": 10.0, "auc_uv_s": 4.0, "tonic_uv": 2.0}
    return Breath(t=t, at=round((t + 0.4 + lag_s) * RATE_HZ), end=t + 0.4, **(sizes | fields))


class Script:
    """Plays events and flags to one analyzer. `doubt` is a list of (start, end, flag)."""

    def __init__(self, kind, events=(), doubt=(), envelope=None, reference=None, label="flow", **params):
        channels = (Channel("EMG"),) if reference is None else (Channel("EMG"), Channel(label, "reference", "V"))
        self.analyzer = kind(kind.params_model(**params), Context(Stream(RATE_HZ, channels)))
        self.found = []
        self._events = sorted(events, key=lambda event: event.at)
        self._doubt, self._envelope, self._reference = doubt, envelope, reference
        self._position = 0

    def until(self, seconds, block=777):
        """Play on, and return all that the analyzer has found so far."""
        while (start := self._position) < round(seconds * RATE_HZ):
            self._position = min(start + block, round(seconds * RATE_HZ))
            self.found += self.analyzer.process(self._block(start, self._position))
        return self.found

    def _block(self, start, stop):
        t = np.arange(start, stop) / RATE_HZ
        doubt = np.zeros(len(t), np.uint8)
        for first, last, flag in self._doubt:
            doubt[(first <= t) & (t < last)] |= flag
        raw = np.column_stack([0 * t] if self._reference is None else [0 * t, self._reference(t)])
        flags = np.zeros(raw.shape, np.uint8)
        flags[:, 0] = doubt
        envelope = self._envelope(t) if self._envelope else 0 * t
        events = [event for event in self._events if start <= event.at < stop]
        return Block(start, raw, flags, doubt, raw, raw[:, :1], np.ones((len(t), 1)), envelope, events)
