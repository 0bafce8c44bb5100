"""Interference from equipment: narrowband, periodic or pulsed."""

import math

import numpy as np

from cotside.api import Floats
from cotside_plugins.sources.infant.disturbances.base import Bursts, Disturbance
from cotside_plugins.sources.infant.disturbances.shapes import Harmonics, Pulse, gate
from cotside_plugins.sources.infant.textures import Drift

_LOWEST_TONE_HZ = 20.0
_HIGHEST_TONE = 0.48
"""As a share of the sample rate."""


class _Carrier:
    """A tone or a buzz. Its frequency wanders by about the share `drift` of itself."""

    def __init__(self, owner: Disturbance, hz: float, drift: float, harmonics: int, rolloff: float) -> None:
        step_s = owner.log_uniform(3, 30)
        self._hz = hz
        self._drift = Drift(owner.rng, step_s)
        # Drift's slope has an RMS of about 1.5 per step.
        self._drift_cycles = drift * hz * step_s / 1.5
        self._wave = Harmonics(owner.rng, hz, owner.rate_hz, harmonics, rolloff)

    def __call__(self, t: Floats, phase_cycles: float = 0.0) -> Floats:
        return self._wave(self._hz * t + self._drift_cycles * self._drift(t) + phase_cycles)


def _draw_harmonics(owner: Disturbance, low: int, high: int, chance: float = 1.0) -> int:
    """How many, the fundamental included."""
    count = owner.figures["harmonics"] = max(round(owner.draw("harmonics", low, high, chance)), 1)
    return count


def _draw_tone(owner: Disturbance, hz: float) -> _Carrier:
    drift = owner.draw("drift", 0.0003, 0.02, chance=0.5)
    return _Carrier(owner, hz, drift, _draw_harmonics(owner, 2, 9, chance=0.5), owner.log_uniform(0.5, 2))


def _draw_hum(owner: Disturbance) -> Harmonics:
    """Mains that reaches the leads by a path of its own, and so has its own phase and harmonics."""
    count = _draw_harmonics(owner, 3, 9)
    return Harmonics(owner.rng, owner.patient.params.mains_hz, owner.rate_hz, count, owner.log_uniform(0.7, 2.5))


class Tone(Disturbance):
    """A motor, a display or the alias of a switching supply."""

    def prepare(self) -> None:
        self._size_uv = self.draw_size(0.3 * self.emg_uv, 20 * self.emg_uv)
        self._carrier = _draw_tone(self, self.draw_hz(_LOWEST_TONE_HZ, _HIGHEST_TONE * self.rate_hz))

    def render(self, start: int, stop: int) -> Floats:
        return self._size_uv * self._carrier(self.times(start, stop))


class Beating(Disturbance):
    """Two machines at nearly one speed. Their sum swells and fades at the difference."""

    def prepare(self) -> None:
        self._size_uv = self.draw_size(0.3 * self.emg_uv, 10 * self.emg_uv)
        self._hz = self.draw_hz(_LOWEST_TONE_HZ, _HIGHEST_TONE * self.rate_hz)
        self._beat_hz = self.draw("beat_hz", 0.2, 3)
        self._second = self.draw("second_share", 0.3, 1)
        self._carrier = _Carrier(self, self._hz, self.draw("drift", 0.0002, 0.003, chance=0.3), 1, 0.0)

    def render(self, start: int, stop: int) -> Floats:
        t = self.times(start, stop)
        return self._size_uv * (self._carrier(t) + self._second * self._carrier(t * (1 + self._beat_hz / self._hz)))


