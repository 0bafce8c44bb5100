"""What every lead has beside the heart and the diaphragm: noise, wander, hum, movement and loose electrodes."""

import math
from collections.abc import Iterator

import numpy as np

from cotside.api import CLIPPED, LEAD_OFF, Floats, Samples
from cotside_plugins.sources.infant.params import InfantParams
from cotside_plugins.sources.infant.textures import Drift, MuscleNoise
from cotside_plugins.sources.infant.timeline import EpisodeSchedule, Kind

RAIL_UV = 200_000.0
"""The amplifier's range: that of an ADS1298 at a gain of 12."""

_HARMONICS = {2: 0.15, 3: 1.0, 5: 0.4}
_PHASE_DRIFT = 0.15
_MOVEMENT_RAMP_S = 0.15
_POP_DECAY_S = 0.25
_FLOATING_DRIFT_UV, _FLOATING_HUM_UV = 20_000.0, 6000.0


class Pickup:
    """The noise and artefacts of one lead."""

    def __init__(
        self, params: InfantParams, rng: np.random.Generator, timeline: EpisodeSchedule, *, first: bool
    ) -> None:
        self._params = params
        self._timeline = timeline
        self._rng, limbs = rng.spawn(2)
        self._limbs = MuscleNoise(limbs, params.rate_hz, 30.0, 120.0)
        self._wander, self._sway, self._jolts = (Drift(rng, step_s) for step_s in (4.0, 0.35, 0.07))
        self._offset_uv = params.offset_uv * (1.0 if first else rng.uniform(-1, 1))
        self._hum_share = 1.0 if first else rng.uniform(0.5, 1.5)

    def render(self, t: Floats, volume: Floats, hum: Floats) -> Floats:
        params = self._params
        total = self._rng.normal(self._offset_uv, params.noise_uv, len(t))
        total += params.wander_uv * (self._wander(t) + 0.5 * volume) + self._hum_share * params.mains_uv * hum
        strength = np.zeros(len(t))
        for rows, since_s, until_s in self._during("movement", t):
            ramp = np.minimum(np.minimum(since_s, until_s) / _MOVEMENT_RAMP_S, 1)
            strength[rows] = np.maximum(strength[rows], ramp * ramp * (3 - 2 * ramp))
        if len(moving := np.flatnonzero(strength)):
            sway = self._sway(t[moving])
            limbs = params.movement_emg_uv * (0.6 + 0.5 * np.abs(sway)) * self._limbs.take(len(moving))
            total[moving] += strength[moving] * (params.movement_uv * (sway + self._jolts(t[moving]) / 2) + limbs)
        for rows, since_s, until_s in self._during("pop", t):
            fade = np.exp(-since_s / _POP_DECAY_S) * np.minimum(until_s, 1)
            total[rows] += 4 * params.movement_uv * np.minimum(since_s / 0.004, 1) * fade
        return total

    def amplify(self, t: Floats, hum: Floats, lead: Samples) -> None:
        """Put loose leads and the amplifier's limits on a finished signal, in place."""
        values, flags = lead.values, lead.flags
        for rows, _, _ in self._during("lead_off", t):
            floating = _FLOATING_DRIFT_UV * self._wander(3 * t[rows]) + _FLOATING_HUM_UV * hum[rows]
            values[rows] = RAIL_UV if self._params.lead_off_style == "rail" else floating
            flags[rows] = LEAD_OFF if self._params.lead_off_flagged else 0
        if len(railed := np.flatnonzero(np.abs(values) >= RAIL_UV)):
            values[railed] = np.copysign(RAIL_UV, values[railed])
            flags[railed] |= CLIPPED if self._params.lead_off_flagged else 0

    def _during(self, kind: Kind, t: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        for episode in self._timeline.near(kind):
            rows = slice(*np.searchsorted(t, (episode.start, episode.end)))
            if rows.start < rows.stop:
                yield rows, t[rows] - episode.start, episode.end - t[rows]


class Mains:
    """Hum of about unit amplitude. Its size wanders by a tenth, and its frequency by some hundredths of a hertz."""

    def __init__(self, params: InfantParams, rng: np.random.Generator) -> None:
        self._hz = params.mains_hz
        self._drift = Drift(rng, step_s=15.0)
        self._harmonics = [
            (order, share * params.mains_harmonics, rng.uniform(0, math.tau))
            for order, share in _HARMONICS.items()
            if order * params.mains_hz < params.rate_hz / 2
        ]

    def cycles(self, t: Floats) -> Floats:
        """The phase, for other hum from the same supply."""
        return self._hz * t + _PHASE_DRIFT * self._drift(t)

    def render(self, t: Floats) -> Floats:
        drift = self._drift(t)
        cycles = self._hz * t + _PHASE_DRIFT * drift
        angle = (math.tau * (cycles - np.floor(cycles))).astype(np.float32)  # sines are far cheaper in single precision
        hum = np.sin(angle)
        for order, share, phase in self._harmonics:
            hum += share * np.sin(order * angle + phase)
        return hum * (1 + 0.05 * drift)
