"""The default quality check."""

from typing import Final

import numpy as np

from cotside.api import (
    CLIPPED,
    FLAT,
    LEAD_OFF,
    LEARNING,
    LOST,
    Block,
    Context,
    Flags,
    Floats,
    Params,
    QualityCheck,
    param,
)
from cotside.api.kernels import Record, Records, kernel, records

_UNUSABLE: Final = LOST | LEAD_OFF | CLIPPED | FLAT


class GuardParams(Params):
    learning_s: float = param(3.0, "How long the first samples are only learnt from", unit="s", ge=0.5, le=60)


class Guard(QualityCheck[GuardParams]):
    """Flags loose leads, clipping, silence, strong mains and movement from the raw samples."""

    def __init__(self, params: GuardParams, context: Context) -> None:
        super().__init__(params, context)
        stream = context.stream
        self._channels = records(
            len(stream.channels),
            is_voltage=True,
            limit_uv=0.0,
            learning=stream.samples(params.learning_s),
            second=stream.samples(1),
            baseline_uv=np.nan,
            off=0,
        )
        self._channels["limit_uv"] = [channel.limit for channel in stream.channels]
        self._channels["is_voltage"][stream.columns("reference")] = False

    def process(self, block: Block) -> Flags:
        flags = np.zeros(block.raw.shape, np.uint8)
        _check(self._channels, block.raw, block.flags, flags)
        return flags


@kernel
def _check(channels: Records, raw: Floats, given: Flags, flags: Flags) -> None:
    for column in range(len(channels)):
        channel: Record = channels[column]
        if not channel.is_voltage:
            continue
        for row in range(len(raw)):
            value_uv = raw[row, column]
            if np.isnan(channel.baseline_uv):
                channel.baseline_uv = value_uv
            channel.baseline_uv += (value_uv - channel.baseline_uv) * 5 / channel.second
            if abs(value_uv) >= 0.99 * channel.limit_uv or abs(value_uv - channel.baseline_uv) > 7000:
                channel.off = channel.second // 2
            if channel.off:
                channel.off -= 1
                channel.learning = max(channel.learning, channel.second)
                flags[row, column] = LEAD_OFF
            elif channel.learning:
                channel.learning -= 1
                flags[row, column] = LEARNING
            if given[row, column] & _UNUSABLE:
                channel.learning = max(channel.learning, channel.second // 5)
