"""The moving average rectified value.

Dow et al. (2006), section II.B, equation 3: the last 16 samples at 2 kHz. So short a window follows single spikes;
lengthen it to measure the size of breaths.

Departures: several channels are pooled by their power. The offset and the rail of equations 1 and 2 belong
to the `threshold-states` trigger.
"""

import numpy as np

from cotside.api import Block, Context, Envelope, Floats, Params, param
from cotside_plugins.dsp.channels import power
from cotside_plugins.dsp.moving import MovingMean


class ArvParams(Params):
    window_s: float = param(0.008, "Span of the mean", unit="s", ge=0.001, le=2)


class Arv(Envelope[ArvParams]):
    """The moving mean of the rectified signal (Dow)."""

    def __init__(self, params: ArvParams, context: Context) -> None:
        super().__init__(params, context)
        self._mean = MovingMean(context.stream.samples(params.window_s))

    def process(self, block: Block) -> Floats:
        return self._mean(np.sqrt(power(block)))
