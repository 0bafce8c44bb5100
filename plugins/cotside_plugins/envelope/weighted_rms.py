"""The default envelope: an RMS in which each sample counts for as much as the remover trusts it.

The window is a triangle, made of two running sums in a row. Under a heartbeat the samples on either side stand in.
"""

import math
from typing import Final

import numpy as np

from cotside.api import Block, Context, Envelope, Flags, Floats, Params, param
from cotside.api.kernels import Record, Records, kernel, records

_LEAST_TRUST: Final = 0.02
"""In a window with a lower mean weight, the last value stands."""


class WeightedRmsParams(Params):
    window_s: float = param(
        0.15, "Width of the triangular window at half its height", unit="s", ge=0.01, le=1, adult=0.3, rodent=0.07
    )


class WeightedRms(Envelope[WeightedRmsParams]):
    """A centred RMS that bridges heartbeats, and leaves out channels that are flagged while others work."""

    def __init__(self, params: WeightedRmsParams, context: Context) -> None:
        super().__init__(params, context)
        length = max(1, context.stream.samples(params.window_s))
        self.lookahead = length - 1
        terms = dict.fromkeys(("power_uv2", "trust", "box_power_uv2", "box_trust"), 0.0)
        self._ring, self._sums = records(length, **terms), records(**terms, last_uv=0.0)

    def process(self, block: Block) -> Floats:
        return _smooth(self._sums, self._ring, block.start, block.clean, block.weight, block.flags, block.doubt)


@kernel
def _smooth(
    states: Records, ring: Records, start: int, clean: Floats, weight: Floats, flags: Flags, doubt: Flags
) -> Floats:
    sums: Record = states[0]
    envelope = np.empty(len(clean))
    slot = start % len(ring)
    for row in range(len(clean)):
        power_uv2 = trust = 0.0
        for column in range(clean.shape[1]):
            if flags[row, column] == 0 or doubt[row]:
                power_uv2 += weight[row, column] * clean[row, column] ** 2
                trust += weight[row, column] ** 2
        _slide(sums, ring[slot], power_uv2, trust)
        slot += 1
        if slot == len(ring):
            slot = 0
            _recompute_sums(sums, ring)
        if sums.box_trust > _LEAST_TRUST * len(ring) ** 2:
            sums.last_uv = math.sqrt(max(sums.box_power_uv2, 0.0) / sums.box_trust)
        envelope[row] = sums.last_uv
    return envelope


@kernel
def _slide(sums: Record, oldest: Record, power_uv2: float, trust: float) -> None:
    sums.power_uv2 += power_uv2 - oldest.power_uv2
    sums.trust += trust - oldest.trust
    sums.box_power_uv2 += sums.power_uv2 - oldest.box_power_uv2
    sums.box_trust += sums.trust - oldest.box_trust
    oldest.power_uv2, oldest.trust, oldest.box_power_uv2, oldest.box_trust = (
        power_uv2,
        trust,
        sums.power_uv2,
        sums.trust,
    )


@kernel
def _recompute_sums(sums: Record, ring: Records) -> None:
    """Sum the ring anew, since the running sums would gather rounding errors without end."""
    sums.power_uv2 = sums.trust = sums.box_power_uv2 = sums.box_trust = 0.0
    for slot in range(len(ring)):
        terms: Record = ring[slot]
        sums.power_uv2 += terms.power_uv2
        sums.trust += terms.trust
        sums.box_power_uv2 += terms.box_power_uv2
        sums.box_trust += terms.box_trust
