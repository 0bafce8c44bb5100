"""The few measures of a raw channel on which the guard's rules rest, taken once a tick."""

from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp import iir

TICKS_PER_S: Final = 100
"""Roughly: a tick is a whole number of samples."""

_SLOW_HZ: Final = 20.0
_FAST_HZ: Final = 30.0
_NOTCH_Q: Final = 1.0
"""Wide, so that the notches neither ring nor mind a sample clock that is off."""
_KEPT: Final = 32


def bands(rate_hz: float) -> Record:
    made: Record = records(
        stride=max(round(rate_hz / TICKS_PER_S), 1),
        filled=0,
        notch_50=iir.section(iir.notch(rate_hz, 50, 50 / _NOTCH_Q)),
        notch_60=iir.section(iir.notch(rate_hz, 60, 60 / _NOTCH_Q)),
        slow=iir.lowpass(_SLOW_HZ, rate_hz),
        fast=iir.highpass(_FAST_HZ, rate_hz),
        humless=iir.highpass(_FAST_HZ, rate_hz),
        fast_sum_uv2=0.0,
        humless_sum_uv2=0.0,
        now=0,
        fast_uv=0.0,
        fast_uv2=0.0,
        humless_uv2=0.0,
        slow_uv=np.zeros(_KEPT),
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
    for i in range(_KEPT):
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
    bands.slow_uv[bands.now & (_KEPT - 1)] = slow_uv
    bands.fast_uv2, bands.humless_uv2 = bands.fast_sum_uv2 / bands.stride, bands.humless_sum_uv2 / bands.stride
    bands.filled, bands.fast_sum_uv2, bands.humless_sum_uv2 = 0, 0.0, 0.0
    return True


@kernel
def rise(bands: Record, ticks: int) -> float:
    """How far the slow part has risen over so many ticks."""
    rise_uv: float = bands.slow_uv[bands.now & (_KEPT - 1)] - bands.slow_uv[(bands.now - ticks) & (_KEPT - 1)]
    return rise_uv


@kernel
def bend(bands: Record) -> float:
    """The size of the slow part's second difference: large in a QRS complex, small in a T wave or a movement."""
    return abs(2 * rise(bands, 1) - rise(bands, 2))
