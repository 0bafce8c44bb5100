"""The wavelet-based adaptive filter.

Zhan, Yeung and Yang (2010) and Wu, Tong and Yang (2016), as described by Chu (2017), sections 1.5.4 and 2.3.3, with
the constants of its appendix. Five levels at 2 kHz. A coefficient is zeroed above k times the mean size of its
neighbours, which lie 8 to 14 places away at the coarsest level and twice as many at each finer one. The two rules
that Zhan compares it with use the universal threshold, the signal's deviation times sqrt(2 ln N): `hard` zeroes the
coefficients under it, which keeps the heart and loses the EMG, and `inverse-hard` zeroes those over it.

Departures:
- It runs on overlapping windows. With the adaptive rule the result is that of the whole signal, except at its ends.
- Other rates get the number of levels that keeps the bands. Rodents get nearer neighbours.
- The neighbours' mean is a true mean at every level, and is taken before any of them is zeroed.
- The universal threshold is taken from the window, which then spans `universal_s`.
"""

import math
from typing import Literal

import numpy as np
import pywt

from cotside.api import Block, Cleaned, Context, EcgRemover, Floats, param
from cotside_plugins.streaming.channels import emg_count, trusted
from cotside_plugins.streaming.wavelets import NeighbourParams, NeighbourThreshold
from cotside_plugins.streaming.windows import Overlap


class WaveletParams(NeighbourParams):
    rule: Literal["adaptive", "hard", "inverse-hard"] = param("adaptive", "Which coefficients are zeroed")
    universal_s: float = param(2.0, "Span from which the two hard rules take their threshold", unit="s", ge=0.5, le=10)
    hop_s: float = param(0.128, "Time between windows; a shorter one costs more", unit="s", ge=0.01, le=2)


class Wavelet(EcgRemover[WaveletParams]):
    """Zeroes wavelet coefficients that stand out from their neighbours (Zhan, Wu)."""

    def __init__(self, params: WaveletParams, context: Context) -> None:
        super().__init__(params, context)
        self._columns = emg_count(context)
        self._adaptive = adaptive = NeighbourThreshold(params, self.rate_hz)
        hop = adaptive.grid * math.ceil(context.stream.samples(params.hop_s) / adaptive.grid)
        if params.rule == "adaptive":
            self._overlap = Overlap(adaptive, hop=hop, margin=adaptive.margin, columns=self._columns)
        else:
            half = adaptive.grid * math.ceil(context.stream.samples(params.universal_s / 2) / adaptive.grid)
            self._overlap = Overlap(self._universal, hop=hop, margin=max(half, adaptive.margin), columns=self._columns)
        self.lookahead = self._overlap.lookahead

    def process(self, block: Block) -> Cleaned:
        return trusted(self._overlap(block.filtered[:, : self._columns]))

    def _universal(self, window: Floats) -> Floats:
        threshold = window.std(axis=0) * math.sqrt(2 * math.log(len(window)))
        bands = pywt.wavedec(window, self.params.basis, "periodization", self._adaptive.levels, axis=0)
        for band in bands:
            large = np.abs(band) > threshold
            band[~large if self.params.rule == "hard" else large] = 0
        return np.asarray(pywt.waverec(bands, self.params.basis, "periodization", axis=0))
