"""Mains and drift removal that does not ring.

A notch filter rings after every QRS complex, which lifts the floor that breaths must rise from. This filter subtracts a
prediction of the hum instead, and corrects the prediction once a frame from what was left over. `_hum` has that fit.
"""

import math
from typing import Final, Literal

import numpy as np

from cotside.api import CLIPPED, FLAT, LEAD_OFF, LOST, Block, Context, Filter, Flags, Floats, Params, param
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.filter import _hum

_UNUSABLE: Final = LOST | LEAD_OFF | CLIPPED | FLAT


class AdaptiveMainsParams(Params):
    mains_hz: Literal["auto", 50, 60] = param("auto", "The mains frequency, or auto to find it", unit="Hz")
    drift_hz: float = param(1.0, "Drift slower than this is removed", unit="Hz", ge=0.05, le=30)


class AdaptiveMains(Filter[AdaptiveMainsParams]):
    """Subtracts a tracking fit of the mains and its harmonics, and removes drift. Reference channels pass unchanged."""

    def __init__(self, params: AdaptiveMainsParams, context: Context) -> None:
        super().__init__(params, context)
        nominal_hz = (50, 60) if params.mains_hz == "auto" else (params.mains_hz,)
        self._channels = records(
            len(context.stream.channels),
            is_voltage=True,
            hum=_hum.fit(nominal_hz, self.rate_hz),
            keep=math.exp(-2 * math.pi * params.drift_hz / self.rate_hz),
            joined=False,
            last_uv=0.0,
            first_pole_uv=0.0,
            second_pole_uv=0.0,
        )
        self._channels["is_voltage"][context.stream.columns("reference")] = False

    def process(self, block: Block) -> Floats:
        filtered = np.empty(block.raw.shape)
        _filter(self._channels, block.raw, block.flags, filtered)
        return filtered


@kernel
def _filter(channels: Records, raw: Floats, flags: Flags, filtered: Floats) -> None:
    for column in range(len(channels)):
        channel: Record = channels[column]
        for row in range(len(raw)):
            if channel.is_voltage:
                usable = not flags[row, column] & _UNUSABLE
                left_uv = _remove_drift(channel, raw[row, column] - _hum.predict(channel.hum), usable)
                _hum.observe(channel.hum, left_uv, usable)
                filtered[row, column] = left_uv
            else:
                filtered[row, column] = raw[row, column]


@kernel
def _remove_drift(channel: Record, value_uv: float, usable: bool) -> float:
    """Two real poles, which cannot ring. They are fed differences, so a gap or a new offset leaves no step."""
    # The tiny rise in a gap keeps the poles from decaying into subnormal numbers, which are very slow.
    rise_uv = value_uv - channel.last_uv + 1e-30 if usable and channel.joined else 1e-30
    channel.last_uv = value_uv
    channel.joined = usable
    first_uv = channel.keep * (channel.first_pole_uv + rise_uv)
    second_uv: float = channel.keep * (channel.second_pole_uv + (first_uv - channel.first_pole_uv)) + 1e-30
    channel.first_pole_uv, channel.second_pole_uv = first_uv, second_uv
    return second_uv
