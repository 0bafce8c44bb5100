"""A second-order Butterworth crossover for kernels: one state-variable filter gives the low and the high side."""

import math
from typing import Final

import numpy as np

from cotside.api import Floats
from cotside.api.kernels import kernel

HIGHEST_SHARE: Final = 0.47
"""A corner above this share of the sample rate leaves everything on the low side."""

_DAMPING: Final = math.sqrt(2)
_GAIN, _SCALE, _BAND, _LOW = range(4)
_TINY: Final = 1e-20
"""Added to the input, so that silence never decays into denormal numbers, which are slow."""


def crossover(corner_hz: float, rate_hz: float) -> Floats:
    """The coefficients and the state of a filter at rest."""
    if corner_hz > HIGHEST_SHARE * rate_hz:
        return np.zeros(4)
    gain = math.tan(math.pi * corner_hz / rate_hz)
    return np.array([gain, 1 / (1 + _DAMPING * gain + gain**2), 0.0, 0.0])


@kernel
def split(filters: Floats, which: int, value: float) -> tuple[float, float]:
    """Put one sample through row `which` of `filters`, and return its low and its high side."""
    gain = filters[which, _GAIN]
    if gain == 0:
        return value, 0.0
    high = (value + _TINY - (_DAMPING + gain) * filters[which, _BAND] - filters[which, _LOW]) * filters[which, _SCALE]
    band = gain * high + filters[which, _BAND]
    low = gain * band + filters[which, _LOW]
    filters[which, _BAND] = band + gain * high
    filters[which, _LOW] = low + gain * band
    return low, high
