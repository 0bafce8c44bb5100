"""The respiratory centre: when each breath comes, and the drive, volume and flow that it makes."""

import math
from typing import NamedTuple

import numpy as np

from cotside.api import Floats
from cotside_plugins.sources.infant.params import InfantParams
from cotside_plugins.sources.infant.textures import OverlapAdd
from cotside_plugins.sources.infant.timeline import EpisodeSchedule

_FIRST_ONSET_S = 0.5
_PEAK_AT = 0.85
"""The share of inspiration after which the drive stays at its peak."""
_DECAYS = 6
"""Time constants after which the drive counts as over."""
_SIGH_SIZE, _SIGH_LENGTH, _SIGH_CYCLE = 2.5, 1.6, 2.8


class TrueBreath(NamedTuple):
    onset: float
    end: float
    peak_uv: float


class Cycle(NamedTuple):
    onset: float
    end: float
    next_onset: float
    """When the next breath comes, unless an apnea holds it back."""


class RespiratorySignals(NamedTuple):
    """Each relative to a mean breath."""

    drive: Floats
    volume: Floats
    flow: Floats


def inspiratory_drive(params: InfantParams, since_s: Floats, length_s: float) -> Floats:
    """From the onset of a breath, as a share of its peak."""
    ramp = np.clip(since_s / (_PEAK_AT * length_s), 0, 1) ** params.ramp_power
    return np.asarray(params.onset_step + (1 - params.onset_step) * ramp)


class RespiratoryModel:
    def __init__(
        self, params: InfantParams, rng: np.random.Generator, timeline: EpisodeSchedule, *, keep: bool
    ) -> None:
        self._params = params
        self._rng = rng
        self._timeline = timeline
        self._keep = keep
        self._overlap_add = OverlapAdd(len(RespiratorySignals._fields))
        self._drift_phase = rng.uniform(0, math.tau)
        self._onset_s = _FIRST_ONSET_S
        self._last_onset_s = self._last_end_s = 0.0
        self._pausing = False
        self.cycles: list[Cycle] = []
        """Those that the last stretch overlaps."""
        self.breaths: list[TrueBreath] = []
        self.pauses: list[tuple[float, float]] = []
        """From the end of one breath to the onset of the next, which is infinite until it has come."""

    def render(self, start: int, stop: int) -> RespiratorySignals:
        self.cycles = [cycle for cycle in self.cycles if cycle.next_onset * self._params.rate_hz >= start - 1]
        while self._onset_s * self._params.rate_hz < stop:
            if apnea := self._timeline.holds("apnea", self._onset_s):
                self._set_pausing(True)
                self._onset_s = apnea.end
            else:
                self._set_pausing(False)
                self._breathe()
        return RespiratorySignals(*self._overlap_add.read(start, stop))

    def _set_pausing(self, pausing: bool) -> None:
        if self._keep and pausing and not self._pausing:
            self.pauses.append((self._last_end_s, math.inf))
        elif self._keep and self._pausing and not pausing:
            self.pauses[-1] = (self._last_end_s, self._onset_s)
        self._pausing = pausing

    def _breathe(self) -> None:
        params, onset_s = self._params, self._onset_s
        cycle_z, length_z, size_z = self._rng.standard_normal(3).clip(-2.5, 2.5).tolist()
        mean_cycle_s = 60 / params.breath_rate
        cycle_s = mean_cycle_s * math.exp(params.breath_variability * cycle_z)
        length_s = mean_cycle_s * params.inspiratory_share
        length_s = min(length_s * math.exp(params.breath_variability * (cycle_z + length_z) / 2), 0.6 * cycle_s)
        swing = math.sin(math.tau * onset_s / params.size_drift_s + self._drift_phase)
        size = math.exp(params.size_variability * size_z) * params.size_drift ** (swing / 2)
        if any(self._last_onset_s < sigh.start <= onset_s for sigh in self._timeline.near("sigh")):
            size, length_s, cycle_s = size * _SIGH_SIZE, length_s * _SIGH_LENGTH, cycle_s * _SIGH_CYCLE
        if params.apnea_fade_s:
            left_s = [apnea.start - onset_s for apnea in self._timeline.near("apnea") if apnea.start > onset_s]
            size *= min([params.apnea_fade_s, *left_s]) / params.apnea_fade_s
        self._add_waveform(onset_s, length_s, size)
        self.cycles.append(Cycle(onset_s, onset_s + length_s, onset_s + cycle_s))
        self._last_onset_s, self._last_end_s, self._onset_s = onset_s, onset_s + length_s, onset_s + cycle_s
        if self._keep:
            self.breaths.append(TrueBreath(onset_s, onset_s + length_s, size * params.emg_uv))

    def _add_waveform(self, onset_s: float, length_s: float, size: float) -> None:
        params = self._params
        first = math.ceil(onset_s * params.rate_hz)
        exhale_s = 1.4 * length_s
        span_s = length_s + max(_DECAYS * params.after_activity * length_s, params.flow_delay_s + exhale_s)
        t = np.arange(first, first + math.ceil(span_s * params.rate_hz)) / params.rate_hz - onset_s

        decay = np.exp(-np.maximum(t / length_s - 1, 0) / params.after_activity)
        drive = inspiratory_drive(params, t, length_s) * decay

        # Half a cosine in, and a slower half out.
        inhaled = np.clip((t - params.flow_delay_s) / length_s, 0, 1)
        exhaled = np.clip((t - params.flow_delay_s - length_s) / exhale_s, 0, 1)
        angle = np.pi * (inhaled + exhaled)
        flow = np.sin(angle) * np.where(exhaled > 0, length_s / exhale_s, 1)
        self._overlap_add.add(first, size * np.array([drive, (1 - np.cos(angle)) / 2, flow]))
