"""Bursts from the patient's body that are not breaths."""

import math

from cotside_plugins.sources.infant.breathing import Cycle
from cotside_plugins.sources.infant.disturbances.base import Bursts
from cotside_plugins.sources.infant.disturbances.shapes import gate, ringing
from cotside_plugins.sources.infant.textures import MuscleNoise


class Hiccups(Bursts):
    """The diaphragm itself contracts, briefly and hard, and the jolt moves the electrodes."""

    def prepare(self) -> None:
        params = self.patient.params
        self._size_uv = self.draw_size(1.5 * self.emg_uv, 10 * self.emg_uv)
        self._hz = self.draw_hz(0.15, 1.2)
        self._length_s = self.draw("length_s", 0.05, 0.12)
        self._jolt_uv = self.draw("jolt_uv", self._size_uv, 15 * self._size_uv)
        self._jolt_hz = self.draw("jolt_hz", 2, 10)
        self._noise = MuscleNoise(self.rng, self.rate_hz, params.emg_low_hz, params.emg_high_hz, params.spikiness)

    def burst(self, onset_s: float) -> float:
        length_s, size = self._length_s * self.log_uniform(0.8, 1.25), self.varied(1, 0.2)
        since_s = self.since(onset_s, length_s)
        envelope = gate(since_s, length_s, self.log_uniform(0.002, 0.015), length_s * self.log_uniform(0.15, 0.5))
        self.add_waveform(onset_s, size * self._size_uv * envelope * self._noise.take(len(since_s)))
        jolt_s, decay_s = onset_s + self.log_uniform(0.01, 0.04), 0.5 / self._jolt_hz
        self.add_waveform(
            jolt_s, size * self._jolt_uv * ringing(self.since(jolt_s, 6 * decay_s), self._jolt_hz, decay_s)
        )
        return max(self.varied(1 / self._hz, 0.25), length_s)


class Twitches(Bursts):
    """Other muscles near the electrodes, each burst with its own length and size."""

    def prepare(self) -> None:
        self._size_uv = self.draw_size(0.6 * self.emg_uv, 6 * self.emg_uv)
        self._hz = self.draw_hz(0.15, 1.5)
        self._sway_uv = self.draw("sway_uv", self._size_uv, 10 * self._size_uv, chance=0.5)
        # A muscle nearer than the diaphragm has a higher spectrum, and one further away a lower.
        shift = (1.3, 2.5) if self.rng.random() < 0.5 else (0.35, 0.8)
        self._noise = self.draw_noise(shift, shift)

    def burst(self, onset_s: float) -> float:
        length_s, size = self.log_uniform(0.05, 0.5), self.varied(1, 0.4)
        since_s = self.since(onset_s, length_s)
        envelope = gate(since_s, length_s, self.log_uniform(0.002, 0.02), length_s * self.log_uniform(0.1, 0.9))
        self.add_waveform(onset_s, size * self._size_uv * envelope * self._noise.take(len(since_s)))
        sway_s = length_s + 0.2
        sway = gate(self.since(onset_s, sway_s), sway_s, sway_s / 2, sway_s / 2)
        self.add_waveform(onset_s, size * self._sway_uv * self.rng.uniform(-1, 1) * sway)
        return max(self.interval_s(self._hz, rhythmic=False), length_s)


class Expiratory(Bursts):
    """The abdominal muscles, between breaths. In some patients they keep a rhythm, `hz`, through an apnea."""

    def prepare(self) -> None:
        self._size_uv = self.draw_size(0.3 * self.emg_uv, 2 * self.emg_uv)
        self._hz = self.draw_hz(0.7 * self.breath_hz, 1.1 * self.breath_hz)
        self._through_apnea = self.draw_flag("through_apnea", 0.6) or bool(self.entry.hz)
        self.figures["through_apnea"] = self._through_apnea
        self._wait = self.draw("wait_share", 0.1, 0.4)
        self._length = self.draw("length_share", 0.3, 0.55)
        self._rise = self.draw("rise_share", 0.15, 0.7)
        shift = (0.35, 0.8) if self.rng.random() < 0.85 else (1.25, 1.8)
        self._noise = self.draw_noise(shift, shift)
        self._last_onset_s = -math.inf
        self.next_s = self.start_s + 1 / self._hz if self._through_apnea else math.inf

    def generate_until(self, stop_s: float) -> None:
        for cycle in self.patient.breathing.cycles:
            if max(self._last_onset_s, self.start_s) < cycle.onset < stop_s:
                super().generate_until(cycle.onset)
                self._expire(cycle)
                self._last_onset_s = cycle.onset
                if self._through_apnea:
                    self.next_s = cycle.next_onset
        super().generate_until(stop_s)

    def burst(self, onset_s: float) -> float:
        """A cycle whose inspiration is missing."""
        cycle_s = self.varied(1 / self._hz, self.patient.params.breath_variability)
        self._expire(Cycle(onset_s, onset_s + self.patient.params.inspiratory_share * cycle_s, onset_s + cycle_s))
        return cycle_s

    def _expire(self, cycle: Cycle) -> None:
        expiration_s = cycle.next_onset - cycle.end
        onset_s, length_s = cycle.end + self._wait * expiration_s, self._length * expiration_s
        since_s = self.since(onset_s, length_s)
        envelope = gate(since_s, length_s, self._rise * length_s, 0.3 * length_s)
        self.add_waveform(onset_s, self.varied(self._size_uv, 0.2) * envelope * self._noise.take(len(since_s)))


class Patting(Bursts):
    """A hand on the back or chest: each thump shakes the electrodes and rubs them for a moment."""

    def prepare(self) -> None:
        self._size_uv = self.draw_size(50, 2000)
        self._hz = self.draw_hz(1, 4)
        self._ring_hz = self.draw("ring_hz", 4, 25)
        self._decay_s = self.log_uniform(0.3, 1) / self._ring_hz
        self._noise_uv = self.draw("noise_uv", 0.4 * self.emg_uv, 5 * self.emg_uv)
        self._noise_s = self.draw("noise_s", 0.015, 0.12)
        self._rest_chance = self.draw("rest_chance", 0.02, 0.12, chance=0.5)
        self._noise = self.draw_noise((0.3, 2), (0.5, 3))

    def burst(self, onset_s: float) -> float:
        size = self.varied(1, 0.25)
        thump = ringing(self.since(onset_s, 6 * self._decay_s), self._ring_hz, self._decay_s)
        self.add_waveform(onset_s, size * self._size_uv * thump)
        since_s = self.since(onset_s, self._noise_s)
        envelope = gate(since_s, self._noise_s, 0.003, 0.7 * self._noise_s)
        self.add_waveform(onset_s, size * self._noise_uv * envelope * self._noise.take(len(since_s)))
        rest_s = self.log_uniform(1, 5) * (self.rng.random() < self._rest_chance)
        return self.interval_s(self._hz, rhythmic=True) + rest_s
