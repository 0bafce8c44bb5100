"""The moving root mean square.

Elenbaas (2000), section 4.6: the last 200 ms. It is not centred, so it lags the EMG by half its window.

Departures: several channels are pooled by their power. Rodents get a shorter window.
"""

import numpy as np

from cotside.api import Block, Context, Envelope, Floats, Params, param
from cotside_plugins.dsp.channels import power
from cotside_plugins.dsp.moving import MovingMean


class RmsParams(Params):
    window_s: float = param(0.2, "Span of the mean", unit="s", ge=0.004, le=2, rodent=0.06)


class Rms(Envelope[RmsParams]):
    """The moving root mean square (Elenbaas)."""

    def __init__(self, params: RmsParams, context: Context) -> None:
        super().__init__(params, context)
        self._mean = MovingMean(context.stream.samples(params.window_s))

    def process(self, block: Block) -> Floats:
        return np.sqrt(self._mean(power(block)))
