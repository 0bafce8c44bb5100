"""What every disturbance has: a span, figures drawn from its own generator, and a signal."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from cotside.api import Floats
from cotside_plugins.sources.infant.breathing import RespiratoryModel
from cotside_plugins.sources.infant.heart import HeartModel
from cotside_plugins.sources.infant.params import DisturbanceParams, InfantParams
from cotside_plugins.sources.infant.pickup import Mains
from cotside_plugins.sources.infant.textures import MuscleNoise, OverlapAdd

_MIN_REFERENCE_UV = 5.0
"""Sizes are drawn relative to the patient's EMG, but a weak patient's disturbances are no smaller for that."""


class PatientModels(NamedTuple):
    """The parts of the patient that a disturbance may be synchronised with."""

    params: InfantParams
    breathing: RespiratoryModel
    heart: HeartModel
    mains: Mains
    keep_truth: bool


class Disturbance(ABC):
    def __init__(self, entry: DisturbanceParams, patient: PatientModels, rng: np.random.Generator) -> None:
        self.entry = entry
        self.patient = patient
        self.rng = rng
        self.rate_hz = patient.params.rate_hz
        self.breath_hz = patient.params.breath_rate / 60
        self.emg_uv = max(patient.params.emg_uv, _MIN_REFERENCE_UV)
        self.start_s = entry.start_s
        self.end_s = entry.start_s + (entry.duration_s or math.inf)
        self.figures: dict[str, Any] = {}
        """What was drawn, for the truth."""
        self.prepare()

    @abstractmethod
    def prepare(self) -> None:
        """Draw the figures."""

    @abstractmethod
    def render(self, start: int, stop: int) -> Floats:
        """The signal on the first lead, in µV. Calls cover the span in order, with no gap."""

    def truth(self, seconds: float) -> dict[str, Any]:
        span = [round(self.start_s, 6), round(min(self.end_s, seconds), 6)]
        return {"kind": self.entry.kind, "span": span, **self.figures}

    def log_uniform(self, low: float, high: float) -> float:
        """A log-uniform draw."""
        return float(low * (high / low) ** self.rng.random())

    def draw(self, name: str, low: float, high: float, chance: float = 1.0) -> float:
        """A log-uniform figure for the truth. It is 0 in all but `chance` of the draws."""
        value = self.figures[name] = self.log_uniform(low, high) * (self.rng.random() < chance)
        return value

    def draw_flag(self, name: str, chance: float) -> bool:
        value = self.figures[name] = self.rng.random() < chance
        return value

    def draw_size(self, low_uv: float, high_uv: float) -> float:
        """The entry's own size overrules the draw, and leaves every other draw as it was. Likewise `draw_hz`."""
        drawn = self.log_uniform(low_uv, high_uv)
        value = self.figures["size_uv"] = self.entry.size_uv or drawn
        return value

    def draw_hz(self, low_hz: float, high_hz: float) -> float:
        drawn = self.log_uniform(low_hz, high_hz)
        value = self.figures["hz"] = self.entry.hz or drawn
        return value

    def draw_noise(self, low: tuple[float, float], high: tuple[float, float]) -> MuscleNoise:
        """Noise whose corners are those of the diaphragm's spectrum, each times a factor from its range."""
        params = self.patient.params
        low_hz = self.draw("low_hz", low[0] * params.emg_low_hz, low[1] * params.emg_low_hz)
        high_hz = self.draw("high_hz", high[0] * params.emg_high_hz, high[1] * params.emg_high_hz)
        return MuscleNoise(self.rng, self.rate_hz, low_hz, high_hz, self.draw("spikiness", 0.1, 1.0, chance=0.4))

    def times(self, start: int, stop: int) -> Floats:
        return np.arange(start, stop) / self.rate_hz


class Bursts(Disturbance):
    """A disturbance made of separate events. Each is made whole when its time comes, so draws keep their order."""

    def __init__(self, entry: DisturbanceParams, patient: PatientModels, rng: np.random.Generator) -> None:
        self._overlap_add = OverlapAdd(1)
        self.next_s = entry.start_s
        super().__init__(entry, patient, rng)

    @abstractmethod
    def burst(self, onset_s: float) -> float:
        """Add one event's waveform, and return the time until the next."""

    def render(self, start: int, stop: int) -> Floats:
        self.generate_until(stop / self.rate_hz)
        return np.asarray(self._overlap_add.read(start, stop)[0])

    def generate_until(self, stop_s: float) -> None:
        while self.next_s < stop_s:
            self.next_s += self.burst(self.next_s)

    def since(self, onset_s: float, length_s: float) -> Floats:
        """The times of an event's samples, from its onset. There is at least one."""
        first = math.ceil(onset_s * self.rate_hz)
        return np.maximum(self.times(first, first + math.ceil(length_s * self.rate_hz)) - onset_s, 0)

    def add_waveform(self, onset_s: float, shape: Floats) -> None:
        self._overlap_add.add(math.ceil(onset_s * self.rate_hz), shape[None])

    def varied(self, value: float, relative_sd: float) -> float:
        return value * math.exp(relative_sd * min(max(self.rng.standard_normal(), -2.5), 2.5))

    def interval_s(self, hz: float, *, rhythmic: bool) -> float:
        """Nearly regular, or as in a Poisson process."""
        return self.varied(1 / hz, 0.08) if rhythmic else self.rng.exponential(1 / hz)
