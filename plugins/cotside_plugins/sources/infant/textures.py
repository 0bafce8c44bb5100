"""Signal generators. Each gives the same values for any block size."""

import math
from collections import deque

import numpy as np

from cotside.api import Floats


class Drift:
    """A smooth random curve of about unit size, with a new random knot every `step_s`."""

    _KNOTS = 4099

    def __init__(self, rng: np.random.Generator, step_s: float) -> None:
        self._levels = rng.standard_normal(self._KNOTS).clip(-2.5, 2.5)
        self._rises = np.roll(self._levels, -1) - self._levels
        self._step_s = step_s

    def __call__(self, t: Floats) -> Floats:
        steps = t / self._step_s
        knots = steps.astype(np.intp)
        part = steps - knots
        knots %= self._KNOTS
        return np.asarray(self._levels[knots] + self._rises[knots] * (part * part * (3 - 2 * part)))

    def at(self, t: float) -> float:
        knot, part = divmod(t / self._step_s, 1)
        index = int(knot) % self._KNOTS
        return float(self._levels[index] + self._rises[index] * (part * part * (3 - 2 * part)))


def muscle_spectrum(hz: Floats, low_hz: float, high_hz: float) -> Floats:
    """The amplitude spectrum of an interference EMG, to no scale: a first-order rise and a second-order fall."""
    return np.asarray(hz / np.hypot(hz, low_hz) / (hz**2 + high_hz**2))


class MuscleNoise:
    """Noise of unit RMS with the spectrum of an interference EMG."""

    _KERNEL_S = 0.04

    def __init__(
        self, rng: np.random.Generator, rate_hz: float, low_hz: float, high_hz: float, spikiness: float = 0.0
    ) -> None:
        taps = 2 * round(self._KERNEL_S * rate_hz / 2) + 1
        gain = 1j * muscle_spectrum(np.fft.rfftfreq(taps, 1 / rate_hz).astype(np.float64), low_hz, high_hz)
        kernel = np.fft.fftshift(np.fft.irfft(gain, taps)) * np.hanning(taps + 2)[1:-1]
        # The mean square of |x|^p for a standard normal x.
        power = 2 ** (1 + spikiness) * math.gamma(1.5 + spikiness) / math.sqrt(math.pi)
        self._kernel = kernel / math.sqrt(power * float(np.sum(kernel**2)))
        self._rng = rng
        self._spikiness = spikiness
        self._past = self._firings(taps - 1)

    def take(self, count: int) -> Floats:
        firings = np.concatenate([self._past, self._firings(count)])
        self._past = firings[count:]
        return np.convolve(firings, self._kernel, "valid")

    def _firings(self, count: int) -> Floats:
        white = self._rng.standard_normal(count)
        return white * np.abs(white) ** self._spikiness if self._spikiness else white


class OverlapAdd:
    """The sum of short shapes, each added at a sample index. A shape has a row per signal."""

    def __init__(self, signals: int) -> None:
        self._signals = signals
        self._shapes: deque[tuple[int, Floats]] = deque()

    def add(self, start: int, shape: Floats) -> None:
        self._shapes.append((start, shape))

    def read(self, start: int, stop: int) -> Floats:
        """The sum from `start` to `stop`. What ended before `start` is forgotten."""
        while self._shapes and self._shapes[0][0] + self._shapes[0][1].shape[1] <= start:
            self._shapes.popleft()
        total = np.zeros((self._signals, stop - start))
        for origin, shape in self._shapes:
            first, last = max(origin, start), min(origin + shape.shape[1], stop)
            if first < last:
                total[:, first - start : last - start] += shape[:, first - origin : last - origin]
        return total