class Pump(Bursts):
    """A motor that runs in bursts, at about the rhythm of breathing."""

    def prepare(self) -> None:
        self._size_uv = self.draw_size(0.5 * self.emg_uv, 10 * self.emg_uv)
        self._carrier = _draw_tone(self, self.draw_hz(_LOWEST_TONE_HZ, _HIGHEST_TONE * self.rate_hz))
        self._period_s = self.draw("period_s", 0.65 / self.breath_hz, 2.2 / self.breath_hz)
        self._on_s = self._period_s * self.draw("duty", 0.15, 0.65)
        self._edge_s = self.draw("edge_s", 0.0005, 0.05)
        self._jitter = self.draw("jitter", 0.01, 0.15, chance=0.5)
        self._continuous = self.draw_flag("phase_continuous", 0.5)

    def burst(self, onset_s: float) -> float:
        on_s = self.varied(self._on_s, self._jitter)
        since_s = self.since(onset_s, on_s)
        wave = self._carrier(onset_s + since_s, 0.0 if self._continuous else self.rng.random())
        self.add_waveform(onset_s, self._size_uv * gate(since_s, on_s, self._edge_s, self._edge_s) * wave)
        return on_s + self.varied(self._period_s - self._on_s, self._jitter)


class SwingingHum(Disturbance):
    """Mains whose coupling changes rhythmically, as when a cable sways."""

    def prepare(self) -> None:
        self._size_uv = self.draw_size(10, 1500)
        self._hz = self.draw_hz(0.2, 2)
        self._depth = self.draw("depth", 0.05, 1)
        self._irregularity = self.draw("irregularity", 0.03, 0.4, chance=0.5)
        self._drift = Drift(self.rng, 3 / self._hz)
        self._hum = _draw_hum(self)

    def render(self, start: int, stop: int) -> Floats:
        t = self.times(start, stop)
        swing = np.sin(math.tau * (self._hz * t + self._irregularity * self._drift(t)))
        return np.asarray(self._size_uv * (1 + self._depth * swing) * self._hum(self.patient.mains.cycles(t)))


class SwellingHum(Bursts):
    """Mains that swells for a moment, as when a carer comes near. The size is that of the largest swells."""

    def prepare(self) -> None:
        hum_uv = min(max(self.patient.params.mains_uv, 3), 100)
        self._size_uv = self.draw_size(5 * hum_uv, 100 * hum_uv)
        self._hz = self.draw_hz(0.08, 0.5)
        self._hum = _draw_hum(self)

    def burst(self, onset_s: float) -> float:
        length_s = self.log_uniform(0.5, 3)
        since_s = self.since(onset_s, length_s)
        swell = gate(since_s, length_s, length_s * self.log_uniform(0.1, 0.5), length_s * self.log_uniform(0.1, 0.5))
        hum = self._hum(self.patient.mains.cycles(onset_s + since_s))
        self.add_waveform(onset_s, self._size_uv * self.log_uniform(0.2, 1) * swell * hum)
        return max(self.interval_s(self._hz, rhythmic=False), length_s)


class Oscillator(Disturbance):
    """A high-frequency ventilator shakes the chest. The harmonics reach into the EMG's band."""

    def prepare(self) -> None:
        self._size_uv = self.draw_size(50, 1000)
        hz, drift = self.draw_hz(6, 15), self.draw("drift", 0.0001, 0.004)
        self._carrier = _Carrier(self, hz, drift, _draw_harmonics(self, 3, 20), self.draw("rolloff", 1, 2.5))
        self._depth = self.draw("depth", 0.01, 0.15)
        self._coupling = Drift(self.rng, self.log_uniform(0.5, 8))

    def render(self, start: int, stop: int) -> Floats:
        t = self.times(start, stop)
        return self._size_uv * (1 + self._depth * self._coupling(t)) * self._carrier(t)


