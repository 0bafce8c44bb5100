"""Faults of the electrodes, the amplifier and the link to it."""

import math

import numpy as np

from cotside_plugins.sources.infant.disturbances.base import Bursts
from cotside_plugins.sources.infant.disturbances.shapes import gate, impulses


class Crackle(Bursts):
    """A poor contact: bursts of small steps in the electrode's potential, each of which leaks away."""

    def prepare(self) -> None:
        self._size_uv = self.draw_size(0.5 * self.emg_uv, 8 * self.emg_uv)
        self._hz = self.draw_hz(0.15, 1.3)
        self._rhythmic = self.draw_flag("rhythmic", 0.4)
        self._length_s = self.draw("length_s", 0.1, 0.8)
        self._impulses_hz = self.draw("impulses_hz", 15, 200)
        decay_s = self.draw("decay_s", 0.0003, 0.01)
        leak = np.exp(-self.times(0, math.ceil(6 * decay_s * self.rate_hz)) / decay_s)
        self._leak = leak / np.linalg.norm(leak)

    def burst(self, onset_s: float) -> float:
        length_s = self.varied(self._length_s, 0.3)
        steps = impulses(self.rng, math.ceil(length_s * self.rate_hz), self._impulses_hz / self.rate_hz)
        self.add_waveform(onset_s, self.varied(self._size_uv, 0.3) * np.convolve(steps, self._leak))
        return max(self.interval_s(self._hz, rhythmic=self._rhythmic), 1.2 * length_s)


class NoiseBursts(Bursts):
    """Broadband noise, white or coloured, that switches on and off."""

    def prepare(self) -> None:
        self._size_uv = self.draw_size(0.5 * self.emg_uv, 8 * self.emg_uv)
        self._hz = self.draw_hz(0.1, 1.3)
        self._rhythmic = self.draw_flag("rhythmic", 0.5)
        self._length_s = self.draw("duty", 0.15, 0.6) / self._hz
        self._edge_s = self.draw("edge_s", 0.0005, 0.05)
        # The corner of a first-order low-pass, or of a high-pass. White noise has none.
        corner_hz = self.draw("corner_hz", 15, 300, chance=0.55)
        self._kernel = np.ones(1)
        if corner_hz:
            pole = math.exp(-math.tau * corner_hz / self.rate_hz)
            kernel = pole ** np.arange(math.ceil(self.rate_hz / corner_hz) + 1.0)
            if self.draw_flag("high_pass", 0.3):
                kernel = np.diff(kernel, prepend=0, append=0)
            self._kernel = kernel / np.linalg.norm(kernel)

    def burst(self, onset_s: float) -> float:
        length_s = self.varied(self._length_s, 0.1 if self._rhythmic else 0.5)
        since_s = self.since(onset_s, length_s)
        noise = np.convolve(self.rng.standard_normal(len(since_s) + len(self._kernel) - 1), self._kernel, "valid")
        envelope = gate(since_s, length_s, self._edge_s, self._edge_s)
        self.add_waveform(onset_s, self.varied(self._size_uv, 0.2) * envelope * noise)
        return max(self.interval_s(self._hz, rhythmic=self._rhythmic), 1.2 * length_s)


class SampleLoss(Bursts):
    """Samples that never arrive, singly or in threes. Its signal is 1 where one is lost, and `hz` counts the gaps."""

    _USUAL_SHARE = 1 / 500

    def prepare(self) -> None:
        self._run = self.figures["run"] = int(self.rng.choice((1, 3)))
        self._hz = self.figures["hz"] = self.entry.hz or self._USUAL_SHARE * self.rate_hz / self._run
        self.next_s += self.interval_s(self._hz, rhythmic=False)

    def burst(self, onset_s: float) -> float:
        self.add_waveform(onset_s, np.ones(self._run))
        # At least one sample arrives between two gaps.
        return max(self.interval_s(self._hz, rhythmic=False), (self._run + 2) / self.rate_hz)
