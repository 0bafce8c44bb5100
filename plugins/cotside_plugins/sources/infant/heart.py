"""The heart: when each beat comes, and its wave along two axes.

A beat is five Gaussian waves, P to T. Filling the lungs shrinks it, turns its axis and quickens the rhythm, and no two
beats are quite alike, so that a template never fits exactly.
"""

import math

import numpy as np

from cotside.api import Floats
from cotside_plugins.sources.infant.params import InfantParams
from cotside_plugins.sources.infant.textures import Drift, OverlapAdd
from cotside_plugins.sources.infant.timeline import EpisodeSchedule, ScheduledEpisode

LEAD_S = 0.4
"""No beat begins this long before its R peak."""

_FIRST_BEAT_S = 0.3
_RATE_RAMP_S = 2.0
_PREMATURITY = 0.68
_BEAT_JITTER = 0.015
_SIGMAS = 4.5
_R_WAVE = 2
_SECOND_AXIS = np.array([0.05, 0.35, 0.25, -0.7, -0.1])
_ECTOPIC_HEIGHTS = np.array([[0.0, 0.25, -1.2, 0.3, 0.35], [0.0, -0.4, 0.6, 0.5, -0.2]])
_ECTOPIC_WIDTH = 2.0
_NOTCH_BAND_HZ = (100.0, 400.0)
_NOTCH_TONES = 8


class HeartModel:
    def __init__(
        self, params: InfantParams, rng: np.random.Generator, timeline: EpisodeSchedule, *, keep: bool
    ) -> None:
        self._params = params
        self._rng = rng
        self._timeline = timeline
        self._keep = keep
        self._overlap_add = OverlapAdd(2)
        self._drift = Drift(rng, step_s=4.0)
        self._heights = np.array([[0.07, -params.q_share, 1.0, -params.s_share, params.t_share], _SECOND_AXIS])
        [notches] = rng.spawn(1)
        low_hz, high_hz = _NOTCH_BAND_HZ
        self._notch_hz = notches.uniform(low_hz, min(high_hz, 0.45 * params.rate_hz), (_NOTCH_TONES, 1))
        self._notch_phases = notches.uniform(0, math.tau, (_NOTCH_TONES, 1))
        self._beat_s = _FIRST_BEAT_S
        self._ectopic = False
        self.coming: list[float] = []
        """The beats from the start of the last stretch to `LEAD_S` after its end."""
        self.beats: list[float] = []

    def render(self, start: int, stop: int, volume: Floats) -> Floats:
        """A row per axis, in µV. `volume` runs from `start` to `LEAD_S` after `stop`."""
        self.coming = [t for t in self.coming if t * self._params.rate_hz >= start]
        while (row := int(self._beat_s * self._params.rate_hz) - start) < len(volume):
            self._beat(min(float(volume[row]), 2.0))
        return self._overlap_add.read(start, stop)

    def _beat(self, volume: float) -> None:
        params, t = self._params, self._beat_s
        if asystole := self._timeline.holds("asystole", t):
            self._beat_s = asystole.end + 1 / params.rate_hz
            return
        rhythm_z, size_z, width_z = self._rng.standard_normal(3).tolist()
        swing = 0.85 * self._drift.at(t) + 0.6 * (volume - 0.3) + 0.25 * rhythm_z
        interval_s = 60 / self._rate(t) * math.exp(-params.heart_variability * swing)
        size = (1 - params.ecg_modulation * volume) * (1 + _BEAT_JITTER * size_z)
        self._add_waveform(t, interval_s, size, 1 + _BEAT_JITTER * width_z / 2, params.ecg_modulation * volume)
        self.coming.append(t)
        if self._keep:
            self.beats.append(t)
        if self._ectopic:
            self._ectopic, interval_s = False, interval_s * (2 - _PREMATURITY)
        elif self._rng.random() < params.ectopic_share / (1 - params.ectopic_share):
            self._ectopic, interval_s = True, interval_s * _PREMATURITY
        self._beat_s = t + interval_s

    def _rate(self, t: float) -> float:
        params = self._params
        rate = params.heart_rate
        rate += (params.tachycardia_rate - rate) * _depth(self._timeline.near("tachycardia"), t)
        return rate + (params.bradycardia_rate - rate) * _depth(self._timeline.near("bradycardia"), t)

    def _add_waveform(self, t: float, interval_s: float, size: float, stretch: float, turn: float) -> None:
        params = self._params
        qrs_s = params.qrs_width_s * stretch * (_ECTOPIC_WIDTH if self._ectopic else 1)
        t_wave_s = min(0.26 * math.sqrt(interval_s), 0.42 * interval_s, 0.36)
        centres_s = np.array([-0.55 * t_wave_s, -0.25 * qrs_s, 0.0, 0.26 * qrs_s, t_wave_s])
        sigmas_s = np.array([0.08 * t_wave_s, 0.08 * qrs_s, 0.1 * qrs_s, 0.1 * qrs_s, 0.17 * t_wave_s])
        first = math.ceil((t - max(0.91 * t_wave_s, 0.61 * qrs_s)) * params.rate_hz)
        last = math.ceil((t + max(t_wave_s * (1 + 0.17 * _SIGMAS), 0.71 * qrs_s)) * params.rate_hz)
        since_s = np.arange(first, last) / params.rate_hz - t
        z = (since_s - centres_s[:, None]) / sigmas_s[:, None]
        waves = np.exp(np.maximum(-0.5 * z * z, -40))
        if params.qrs_notching:
            qrs = np.abs(since_s) < qrs_s / 2
            waves[_R_WAVE, qrs] += self._notches(since_s[qrs], qrs_s, turn)
        axes = size * params.ecg_uv * params.qrs_polarity * np.array([[1, turn], [-turn, 1]])
        self._overlap_add.add(first, axes @ (_ECTOPIC_HEIGHTS if self._ectopic else self._heights) @ waves)

    def _notches(self, since_s: Floats, qrs_s: float, turn: float) -> Floats:
        """A real QRS is not smooth: it has fine detail in the EMG's own band, which shifts as the heart turns."""
        tones = np.sin(math.tau * self._notch_hz * since_s + self._notch_phases * (1 + turn))
        detail: Floats = tones.sum(axis=0) * math.sqrt(2 / _NOTCH_TONES)
        return np.asarray(self._params.qrs_notching * detail * np.cos(np.pi * since_s / qrs_s) ** 2)


def _depth(episodes: list[ScheduledEpisode], t: float) -> float:
    """From 0 to 1: how far the rate has moved towards an episode's."""
    inside_s = max((min(t - e.start, e.end + _RATE_RAMP_S - t) for e in episodes), default=0.0)
    return min(max(inside_s / _RATE_RAMP_S, 0.0), 1.0)
