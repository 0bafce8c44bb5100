"""The rectified signal through a Butterworth low-pass.

Tobón-Cardona, Seppänen and Torres (2017), section II.B: sixth order at 1.5 Hz. D'Aquino (2019), section 3.2.3, uses
1 Hz and gives no order.

Departures:
- The filter lags by 0.41 s, as the paper's figure shows. That lag is declared as look-ahead, so that the pipeline
  puts the envelope back over its breath.
- The filter undershoots after a burst. Values under zero become zero.
- Several channels are pooled by their power. Rodents get a higher corner.
"""

import math

import numpy as np

from cotside.api import Block, Context, Envelope, Floats, Params, param
from cotside_plugins.dsp.channels import power
from cotside_plugins.dsp.iir import Cascade, butterworth


class LowpassParams(Params):
    corner_hz: float = param(1.5, "The corner, at -3 dB", unit="Hz", ge=0.2, le=50, rodent=5.0)
    order: int = param(6, "Poles", ge=1, le=8)


class Lowpass(Envelope[LowpassParams]):
    """Rectifies, then filters with a Butterworth low-pass (Tobón-Cardona, D'Aquino)."""

    def __init__(self, params: LowpassParams, context: Context) -> None:
        super().__init__(params, context)
        self._lowpass = Cascade(butterworth(self.rate_hz, params.order, high_hz=params.corner_hz))
        group_delay_s = 1 / (2 * math.pi * params.corner_hz * math.sin(math.pi / (2 * params.order)))
        self.lookahead = context.stream.samples(group_delay_s)

    def process(self, block: Block) -> Floats:
        return np.maximum(self._lowpass(np.sqrt(power(block))), 0.0)
