"""One channel's last seconds, thinned to a fixed number of ticks per QRS complex, and measures of a window of them.

The detector works in ticks, so its cost and its behaviour are the same at any sample rate and for any size of heart.
"""

import math
from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp import iir

TICKS_PER_QRS: Final = 12.5
HALF: Final = 8
"""A wave's window runs from `HALF` ticks before its centre to just short of `HALF` after."""
WIDTH: Final = 2 * HALF
LATENCY: Final = 22
"""The most ticks from an R peak to its report."""
HISTORY: Final = 4096
"""Holds four beats of an infant's heart at 15 a minute."""
_WRAP: Final = HISTORY - 1

_BAND_LOW: Final = 0.6
"""In cycles per QRS complex, as are the next two. At 0.8, MIT-BIH loses 87 more beats."""
_BAND_HIGH: Final = 2.2
"""At 1.6, MIT-BIH loses 50 more beats. At 3, the EMG gives 24 more false ones in simulated patients."""
_WIDE_HIGH: Final = 4.0
"""Keeps the EMG from aliasing. At 9, simulated patients lose 76 more beats."""
_NOISE_TICKS: Final = 32.0
"""The noise's time constant. At 12, MIT-BIH loses 23 more beats and gains 19 false ones."""


def trace(qrs_s: float, rate_hz: float) -> Record:
    stride = max(round(rate_hz * qrs_s / TICKS_PER_QRS), 1)
    tick_hz = rate_hz / stride
    smoothing = iir.lowpass(_WIDE_HIGH / qrs_s, rate_hz)
    made: Record = records(
        stride=stride,
        lag=_delay(smoothing) + (stride - 1) / 2,
        filled=0,
        sum_uv=0.0,
        smoothing=smoothing,
        low_cut=iir.highpass(_BAND_LOW / qrs_s, tick_hz),
        high_cut=iir.lowpass(_BAND_HIGH / qrs_s, tick_hz),
        now=0,
        wide_uv=np.zeros(HISTORY),
        band_uv=np.zeros(HISTORY),
        mean_root=0.0,
    )[0]
    return made


def _delay(lowpass: Record) -> float:
    """In samples, for slow signals."""
    return float(1 - (lowpass["a1"] + 2 * lowpass["a2"]) / (1 + lowpass["a1"] + lowpass["a2"]))


@kernel
def push(trace: Record, value_uv: float) -> bool:
    """Take a sample, and say whether it completed a tick."""
    trace.sum_uv += iir.step(trace.smoothing, value_uv)
    trace.filled += 1
    if trace.filled < trace.stride:
        return False
    trace.now += 1
    trace.wide_uv[trace.now & _WRAP] = trace.sum_uv / trace.stride
    trace.filled, trace.sum_uv = 0, 0.0
    trace.band_uv[trace.now & _WRAP] = _filter(trace, trace.now)
    root = math.sqrt(abs(band(trace, trace.now - WIDTH) - band(trace, trace.now - WIDTH - 1)) + iir.TINY)
    trace.mean_root += (root - trace.mean_root) * (1 / _NOISE_TICKS)
    return True


@kernel
def _filter(trace: Record, tick: int) -> float:
    return iir.step(trace.high_cut, iir.step(trace.low_cut, wide(trace, tick)))


@kernel
def bridge(trace: Record, first: int) -> None:
    """Replace the signal since the tick `first` by a straight line."""
    step_uv = (wide(trace, trace.now) - wide(trace, first)) / (trace.now - first)
    # The band's filters forget their state within a few windows, so they need only be run again over those.
    for tick in range(first - 3 * WIDTH, first + 1):
        _filter(trace, tick)
    for tick in range(first + 1, trace.now + 1):
        trace.wide_uv[tick & _WRAP] = wide(trace, tick - 1) + step_uv
        trace.band_uv[tick & _WRAP] = _filter(trace, tick)


@kernel
def band(trace: Record, tick: int) -> float:
    value_uv: float = trace.band_uv[tick & _WRAP]
    return value_uv


@kernel
def wide(trace: Record, tick: int) -> float:
    value_uv: float = trace.wide_uv[tick & _WRAP]
    return value_uv


@kernel
def noise(trace: Record) -> float:
    """The slope of the band before the newest window, as a squared mean of roots, which earlier beats hardly raise."""
    noise_uv: float = trace.mean_root**2
    return noise_uv


@kernel
def energy(trace: Record, centre: int) -> float:
    """The band's sum of squares in the window around `centre`."""
    total_uv2 = 0.0
    for tick in range(centre - HALF, centre + HALF):
        total_uv2 += band(trace, tick) ** 2
    return total_uv2


@kernel
def slope(trace: Record, centre: int) -> float:
    """The RMS of the band's change per tick, which is smaller in P and T waves than in a QRS complex of their size."""
    total_uv2 = 0.0
    for tick in range(centre - HALF, centre + HALF):
        total_uv2 += (band(trace, tick) - band(trace, tick - 1)) ** 2
    return math.sqrt(total_uv2 / WIDTH)


@kernel
def roughness(trace: Record, centre: int) -> float:
    """The RMS of the wide signal's third difference, which is large in EMG and spikes and small in a beat."""
    total_uv2 = 0.0
    for tick in range(centre - HALF, centre + HALF):
        outer_uv, inner_uv = wide(trace, tick) - wide(trace, tick - 3), wide(trace, tick - 1) - wide(trace, tick - 2)
        total_uv2 += (outer_uv - 3 * inner_uv) ** 2
    return math.sqrt(total_uv2 / WIDTH)


@kernel
def largest(trace: Record, centre: int) -> float:
    """The band's furthest from zero in the window around `centre`."""
    most_uv = 0.0
    for tick in range(centre - HALF, centre + HALF):
        most_uv = max(most_uv, abs(band(trace, tick)))
    return most_uv


@kernel
def is_peak(trace: Record, centre: int) -> bool:
    """Whether the band is further from zero here than anywhere else in the window."""
    peak_uv = abs(band(trace, centre))
    for away in range(1, HALF + 1):
        if abs(band(trace, centre - away)) >= peak_uv or abs(band(trace, centre + away)) > peak_uv:
            return False
    return True


@kernel
def vertex(before: float, at: float, after: float) -> float:
    """Where the parabola through three neighbours turns, in ticks from the middle one."""
    curvature = before - 2 * at + after
    return min(max(0.5 * (before - after) / curvature, -1.0), 1.0) if curvature else 0.0
