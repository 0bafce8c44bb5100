"""The default envelope: an RMS in which each sample counts for as much as the remover trusts it."""

import math
from typing import Final

import numpy as np

from cotside.api import Block, Context, Envelope, Flags, Floats, Params, param
from cotside.api.kernels import Records, kernel, records


class WeightedRmsParams(Params):
    window_s: float = param(
        0.15, "Width of the triangular window at half its height", unit="s", ge=0.01, le=1, adult=0.3, rodent=0.07
    )


class WeightedRms(Envelope[WeightedRmsParams]):
    """A centred RMS that bridges heartbeats, and combines channels by their quality."""

    def __init__(self, params: WeightedRmsParams, context: Context) -> None:
        super().__init__(params, context)
        length = max(1, context.stream.samples(params.window_s))
        self.lookahead = length - 1
        self._ring = np.zeros((length, 4))
        self._state = records(sums=np.zeros(4), last_uv=0.0)

    def process(self, block: Block) -> Floats:
        return _smooth(self._state, self._ring, block.start, block.clean, block.weight, block.flags, block.doubt)


@kernel
def _smooth(
    states: Records, ring: Floats, start: int, clean: Floats, weight: Floats, flags: Flags, doubt: Flags
) -> Floats:
    state = states[0]
    envelope = np.empty(len(clean))
    slot = start % len(ring)
    for row in range(len(clean)):
        power = trust = 0.0
        for column in range(clean.shape[1]):
            if flags[row, column] == 0 or doubt[row]:
                power += weight[row, column] * clean[row, column] ** 2
                trust += weight[row, column] ** 2
        for k in range(4):
            value = power if k == 0 else trust if k == 1 else state.sums[k - 2]
            state.sums[k] += value - ring[slot, k]
            ring[slot, k] = value
        slot += 1
        if slot == len(ring):
            slot = 0
            for k in range(4):
                state.sums[k] = ring[:, k].sum()
        if state.sums[3] > 0.02 * len(ring) ** 2:
            state.last_uv = math.sqrt(max(state.sums[2], 0.0) / state.sums[3])
        envelope[row] = state.last_uv
    return envelope
