"""One channel's last seconds, thinned to a fixed number of ticks per QRS complex.

The detector works in ticks, so its cost and its behaviour are the same at any sample rate and for any size of heart.
"""

import math
from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp import iir

TICKS_PER_QRS: Final = 12.5
HALF: Final = 8
WIDTH: Final = 2 * HALF
"""A beat's window runs from `HALF` ticks before its centre to just short of `HALF` after."""
HISTORY: Final = 2048
_WRAP: Final = HISTORY - 1

# In cycles per QRS complex. The band holds most of a QRS complex, and little of the T wave or the EMG.
_BAND: Final = (0.6, 2.2)
_WIDE: Final = 4.0


def trace(qrs_s: float, rate_hz: float) -> Record:
    stride = max(round(rate_hz * qrs_s / TICKS_PER_QRS), 1)
    tick_hz = rate_hz / stride
    smoothing = iir.lowpass(_WIDE / qrs_s, rate_hz)
    made: Record = records(
        stride=stride,
        lag=_delay(smoothing) + (stride - 1) / 2,
        filled=0,
        sum_uv=0.0,
        smoothing=smoothing,
        low_cut=iir.highpass(_BAND[0] / qrs_s, tick_hz),
        high_cut=iir.lowpass(_BAND[1] / qrs_s, tick_hz),
        now=0,
        wide_uv=np.zeros(HISTORY),
        band_uv=np.zeros(HISTORY),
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
    wide_uv = trace.sum_uv / trace.stride
    trace.filled, trace.sum_uv = 0, 0.0
    trace.now += 1
    trace.wide_uv[trace.now & _WRAP] = wide_uv
    trace.band_uv[trace.now & _WRAP] = iir.step(trace.high_cut, iir.step(trace.low_cut, wide_uv))
    return True


@kernel
def band(trace: Record, tick: int) -> float:
    value_uv: float = trace.band_uv[tick & _WRAP]
    return value_uv


@kernel
def wide(trace: Record, tick: int) -> float:
    value_uv: float = trace.wide_uv[tick & _WRAP]
    return value_uv


@kernel
def energy(trace: Record, start: int, stop: int) -> float:
    total_uv2 = 0.0
    for tick in range(start, stop):
        total_uv2 += band(trace, tick) ** 2
    return total_uv2


@kernel
def rms(trace: Record, start: int, stop: int) -> float:
    return math.sqrt(energy(trace, start, stop) / (stop - start))


@kernel
def roughness(trace: Record, start: int, stop: int) -> float:
    """The RMS of the wide signal's second difference, which is large in EMG and small in a broad beat."""
    total_uv2 = 0.0
    for tick in range(start, stop):
        total_uv2 += (wide(trace, tick) - 2 * wide(trace, tick - 1) + wide(trace, tick - 2)) ** 2
    return math.sqrt(total_uv2 / (stop - start))


@kernel
def largest(trace: Record, start: int, stop: int) -> float:
    most_uv = 0.0
    for tick in range(start, stop):
        most_uv = max(most_uv, abs(band(trace, tick)))
    return most_uv


@kernel
def vertex(before: float, at: float, after: float) -> float:
    """Where the parabola through three neighbours turns, in ticks from the middle one."""
    bend = before - 2 * at + after
    return min(max(0.5 * (before - after) / bend, -1.0), 1.0) if bend else 0.0
