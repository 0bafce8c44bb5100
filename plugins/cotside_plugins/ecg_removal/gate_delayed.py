"""Gating, with the holes filled from a little earlier.

D'Aquino (2019), sections 3.2.3 and 3.3. The fourth-order 75-250 Hz band is masked at each QRS complex and wherever it
exceeds 35 µV. A masked sample takes the value from 0.3 s earlier, and stays zero if that was masked too. The
fill may come from another phase of the breath, so its weight is zero: stages that heed weights skip it.

Departures:
- The thesis masks while its level detector is high. Here the mask is a fixed span around each beat, so that any QRS
  detector serves.
- Adults get a longer mask and the thesis's other outlier limit, 100 µV. Rodents get shorter times, and a limit for
  implanted wires.
"""

import numpy as np

from cotside.api import Block, Cleaned, Context, EcgRemover, Params, param
from cotside_plugins.dsp.channels import emg_count
from cotside_plugins.dsp.gate import Gate
from cotside_plugins.dsp.iir import Cascade, butterworth
from cotside_plugins.dsp.windows import Delay


class GateDelayedParams(Params):
    low_hz: float = param(75.0, "Low edge of the EMG band", unit="Hz", ge=1, le=1000)
    high_hz: float = param(250.0, "High edge of the EMG band", unit="Hz", ge=10, le=10_000)
    before_s: float = param(0.04, "Start of the mask, ahead of R", unit="s", ge=0, le=0.3, adult=0.08, rodent=0.012)
    after_s: float = param(0.06, "End of the mask, after R", unit="s", ge=0, le=0.5, adult=0.12, rodent=0.018)
    outlier_uv: float = param(
        35.0, "Larger samples are masked", unit="uV", ge=1, le=100_000, adult=100.0, rodent=1000.0
    )
    delay_s: float = param(0.3, "How much earlier the fill is taken", unit="s", ge=0.01, le=2, rodent=0.06)


class GateDelayed(EcgRemover[GateDelayedParams]):
    """Masks beats and outliers in the 75-250 Hz band, and fills the holes from 0.3 s earlier (D'Aquino)."""

    def __init__(self, params: GateDelayedParams, context: Context) -> None:
        super().__init__(params, context)
        self._columns = emg_count(context)
        self._band = Cascade(butterworth(self.rate_hz, 4, low_hz=params.low_hz, high_hz=params.high_hz))
        self._gate = Gate(context, params.before_s, params.after_s)
        self.lookahead = self._gate.lookahead
        self._earlier = Delay(context.stream.samples(params.delay_s))

    def process(self, block: Block) -> Cleaned:
        band = self._gate.delay(self._band(block.filtered[:, : self._columns]))
        hole = self._gate.closed(block)[:, None] | (np.abs(band) > self.params.outlier_uv)
        earlier = self._earlier(np.where(hole, 0.0, band))
        return Cleaned(np.where(hole, earlier, band), np.where(hole, 0.0, 1.0))
