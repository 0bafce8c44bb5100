"""Measures one cleaned channel a second at a time, so that memory does not grow with the recording."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import signal

from cotside.api import Block, Floats, Profile
from cotside.recordings import Recording
from cotside.review.compare.truth import Truth
from cotside.scoring.matching import within

_AROUND_R_S: Mapping[Profile, tuple[float, float]] = {
    "neonate": (0.04, 0.08),
    "adult": (0.06, 0.14),
    "rodent": (0.012, 0.03),
}
"""Nearer to an R peak than the first is at the beat. Further from any than the second is between beats."""
_EMG_ABOVE_HZ = 40.0
"""Lower down, P and T waves would pass for EMG."""
_LEVELS_PER_S = 20
_LOWEST_HZ = 5


class PowerSpectrum(NamedTuple):
    hz: Floats
    power: Floats
    """In µV²/Hz."""


class _Power:
    def __init__(self) -> None:
        self._total, self._count = 0.0, 0

    def add(self, values: Floats) -> None:
        self._total += float(values @ values)
        self._count += len(values)

    @property
    def rms(self) -> float:
        return math.sqrt(self._total / self._count) if self._count else math.nan


class _Welch:
    """The spectra of the cleaned signal and the pure EMG, and their cross-spectrum."""

    def __init__(self, size: int, rate_hz: float) -> None:
        hz = np.arange(size // 2 + 1, dtype=np.float64) * rate_hz / size
        self._shown = hz >= _LOWEST_HZ
        self._hz = hz[self._shown]
        self._window = np.hanning(size) * math.sqrt(2 / (rate_hz * np.sum(np.hanning(size) ** 2)))
        self._powers = np.zeros((2, len(self._hz)))
        self._cross = np.zeros(len(self._hz), complex)
        self.count = 0

    def add(self, clean: Floats, pure: Floats) -> None:
        both = np.fft.rfft(np.array([clean - clean.mean(), pure - pure.mean()]) * self._window)[:, self._shown]
        self._powers += np.abs(both) ** 2
        self._cross += both[0] * both[1].conj()
        self.count += 1

    def spectra(self) -> tuple[PowerSpectrum | None, PowerSpectrum | None]:
        clean, pure = (PowerSpectrum(self._hz, power / self.count) if power.any() else None for power in self._powers)
        return clean, pure

    def incoherent_share(self) -> float:
        """Of the cleaned signal's RMS: what no fixed filter of the pure EMG explains.

        A plain difference would count the phase shift of every causal filter as an error as large as the EMG.
        """
        clean, pure = self._powers
        explained = np.sum(np.abs(self._cross[pure > 0]) ** 2 / pure[pure > 0])
        return math.sqrt(ratio(max(clean.sum() - explained, 0.0), clean.sum()))


class SignalMeter:
    """Takes the first channel of `Block.clean`. Only whole seconds count that are judged, and free of doubt."""

    def __init__(self, truth: Truth, pure: Recording | None, rate_hz: float, profile: Profile) -> None:
        self._pure, self._rate_hz = pure, rate_hz
        self._size = round(rate_hz)
        self._beats = np.concatenate([[-np.inf], truth.beats, [np.inf]])
        self._at_beat_s, self._between_s = _AROUND_R_S[profile]
        starts_s = np.arange(truth.judged[1] * rate_hz // self._size) * self._size / rate_hz
        excluded = [(start - 1, end) for start, end in truth.disturbed]
        self._counted = (starts_s >= truth.judged[0]) & ~within(starts_s, excluded)
        self._highpass = signal.butter(4, _EMG_ABOVE_HZ, "highpass", fs=rate_hz, output="sos")
        self._highpass_state = np.zeros((len(self._highpass), 2))
        self._waiting = np.empty((0, 3))
        self._second = 0
        self._all, self._at_beat, self._between, self._true, self._level_error = (_Power() for _ in range(5))
        self._welch = _Welch(self._size, rate_hz)

    def add(self, block: Block) -> None:
        clean = block.clean[:, 0]
        emg, self._highpass_state = signal.sosfilt(self._highpass, clean, zi=self._highpass_state)
        self._waiting = np.concatenate([self._waiting, np.column_stack([clean, emg, block.doubt])])
        while len(self._waiting) >= self._size:
            (clean, emg, doubt), self._waiting = self._waiting[: self._size].T, self._waiting[self._size :]
            if self._second < len(self._counted) and self._counted[self._second] and not doubt.any():
                self._measure(self._second * self._size, clean, emg)
            self._second += 1

    def _measure(self, start: int, clean: Floats, emg: Floats) -> None:
        t = np.arange(start, start + self._size) / self._rate_hz
        following = np.searchsorted(self._beats, t)
        from_r_s = np.minimum(t - self._beats[following - 1], self._beats[following] - t)
        self._all.add(clean)
        self._at_beat.add(clean[from_r_s <= self._at_beat_s])
        self._between.add(emg[from_r_s > self._between_s])
        pure = self._pure.read(start, start + self._size).values[:, 0] if self._pure else np.zeros(self._size)
        self._true.add(pure)
        self._level_error.add(_levels(clean) - _levels(pure))
        self._welch.add(clean, pure)

    def spectra(self) -> tuple[PowerSpectrum | None, PowerSpectrum | None]:
        """Of the cleaned signal and of the pure EMG."""
        return self._welch.spectra()

    def figures(self) -> dict[str, float]:
        clean, pure = self.spectra()
        figures = {
            "measured_s": self._welch.count,
            "residue": ratio(self._at_beat.rms, self._between.rms),
            "between_beats_uv": self._between.rms,
            "rms_uv": self._all.rms,
            "median_hz": median_hz(clean),
        }
        if not self._pure:
            return figures
        return figures | {
            "wave_error_pct": 100 * self._welch.incoherent_share(),
            "envelope_error_pct": 100 * ratio(self._level_error.rms, self._true.rms),
            "median_error_hz": median_hz(clean) - median_hz(pure),
        }


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def median_hz(spectrum: PowerSpectrum | None) -> float:
    if spectrum is None:
        return math.nan
    return float(spectrum.hz[np.searchsorted(np.cumsum(spectrum.power), spectrum.power.sum() / 2)])


def _levels(second: Floats) -> Floats:
    """The RMS of each 50 ms."""
    edges = np.linspace(0, len(second), _LEVELS_PER_S + 1).astype(int)
    return np.asarray(np.sqrt(np.add.reduceat(second**2, edges[:-1]) / np.diff(edges)))