class BubbleCpap(Disturbance):
    """Bubbles shake the chest at random: a band of noise, made of carriers with random amplitudes and phases."""

    _CARRIERS = 5
    _DRIFT_RMS = 0.85

    def prepare(self) -> None:
        self._size_uv = self.draw_size(10, 300)
        hz, width = self.draw_hz(14, 26), self.draw("bandwidth", 0.2, 0.7)

        def amplitude() -> Drift:
            return Drift(self.rng, self.log_uniform(1.5, 2.5) / (width * hz))

        offsets = np.linspace(-0.4, 0.4, self._CARRIERS)
        self._carriers = [(hz * (1 + width * offset), amplitude(), amplitude()) for offset in offsets]

    def render(self, start: int, stop: int) -> Floats:
        t = self.times(start, stop)
        total = np.zeros(len(t))
        for hz, in_phase, quadrature in self._carriers:
            total += in_phase(t) * np.cos(math.tau * hz * t) + quadrature(t) * np.sin(math.tau * hz * t)
        return total * (self._size_uv / self._DRIFT_RMS / math.sqrt(self._CARRIERS))


class Pacing(Bursts):
    """A pacemaker's spikes: before each beat, or at a fixed rate that the heart does not follow."""

    def prepare(self) -> None:
        params = self.patient.params
        size_uv = self.draw_size(500, 10_000) * float(self.rng.choice((-1, 1)))
        width_s, tail_s = self.draw("width_s", 0.0004, 0.002), self.draw("tail_s", 0.003, 0.03)
        self._pulse = Pulse(self.rate_hz, width_s, tail_s, self.draw("recharge", 0.3, 1))
        self._hz = self.draw_hz(0.5 * params.heart_rate / 60, 1.2 * params.heart_rate / 60)
        self._captures = self.figures["captures"] = self.rng.random() < 0.75 and not self.entry.hz
        if self._captures:
            self.figures["hz"] = params.heart_rate / 60
        ventricular_s = params.qrs_width_s * self.log_uniform(0.45, 0.9)
        av_delay_s = min(60 / params.heart_rate * self.log_uniform(0.18, 0.3), 0.22)
        spikes = {
            "atrial": (ventricular_s + av_delay_s, size_uv * self.log_uniform(0.5, 1)),
            "ventricular": (ventricular_s, size_uv),
        }
        chambers = self.figures["chambers"] = (["atrial"], ["ventricular"], list(spikes))[self.rng.integers(3)]
        self._spikes = [spikes[chamber] for chamber in chambers]
        """How long before the R peak each comes, and its height."""
        self._paced_s = self.start_s + self._spikes[0][0]

    def generate_until(self, stop_s: float) -> None:
        if not self._captures:
            super().generate_until(stop_s)
            return
        for beat_s in self.patient.heart.coming:
            if beat_s > self._paced_s:
                self._paced_s = beat_s
                self.burst(beat_s - self._spikes[0][0])

    def burst(self, onset_s: float) -> float:
        for before_s, size_uv in self._spikes:
            spike_s = onset_s + (self._spikes[0][0] - before_s)
            self.add_waveform(
                spike_s, self.varied(size_uv, 0.03) * self._pulse(self.since(spike_s, self._pulse.length_s))
            )
        return 1 / self._hz


class PulseTrain(Disturbance):
    """Periodic clicks, as from a stepper motor, a pulse oximeter or a radio. The size is a click's peak, as sampled."""

    def prepare(self) -> None:
        size_uv = self.draw_size(2 * self.emg_uv, 60 * self.emg_uv) * float(self.rng.choice((-1, 1)))
        self._hz = self.draw_hz(2, 100)
        width_s, tail_s = self.draw("width_s", 0.0002, 0.004), self.draw("tail_s", 0.001, 0.008)
        self._pulse = Pulse(self.rate_hz, width_s, tail_s, self.draw("recharge", 0.3, 1, chance=0.7))
        self._gain = size_uv / float(self._pulse(np.linspace(0, self._pulse.length_s, 1000)).max())

    def render(self, start: int, stop: int) -> Floats:
        since_s = (self.times(start, stop) - self.start_s) % (1 / self._hz)
        total = np.zeros(len(since_s))
        for earlier in range(math.ceil(self._pulse.length_s * self._hz)):
            total += self._pulse(since_s + earlier / self._hz)
        return self._gain * total
