"""The wavelet-based adaptive filter.

Zhan, Yeung and Yang (2010) and Wu, Tong and Yang (2016), as described by Chu (2017), sections 1.5.4 and 2.3.3, with
the constants of its appendix. Five levels at 2 kHz. A coefficient is zeroed above k times the mean size of its
neighbours, which lie 8 to 14 places away at the coarsest level and twice as many at each finer one. The two rules
that Zhan compares it with use the universal threshold, the signal's deviation times sqrt(2 ln N): `hard` zeroes the
coefficients under it, which keeps the heart and loses the EMG, and `inverse-hard` zeroes those over it.

Departures:
- `highpass_hz` takes out the P and T waves, which at an infant's heart rate are each other's neighbours.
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
from cotside_plugins.dsp.channels import Highpassed, trusted
from cotside_plugins.dsp.wavelets import NeighbourParams, NeighbourThreshold, round_up
from cotside_plugins.dsp.windows import Overlap


class WaveletParams(NeighbourParams):
    highpass_hz: float = param(20.0, "High-pass ahead of the method; 0 for none", unit="Hz", ge=0, le=110)
    rule: Literal["adaptive", "hard", "inverse-hard"] = param("adaptive", "Which coefficients are zeroed")
    universal_s: float = param(2.0, "Span from which the two hard rules take their threshold", unit="s", ge=0.5, le=10)
    hop_s: float = param(0.128, "Time between windows; a shorter one costs more", unit="s", ge=0.01, le=2)


class Wavelet(EcgRemover[WaveletParams]):
    """Zeroes wavelet coefficients that stand out from their neighbours (Zhan, Wu)."""

    def __init__(self, params: WaveletParams, context: Context) -> None:
        super().__init__(params, context)
        self._emg = Highpassed(context, params.highpass_hz)
        self._adaptive = adaptive = NeighbourThreshold(params, self.rate_hz)
        hop = round_up(context.stream.samples(params.hop_s), adaptive.grid)
        half = (
            0 if params.rule == "adaptive" else round_up(context.stream.samples(params.universal_s / 2), adaptive.grid)
        )
        transform = self._universal if half else adaptive
        self._overlap = Overlap(transform, hop=hop, margin=max(half, adaptive.margin), columns=self._emg.columns)
        self.lookahead = self._overlap.lookahead

    def process(self, block: Block) -> Cleaned:
        return trusted(self._overlap(self._emg(block)))

    def _universal(self, window: Floats) -> Floats:
        threshold = window.std(axis=0) * math.sqrt(2 * math.log(len(window)))
        bands = pywt.wavedec(window, self.params.basis, "periodization", self._adaptive.levels, axis=0)
        for band in bands:
            large = np.abs(band) > threshold
            band[~large if self.params.rule == "hard" else large] = 0
        return np.asarray(pywt.waverec(bands, self.params.basis, "periodization", axis=0))
