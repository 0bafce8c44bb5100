"""The spectrum of the first EMG channel before and after cleaning, from seconds spread over the recording."""

from typing import NamedTuple

import numpy as np

from cotside.api import Floats
from cotside.review.results import Results
from cotside.review.study import Study

_MAX_SECONDS = 300
_LOWEST_HZ = 5


class Spectra(NamedTuple):
    hz: Floats
    raw: Floats
    """In µV²/Hz."""
    clean: Floats
    seconds: int

    def median_hz(self, power: Floats) -> float:
        return float(self.hz[np.searchsorted(np.cumsum(power), power.sum() / 2)])


def spectra(study: Study, results: Results) -> Spectra | None:
    """Welch's mean over seconds without doubt, or None if there are none."""
    rate_hz, column = study.stream.rate_hz, study.stream.columns("emg")[0]
    size = study.stream.samples(1)
    whole = study.recording.samples // size
    window = np.hanning(size)
    total, count = np.zeros((2, size // 2 + 1)), 0
    for start in size * np.linspace(0, whole, min(whole, _MAX_SECONDS), endpoint=False).astype(int):
        signals = results.signals(start / rate_hz, size / rate_hz)
        both = np.array([study.recording.read(start, start + size).values[:, column], signals.clean[:, 0]])
        if not signals.doubt.any():
            total += np.abs(np.fft.rfft((both - both.mean(axis=1, keepdims=True)) * window)) ** 2
            count += 1
    if not count:
        return None
    hz = np.arange(size // 2 + 1) * rate_hz / size
    raw, clean = 2 * total[:, hz >= _LOWEST_HZ] / (count * rate_hz * np.sum(window**2))
    return Spectra(hz[hz >= _LOWEST_HZ], raw, clean, count)
