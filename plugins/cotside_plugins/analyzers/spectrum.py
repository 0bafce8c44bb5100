"""The spectrum of one breath's EMG (Chu 2017, sections 1.6 and 2.1.1; the fatigue ratio is Gross et al.'s, 1979)."""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from cotside.api import Floats
from cotside.api.kernels import kernel

LOW_BAND_HZ: Final = (20.0, 46.7)
HIGH_BAND_HZ: Final = (150.0, 350.0)
HIGHEST_HZ: Final = 500.0
HIGHEST_SHARE_OF_RATE: Final = 0.47
TAPER_SHARE: Final = 0.25


def describe(emg: Floats, rate_hz: float) -> tuple[float, float, float]:
    """The median frequency, the mean frequency and the fatigue ratio. Each is NaN where there is no power to tell by."""
    size = 1 << max(len(emg) - 1, 1).bit_length()
    return _summarise(np.fft.rfft(_tapered(emg, size)), rate_hz / size, rate_hz)


@kernel
def _tapered(emg: Floats, size: int) -> Floats:
    """`emg` with both ends eased to zero, and padded to `size`."""
    out = np.zeros(size)
    edge = TAPER_SHARE * len(emg)
    for i in range(len(emg)):
        x = min(1.0, min(i + 0.5, len(emg) - i - 0.5) / edge)
        out[i] = emg[i] * x * x * (3.0 - 2.0 * x)
    return out


@kernel
def _summarise(spectrum: NDArray[np.complex128], bin_hz: float, rate_hz: float) -> tuple[float, float, float]:
    first = math.ceil(LOW_BAND_HZ[0] / bin_hz)
    stop = int(min(HIGHEST_HZ, HIGHEST_SHARE_OF_RATE * rate_hz) / bin_hz) + 1
    total = moment = low = high = 0.0
    for k in range(first, stop):
        power, hz = spectrum[k].real ** 2 + spectrum[k].imag ** 2, k * bin_hz
        total += power
        moment += power * hz
        if hz <= LOW_BAND_HZ[1]:
            low += power
        elif HIGH_BAND_HZ[0] <= hz <= HIGH_BAND_HZ[1]:
            high += power
    ratio = high / low if high > 0 and low > 0 else math.nan
    below = 0.0
    for k in range(first, stop):
        power = spectrum[k].real ** 2 + spectrum[k].imag ** 2
        if below + power > total / 2:
            return (k - 0.5 + (total / 2 - below) / power) * bin_hz, moment / total, ratio
        below += power
    return math.nan, math.nan, math.nan
