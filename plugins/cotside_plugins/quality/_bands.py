"""Splits a raw channel into a slow and a fast part, and measures them once a tick for the guard's rules."""

from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp import iir

TICKS_PER_S: Final = 100
"""Roughly: a tick is a whole number of samples. The guard's other lengths of time are in ticks."""
HISTORY: Final = 128
"""How much of the slow part is kept. It holds a beat at any heart rate over 50 a minute."""
QRS: Final = 10
"""The length of an adult's QRS complex."""
DECAY: Final = 0.995
"""Per tick, for levels that must outlast the gap between two beats or breaths: a time constant of 2 s."""

_CROSSOVER_HZ: Final = 20.0
"""Movement and most of the ECG lie below this, and the EMG above."""


def bands(rate_hz: float) -> Record:
    made: Record = records(
        stride=max(round(rate_hz / TICKS_PER_S), 1),
        filled=0,
        # Each notch is as wide as its frequency, so that it neither rings nor minds a sample clock that is off.
        notch_50=iir.section(iir.notch(rate_hz, 50, 50)),
        notch_60=iir.section(iir.notch(rate_hz, 60, 60)),
        slow=iir.lowpass(_CROSSOVER_HZ, rate_hz),
        fast=iir.highpass(_CROSSOVER_HZ, rate_hz),
        humless=iir.highpass(_CROSSOVER_HZ, rate_hz),
        fast_sum_uv2=0.0,
        humless_sum_uv2=0.0,
        now=0,
        fast_uv=0.0,
        fast_uv2=0.0,
        humless_uv2=0.0,
        slow_uv=np.zeros(HISTORY),
    )[0]
    return made


@kernel
def settle(bands: Record, value_uv: float) -> None:
    """Start from this offset, as if it had always been there."""
    iir.settle(bands.notch_50, value_uv)
    iir.settle(bands.notch_60, value_uv)
    iir.settle(bands.slow, value_uv)
    iir.settle(bands.fast, value_uv)
    iir.settle(bands.humless, value_uv)
    for i in range(HISTORY):
        bands.slow_uv[i] = value_uv


@kernel
def push(bands: Record, value_uv: float) -> bool:
    """Take a sample, and say whether it completed a tick.

    `fast_uv` is then the sample's fast part. `fast_uv2` is the last tick's power of it, and `humless_uv2` the same
    without 50 and 60 Hz.
    """
    notched_uv = iir.step(bands.notch_60, iir.step(bands.notch_50, value_uv))
    slow_uv = iir.step(bands.slow, notched_uv)
    bands.fast_uv = iir.step(bands.fast, value_uv)
    bands.fast_sum_uv2 += bands.fast_uv**2
    bands.humless_sum_uv2 += iir.step(bands.humless, notched_uv) ** 2
    bands.filled += 1
    if bands.filled < bands.stride:
        return False
    bands.now += 1
    bands.slow_uv[bands.now & (HISTORY - 1)] = slow_uv
    bands.fast_uv2, bands.humless_uv2 = bands.fast_sum_uv2 / bands.stride, bands.humless_sum_uv2 / bands.stride
    bands.filled, bands.fast_sum_uv2, bands.humless_sum_uv2 = 0, 0.0, 0.0
    return True


@kernel
def slow(bands: Record, ago: int) -> float:
    """The slow part, so many ticks ago."""
    slow_uv: float = bands.slow_uv[(bands.now - ago) & (HISTORY - 1)]
    return slow_uv


@kernel
def rise(bands: Record, ticks: int) -> float:
    """How far the slow part has risen over so many ticks."""
    return slow(bands, 0) - slow(bands, ticks)


@kernel
def curvature(bands: Record, ago: int) -> float:
    """The size of the slow part's second difference: large in a QRS complex, small in a T wave or a movement."""
    return abs(slow(bands, ago) - 2 * slow(bands, ago + 1) + slow(bands, ago + 2))
