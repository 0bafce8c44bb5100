"""One breath's hump in the envelope, from where it rises above the baseline to where it falls back."""

import math
from typing import Final, NamedTuple

import numpy as np

from cotside.api import Floats
from cotside.api.kernels import kernel
from cotside_plugins.analyzers.screening.bell import bell_error
from cotside_plugins.analyzers.screening.sorted_window import MISSING, percentile, replace

NOISE_WITHIN_S: Final = 1.0
FLOOR_WITHIN_S: Final = 5.0
"""The floor is the envelope's lowest point this near to the peak."""
SMOOTHING_PARTS: Final = 10
EXPIRATION_SHARE: Final = 0.7


class BreathShape(NamedTuple):
    """Areas are in µV·s. What cannot be measured is NaN."""

    snr: float = math.nan
    aub: float = math.nan
    """The area from the baseline down to the floor."""
    etp: float = math.nan
    """The area above the baseline."""
    bell_error: float = math.nan
    duration_s: float = math.nan
    time_to_peak_s: float = math.nan
    smoothed_peak_uv: float = math.nan
    fall_s: float = math.nan
    """From the breath's onset to the start of neural expiration."""


@kernel
def measure(
    envelope: Floats, baseline: Floats, step: int, stride: int, onset: int, end: int, last: int, rate_hz: float
) -> tuple[float, float, float, float, float, float, float, float]:
    """A `BreathShape` as a tuple. Each value of `baseline` holds for `step` samples, and it is known up to `last`."""
    nan = math.nan
    peak = onset + int(np.argmax(envelope[onset : end + 1]))
    rise, fall = _crossing(envelope, baseline, step, peak, 0), _crossing(envelope, baseline, step, peak, last)
    if rise < 0 or fall < 0 or rise == peak:
        return nan, nan, nan, nan, nan, nan, nan, nan
    hump = envelope[rise:fall]
    near, far = round(NOISE_WITHIN_S * rate_hz), round(FLOOR_WITHIN_S * rate_hz)
    noise = _median(baseline[(peak - near + step // 2) // step : (peak + near + step // 2) // step])
    floor = min(_lowest(envelope[peak - far : peak + far], stride), hump[0])
    to_baseline = _area_of_steps(baseline, step, rise, fall - 1)
    to_envelope = hump.sum() - (hump[0] + hump[-1]) / 2
    top = _smoothed_peak(hump)
    expiration = peak + _first_at_most(envelope[peak:fall], EXPIRATION_SHARE * envelope[peak])
    return (
        envelope[peak] / noise,
        max(0.0, to_baseline - floor * (len(hump) - 1)) / rate_hz,
        (to_envelope - to_baseline) / rate_hz,
        bell_error(hump, floor, peak - rise, rate_hz),
        (len(hump) - 1) / rate_hz,
        top / rate_hz,
        hump[top],
        (expiration - onset) / rate_hz if expiration < fall else nan,
    )


@kernel
def _crossing(envelope: Floats, baseline: Floats, step: int, peak: int, limit: int) -> int:
    """The first sample that is not above the baseline, from `peak` toward `limit`. -1 if a missing one is nearer."""
    direction = 1 if limit > peak else -1
    k, row = peak // step, peak
    while row != limit:
        if envelope[row] == MISSING:
            return -1
        if envelope[row] <= baseline[k]:
            break
        row += direction
        if not k * step <= row < (k + 1) * step:
            k += direction
    return -1 if envelope[row] == MISSING else row


@kernel
def _median(values: Floats) -> float:
    window = np.full(len(values), MISSING)
    for value in values:
        replace(window, MISSING, value)
    return percentile(window, 50.0)


@kernel
def _lowest(values: Floats, stride: int) -> float:
    row = stride * int(np.argmin(values[::stride]))
    return float(values[max(0, row - stride) : row + stride].min())


@kernel
def _area_of_steps(baseline: Floats, step: int, first: int, last: int) -> float:
    """By the trapezium rule over the samples `first` to `last`."""
    area: float = -(baseline[first // step] + baseline[last // step]) / 2
    for k in range(first // step, last // step + 1):
        area += baseline[k] * (min((k + 1) * step, last + 1) - max(k * step, first))
    return area


@kernel
def _smoothed_peak(hump: Floats) -> int:
    """Where the highest tenth of the hump begins, which is how ReSurfEMG dates it."""
    length = max(1, (len(hump) - 1) // SMOOTHING_PARTS)
    top, gain, most = 0, 0.0, 0.0
    for row in range(1, len(hump) - length):
        gain += hump[row + length - 1] - hump[row - 1]
        if gain > most:
            top, most = row, gain
    return top


@kernel
def _first_at_most(values: Floats, level: float) -> int:
    for row in range(len(values)):
        if values[row] <= level:
            return row
    return len(values)
