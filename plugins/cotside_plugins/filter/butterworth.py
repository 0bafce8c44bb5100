"""A fixed Butterworth band, with notches for the mains if asked.

Two passes give the gain of the forward-and-backward filtering that is usual offline, and one that of an amplifier.
Either way the filter is causal, and its phase delay is not removed. A notch rings after every QRS complex and lifts
the EMG's floor, so there is none by default. Flow and other reference channels pass unchanged.
"""

from typing import Literal

import numpy as np

from cotside.api import Block, Context, Filter, Floats, Params, param
from cotside_plugins.dsp.iir import HIGHEST_EDGE, Cascade, butterworth, notch


class ButterworthParams(Params):
    low_hz: float = param(20.0, "High-pass corner; 0 for none", unit="Hz", ge=0, le=1000)
    high_hz: float = param(0.0, "Low-pass corner; 0 for none", unit="Hz", ge=0, le=10_000)
    order: int = param(4, "Poles at each corner", ge=1, le=8)
    passes: int = param(2, "Times through the band: a corner is 3 dB down for each", ge=1, le=2)
    mains_hz: Literal["off", "auto", 50, 60] = param("off", "The mains to notch; auto notches both", unit="Hz")
    harmonics: int = param(3, "Multiples of the mains that get a notch, the mains itself included", ge=1, le=20)
    notch_width_hz: float = param(2.0, "Width of each notch at -3 dB", unit="Hz", ge=0.1, le=10)


class Butterworth(Filter[ButterworthParams]):
    """A plain Butterworth band, with optional mains notches."""

    def __init__(self, params: ButterworthParams, context: Context) -> None:
        super().__init__(params, context)
        band = butterworth(self.rate_hz, params.order, low_hz=params.low_hz, high_hz=params.high_hz)
        self._cascade = Cascade(np.vstack([band] * params.passes + self._notches()))
        self._references = context.stream.columns("reference")

    def process(self, block: Block) -> Floats:
        filtered = self._cascade(block.raw)
        if self._references:
            filtered[:, self._references] = block.raw[:, self._references]
        return filtered

    def _notches(self) -> list[Floats]:
        if self.params.mains_hz == "off":
            return []
        mains = (50, 60) if self.params.mains_hz == "auto" else (self.params.mains_hz,)
        lines_hz = {hz * multiple for hz in mains for multiple in range(1, self.params.harmonics + 1)}
        return [
            notch(self.rate_hz, hz, self.params.notch_width_hz)
            for hz in sorted(lines_hz)
            if hz < HIGHEST_EDGE * self.rate_hz
        ]
