"""Waveforms that several disturbances are built from."""

import math

import numpy as np

from cotside.api import Floats

_OVERSAMPLING = 32
_TAIL_TIME_CONSTANTS = 6


def gate(since_s: Floats, length_s: float, rise_s: float, fall_s: float) -> Floats:
    """From 0 up to 1 and back, with raised-cosine edges that lie within `length_s`."""
    edge = np.clip(np.minimum(since_s / rise_s, (length_s - since_s) / fall_s), 0, 1)
    return np.asarray(0.5 - 0.5 * np.cos(np.pi * edge))


def ringing(since_s: Floats, hz: float, decay_s: float) -> Floats:
    """A damped oscillation of unit peak, as of skin or a cable after a knock. It has gone after 6 times `decay_s`."""
    peak_s = math.atan(math.tau * hz * decay_s) / (math.tau * hz)
    peak = math.sin(math.tau * hz * peak_s) * math.exp(-peak_s / decay_s)
    return np.asarray(np.sin(math.tau * hz * since_s) * np.exp(-since_s / decay_s) / peak)


def impulses(rng: np.random.Generator, count: int, share: float) -> Floats:
    """Noise of about unit RMS that has all its power in `share` of its samples, with heavy tails."""
    share = min(share, 1.0)
    return np.asarray(rng.laplace(0, math.sqrt(0.5 / share), count) * (rng.random(count) < share))


class Harmonics:
    """A periodic wave. Its fundamental has unit amplitude, and no harmonic lies above the Nyquist frequency."""

    def __init__(self, rng: np.random.Generator, hz: float, rate_hz: float, count: int, rolloff: float) -> None:
        """The nth harmonic's amplitude is about n to the power of `-rolloff`."""
        shares = np.arange(1, count + 1) ** -rolloff * np.append(1, rng.uniform(0.2, 1.3, count - 1))
        phases = rng.uniform(0, math.tau, count)
        self._partials = [(n + 1, shares[n], phases[n]) for n in range(count) if (n + 1) * hz < rate_hz / 2]

    def __call__(self, cycles: Floats) -> Floats:
        angle = math.tau * (cycles - np.floor(cycles))
        wave = np.zeros(len(cycles))
        for order, share, phase in self._partials:
            wave += share * np.sin(order * angle + phase)
        return wave


class Pulse:
    """A rectangular pulse of unit height, as the sinc³ decimation filter of a delta-sigma converter passes it.

    An exponential tail of the opposite sign gives back the share `recharge` of its charge.
    """

    def __init__(self, rate_hz: float, width_s: float, tail_s: float, recharge: float) -> None:
        step_s = 1 / (rate_hz * _OVERSAMPLING)
        t = np.arange(0, width_s + _TAIL_TIME_CONSTANTS * tail_s, step_s)
        tail = recharge * width_s / tail_s * np.exp(-np.maximum(t - width_s, 0) / tail_s)
        inside = np.clip((width_s - t) / step_s, 0, 1)
        shape = np.append(0, inside - (1 - inside) * tail)
        for _ in range(3):
            shape = np.convolve(shape, np.full(_OVERSAMPLING, 1 / _OVERSAMPLING))
        self._shape, self._t = shape, step_s * np.arange(len(shape))
        self.length_s = float(self._t[-1])

    def __call__(self, since_s: Floats) -> Floats:
        return np.asarray(np.interp(since_s, self._t, self._shape, left=0, right=0))
