"""Frequency filtering alone.

Elenbaas (2000), section 4.2: a 100-200 Hz band cut the ECG to 13 % of its height, which was still ten times the EMG.

Departures: the paper's band was that of an analogue amplifier, of unstated order. This is a Butterworth filter.
"""

from cotside.api import Block, Cleaned, Context, EcgRemover, Params, param
from cotside_plugins.dsp.channels import emg_count, trusted
from cotside_plugins.dsp.iir import Cascade, butterworth


class HighpassParams(Params):
    low_hz: float = param(100.0, "Low edge of the band", unit="Hz", ge=1, le=1000)
    high_hz: float = param(200.0, "High edge of the band; 0 for none", unit="Hz", ge=0, le=10_000)
    order: int = param(4, "Poles at each edge", ge=1, le=8)


class Highpass(EcgRemover[HighpassParams]):
    """Keeps the 100-200 Hz band, where the heart is weakest (Elenbaas)."""

    def __init__(self, params: HighpassParams, context: Context) -> None:
        super().__init__(params, context)
        self._columns = emg_count(context)
        self._band = Cascade(butterworth(self.rate_hz, params.order, low_hz=params.low_hz, high_hz=params.high_hz))

    def process(self, block: Block) -> Cleaned:
        return trusted(self._band(block.filtered[:, : self._columns]))
