"""An envelope from the Teager-Kaiser energy, x[n]² − x[n−k] x[n+k].

A sine of amplitude A has the energy A² sin²(2π f k / rate), so what is left of the slow heart counts for little.
"""

import math

import numpy as np
from scipy.signal import lfilter

from cotside.api import Block, Context, Envelope, Floats, Params, Tape, param


class TeagerParams(Params):
    spacing_s: float = param(0.002, "Time to each neighbour", unit="s", ge=0.0002, le=0.01, rodent=0.001)
    smooth_s: float = param(0.06, "Time constant of the smoothing", unit="s", ge=0.001, le=2, adult=0.2, rodent=0.02)


class Teager(Envelope[TeagerParams]):
    """The root of the smoothed Teager-Kaiser energy."""

    def __init__(self, params: TeagerParams, context: Context) -> None:
        super().__init__(params, context)
        self.lookahead = max(1, context.stream.samples(params.spacing_s))
        self._past = Tape(2 * self.lookahead)
        self._decay = math.exp(-1 / (params.smooth_s * self.rate_hz))
        self._state = np.zeros(1)

    def process(self, block: Block) -> Floats:
        self._past.write(block.start, block.clean)
        k = self.lookahead
        before, now, after = (self._past.read(block.start - back, block.stop - back) for back in (2 * k, k, 0))
        energy = (now**2 - before * after).mean(axis=1)
        smooth, self._state = lfilter([1 - self._decay], [1, -self._decay], energy, zi=self._state)
        return np.sqrt(np.maximum(smooth, 0) / 2)
