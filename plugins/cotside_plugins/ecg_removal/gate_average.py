"""Gating and averaging: each QRS complex is replaced by the running RMS.

Elenbaas (2000), section 4.6. Inside a gate the RMS block takes its own last output as its input. This plugin yields
that input, z, so that the `rms` envelope with the same window gives y of equation 4.10, averaged once. The fill is a
positive level and not a waveform, so its weight is zero: stages that heed weights skip it.

Departures:
- `highpass_hz` stands in for the paper's amplifier.
- The paper names both 100 ms and 200 ms for the gate. This takes the 100 ms of section 4.5.
- The paper finds its R peaks beforehand. Here the signal also waits for the QRS detector.
- Adults get the 200 ms gate. Rodents get a shorter gate and window.
"""

import numpy as np
from numpy.typing import NDArray

from cotside.api import Block, Cleaned, Context, EcgRemover, Floats, Params, param
from cotside.api.kernels import Records, kernel
from cotside_plugins.dsp.channels import Highpassed
from cotside_plugins.dsp.gate import Gate
from cotside_plugins.dsp.moving import new_laps, slide_mean


class GateAverageParams(Params):
    highpass_hz: float = param(40.0, "High-pass ahead of the method; 0 for none", unit="Hz", ge=0, le=110)
    before_s: float = param(0.04, "Start of the gate, ahead of R", unit="s", ge=0, le=0.3, adult=0.08, rodent=0.012)
    after_s: float = param(0.06, "End of the gate, after R", unit="s", ge=0, le=0.5, adult=0.12, rodent=0.018)
    window_s: float = param(0.2, "Span of the RMS that fills the gate", unit="s", ge=0.004, le=2, rodent=0.06)


class GateAverage(EcgRemover[GateAverageParams]):
    """Fills a gate around each R peak from the running RMS (Elenbaas)."""

    def __init__(self, params: GateAverageParams, context: Context) -> None:
        super().__init__(params, context)
        self._emg = Highpassed(context, params.highpass_hz)
        self._gate = Gate(context, params.before_s, params.after_s)
        self.lookahead = self._gate.lookahead
        self._laps, self._tails = new_laps(context.stream.samples(params.window_s), self._emg.columns)
        self._mean_square = np.zeros(self._emg.columns)

    def process(self, block: Block) -> Cleaned:
        signal = self._gate.delay(self._emg(block))
        closed = self._gate.closed(block)
        _fill(signal, closed, self._mean_square, self._laps, self._tails)
        return Cleaned(signal, np.ones(signal.shape) * ~closed[:, None])


@kernel
def _fill(signal: Floats, closed: NDArray[np.bool_], mean_square: Floats, laps: Records, tails: Floats) -> None:
    for column in range(signal.shape[1]):
        lap, own_tails = laps[column], tails[column]
        for row in range(len(signal)):
            if closed[row]:
                signal[row, column] = np.sqrt(mean_square[column])
            mean_square[column] = slide_mean(lap, own_tails, signal[row, column] ** 2)
