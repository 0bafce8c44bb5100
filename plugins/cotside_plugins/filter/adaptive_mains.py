"""Cancels equipment and removes drift, with no delay and no ringing.

A notch filter rings after every QRS complex, which lifts the floor that breaths must rise from. This filter subtracts a
prediction instead. `spectral_lines` finds each tone in what is left, at any frequency, and `_canceller` follows it from
then on. Pacing spikes and isolated lost samples are filled in by `blanking`.
"""

import math
from typing import Final, Literal

import numpy as np

from cotside.api import CLIPPED, FLAT, LEAD_OFF, LOST, Block, Context, Filter, Flags, Floats, Params, param
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.dsp import blanking, iir, spectral_lines
from cotside_plugins.filter import _canceller

_BROKEN: Final = LEAD_OFF | CLIPPED | FLAT


class AdaptiveMainsParams(Params):
    mains_hz: Literal["auto", 50, 60] = param("auto", "The mains frequency, or auto to find it", unit="Hz")
    drift_hz: float = param(1.0, "Drift slower than this is removed", unit="Hz", ge=0.05, le=30)


class AdaptiveMains(Filter[AdaptiveMainsParams]):
    """Cancels mains, tones, an oscillating ventilator and pacing spikes, and removes drift."""

    def __init__(self, params: AdaptiveMainsParams, context: Context) -> None:
        super().__init__(params, context)
        count = len(context.stream.channels)
        self._search = spectral_lines.search(count, self.rate_hz, context.profile)
        self._channels = records(
            count,
            is_voltage=True,
            mains_radians=0.0 if params.mains_hz == "auto" else 2 * math.pi * params.mains_hz / self.rate_hz,
            canceller=_canceller.canceller(self.rate_hz, context.profile),
            blanker=blanking.blanker(self.rate_hz, context.profile),
            longest_bridge=context.stream.longest_bridge,
            lost=0,
            joined=False,
            offset_uv=0.0,
            keep=math.exp(-2 * math.pi * params.drift_hz / self.rate_hz),
            last_uv=0.0,
            first_pole_uv=0.0,
            second_pole_uv=0.0,
        )
        self._channels["is_voltage"][context.stream.columns("reference")] = False

    def process(self, block: Block) -> Floats:
        filtered = np.empty(block.raw.shape)
        _filter(self._channels, *self._search, block.raw, block.flags, filtered)
        return filtered


@kernel
def _filter(
    channels: Records,
    state: Records,
    samples: Floats,
    power: Floats,
    window: Floats,
    fft_tables: Floats,
    raw: Floats,
    flags: Flags,
    filtered: Floats,
) -> None:
    # The search comes in its parts, since numba takes several times as long to recognise a named tuple at each call.
    search = spectral_lines.Search(state, samples, power, window, fft_tables)
    for column in range(len(channels)):
        channel: Record = channels[column]
        if not channel.is_voltage:
            filtered[:, column] = raw[:, column]
            continue
        found, ring = search.state[column], search.samples[column]
        for row in range(len(raw)):
            interference_uv = _canceller.predict(channel.canceller)
            left_uv, trusted = _fill_in(channel, raw[row, column] - interference_uv, flags[row, column])
            innovation = _canceller.observe(channel.canceller, left_uv + interference_uv, trusted)
            filtered[row, column] = _remove_drift(channel, left_uv)
            if channel.canceller.filled == channel.canceller.frame:
                _canceller.end_frame(channel.canceller)
            if spectral_lines.take(found, ring, innovation):
                _add_lines(channel, search, column)


@kernel
def _fill_in(channel: Record, value_uv: float, flags: int) -> tuple[float, bool]:
    """The signal with no spike, gap or step to a new offset in it, and whether this sample is as it was measured."""
    channel.lost = channel.lost + 1 if flags & LOST else 0
    if flags & _BROKEN or channel.lost > channel.longest_bridge or (channel.lost and not channel.joined):
        channel.joined = False
        return channel.last_uv, False
    if not channel.joined:
        channel.joined, channel.offset_uv = True, value_uv - channel.last_uv
        blanking.restart(channel.blanker, channel.last_uv)
    filled_uv = blanking.step(channel.blanker, value_uv - channel.offset_uv, channel.lost > 0)
    return filled_uv, not (channel.lost or channel.blanker.blanked)


@kernel
def _add_lines(channel: Record, search: spectral_lines.Search, column: int) -> None:
    spectral_lines.find(search, column)
    found: Record = search.state[column]
    if channel.mains_radians:
        _canceller.add(channel.canceller, channel.mains_radians, False)
    for i in range(found.count):
        if _canceller.add(channel.canceller, found.lines[i].radians, found.lines[i].is_pure):
            spectral_lines.forget(search, column, found.lines[i].radians)
            if math.pi - found.lines[i].radians < channel.canceller.noise_pace and found.lines[i].share > 0.5:
                # Near half the sample rate a tone's samples beat, and so does the noise that they are divided by.
                # The other lines are products of that.
                found.windows = 0
                return


@kernel
def _remove_drift(channel: Record, value_uv: float) -> float:
    """Two real poles, which cannot ring."""
    first_uv = channel.keep * (channel.first_pole_uv + value_uv - channel.last_uv) + iir.TINY
    second_uv: float = channel.keep * (channel.second_pole_uv + first_uv - channel.first_pole_uv) + iir.TINY
    channel.last_uv, channel.first_pole_uv, channel.second_pole_uv = value_uv, first_uv, second_uv
    return second_uv
