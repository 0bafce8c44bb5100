"""Takes pacing spikes and clicks out of a trace, since in the QRS band they look just like narrow beats.

The filter stage has to blank a spike as it begins, so it leaves those that are no sharper than a large QRS complex.
Here a spike of any size is known a few ticks later, by a second difference that is isolated and large for its height.
"""

from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.qrs import _trace

_ISOLATION: Final = 4.0
"""A spike's bend over those `_REACH` ticks away. At 2, EMG passes for spikes, which costs the bench 25 beats."""
_RISE_S: Final = 0.0014
"""A spike's change of slope would climb its smoothed height within this. At 3 ms, MIT-BIH loses 10 more beats."""
_RECHARGE_DECAY: Final = 0.7
"""Per tick. At 0.6, the recharge after a 4 mV pulse of 2 ms now and then passes for a beat."""

_REACH: Final = 2
"""A pulse of 2 ms, spread by the converter's filter, is over within this many ticks."""
_BRIDGE: Final = 2 * _REACH + 1
_KEPT: Final = 8
_WRAP: Final = _KEPT - 1


def spikes(rate_hz: float) -> Record:
    made: Record = records(
        bend_per_height=1 / (_RISE_S * rate_hz),
        last_uv=0.0,
        rise_uv=0.0,
        bend_uv=0.0,
        bends_uv=np.zeros(_KEPT),
        bridge_end=0,
        spike_uv=0.0,
    )[0]
    return made


@kernel
def push(spikes: Record, value_uv: float) -> None:
    """Take a sample. `bend_uv` is the largest second difference in this tick."""
    rise_uv = value_uv - spikes.last_uv
    spikes.bend_uv = max(spikes.bend_uv, abs(rise_uv - spikes.rise_uv))
    spikes.last_uv, spikes.rise_uv = value_uv, rise_uv


@kernel
def tick(spikes: Record, trace: Record) -> None:
    """End a tick, and bridge a spike that has just passed."""
    bends_uv, first = spikes.bends_uv, trace.now - _BRIDGE
    bends_uv[trace.now & _WRAP], spikes.bend_uv = spikes.bend_uv, 0.0
    bend_uv = bends_uv[(first + _REACH) & _WRAP]
    before_uv = bends_uv[(first - 1) & _WRAP] + bends_uv[first & _WRAP]
    after_uv = bends_uv[(trace.now - 1) & _WRAP] + bends_uv[trace.now & _WRAP]
    if bend_uv <= _ISOLATION * max(before_uv, after_uv) / 2:
        return
    height_uv = 0.0
    for at in range(first, trace.now + 1):
        height_uv = max(height_uv, abs(_trace.wide(trace, at) - _trace.wide(trace, first)))
    if bend_uv > spikes.bend_per_height * height_uv:
        _trace.bridge(trace, first)
        spikes.spike_uv = max(bend_uv, spikes.spike_uv if spikes.bridge_end > first else 0.0)
        spikes.bridge_end = trace.now


@kernel
def explains(spikes: Record, trace: Record, centre: int) -> bool:
    """Whether the wave at `centre` may be what the last spike left: a pacemaker's recharge, or an electrode's pop."""
    after = centre - spikes.bridge_end
    if not -_BRIDGE < after < _trace.HALF:
        return False
    return bool(_trace.largest(trace, centre) < spikes.spike_uv * _RECHARGE_DECAY ** max(after, 0))
