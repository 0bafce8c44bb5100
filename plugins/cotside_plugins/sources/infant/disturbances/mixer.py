"""Builds the disturbances that a patient's parameters list, and puts each on the leads during its span."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cotside.api import LOST, STEPS_PER_UV, Floats, Samples
from cotside_plugins.sources.infant.disturbances import body, electrodes, equipment
from cotside_plugins.sources.infant.disturbances.base import Disturbance, PatientModels
from cotside_plugins.sources.infant.disturbances.shapes import gate
from cotside_plugins.sources.infant.disturbances.ventilator import Ventilator
from cotside_plugins.sources.infant.params import DisturbanceKind, DisturbanceParams
from cotside_plugins.sources.infant.pickup import RAIL_UV

_KINDS: dict[DisturbanceKind, type[Disturbance]] = {
    "tone": equipment.Tone,
    "beating": equipment.Beating,
    "pump": equipment.Pump,
    "swinging-hum": equipment.SwingingHum,
    "swelling-hum": equipment.SwellingHum,
    "oscillator": equipment.Oscillator,
    "bubble-cpap": equipment.BubbleCpap,
    "pacing": equipment.Pacing,
    "pulse-train": equipment.PulseTrain,
    "hiccups": body.Hiccups,
    "twitches": body.Twitches,
    "expiratory": body.Expiratory,
    "patting": body.Patting,
    "crackle": electrodes.Crackle,
    "noise-bursts": electrodes.NoiseBursts,
    "ventilator": Ventilator,
    "sample-loss": electrodes.SampleLoss,
}
_FADE_S = 0.05
"""A disturbance that ends fades over this time, so that it leaves no step."""


class _Coupled(NamedTuple):
    disturbance: Disturbance
    gains: Floats
    """One for each lead."""


class Disturbances:
    def __init__(self, patient: PatientModels, rng: np.random.Generator, leads: int) -> None:
        self._patient = patient
        self._rng = rng
        self._leads = leads
        self._rate_hz = patient.params.rate_hz
        self._signals: list[_Coupled] = []
        self._ventilators: list[_Coupled] = []
        self._losses: list[_Coupled] = []
        self._history: list[Disturbance] = []
        for entry in patient.params.disturbances:
            self.add(entry)

    def add(self, entry: DisturbanceParams) -> None:
        own, coupling = self._rng.spawn(2)
        disturbance = _KINDS[entry.kind](entry, self._patient, own)
        gains = np.append(1, coupling.uniform(0.4, 1.3, self._leads - 1))
        group = {"ventilator": self._ventilators, "sample-loss": self._losses}.get(entry.kind, self._signals)
        group.append(_Coupled(disturbance, gains))
        if self._patient.keep_truth:
            self._history.append(disturbance)

    def render(self, start: int, stop: int) -> Floats:
        """A row per lead, in µV, of all but the ventilator."""
        return self._sum(self._signals, start, stop)

    def lose_samples(self, start: int, samples: Samples) -> None:
        for loss, rows in self._active(self._losses, start, start + len(samples)):
            lost = rows.start + np.flatnonzero(loss.disturbance.render(start + rows.start, start + rows.stop))
            samples.values[lost], samples.flags[lost] = 0, LOST

    def trigger(self, t: float, position: int) -> None:
        for ventilator, _ in self._ventilators:
            assert isinstance(ventilator, Ventilator)
            ventilator.trigger(t, position / self._rate_hz)

    def add_inflations(self, start: int, samples: Samples) -> None:
        """Works on finished samples as they are handed out: a ventilator answers sooner than a stretch is long."""
        if self._ventilators:
            artefact = np.rint(self._sum(self._ventilators, start, start + len(samples)).T * STEPS_PER_UV)
            values, flags = samples.values[:, : self._leads], samples.flags[:, : self._leads]
            sound = (flags == 0) & (np.abs(values) < RAIL_UV)
            inflated = (np.rint(values * STEPS_PER_UV) + artefact) / STEPS_PER_UV
            np.copyto(values, inflated.clip(-RAIL_UV, RAIL_UV), where=sound)

    def truth(self, seconds: float) -> list[dict[str, Any]]:
        return [disturbance.truth(seconds) for disturbance in self._history if disturbance.start_s < seconds]

    def _sum(self, group: list[_Coupled], start: int, stop: int) -> Floats:
        total = np.zeros((self._leads, stop - start))
        for (disturbance, gains), rows in self._active(group, start, stop):
            first, last = start + rows.start, start + rows.stop
            signal = disturbance.render(first, last)
            if last / self._rate_hz > disturbance.end_s - _FADE_S:
                signal *= gate(disturbance.end_s - disturbance.times(first, last), math.inf, _FADE_S, _FADE_S)
            total[:, rows] += gains[:, None] * signal
        return total

    def _active(self, group: list[_Coupled], start: int, stop: int) -> Iterator[tuple[_Coupled, slice]]:
        """Each with its rows of this stretch. Those that are over leave the group."""
        group[:] = [each for each in group if each.disturbance.end_s * self._rate_hz > start]
        for each in group:
            first = max(math.ceil(each.disturbance.start_s * self._rate_hz), start)
            last = math.ceil(min(each.disturbance.end_s * self._rate_hz, stop))
            if first < last:
                yield each, slice(first - start, last - start)
