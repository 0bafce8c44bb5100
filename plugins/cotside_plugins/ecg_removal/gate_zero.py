"""Gating: each QRS complex is replaced by zeros.

Elenbaas (2000), section 4.5 and equation 4.9. The gate runs from 40 ms before R to 60 ms after, and leaves the P wave.

Departures:
- The paper finds its R peaks beforehand. Here the signal also waits for the QRS detector.
- A beat inside a gate lengthens it, where the paper's one-shot ignores it. Rodents get a shorter gate.
"""

import numpy as np

from cotside.api import Block, Cleaned, Context, EcgRemover, Params, param
from cotside_plugins.streaming.channels import emg_count
from cotside_plugins.streaming.gate import Gate


class GateZeroParams(Params):
    before_s: float = param(0.04, "Start of the gate, ahead of R", unit="s", ge=0, le=0.3, rodent=0.012)
    after_s: float = param(0.06, "End of the gate, after R", unit="s", ge=0, le=0.5, rodent=0.018)


class GateZero(EcgRemover[GateZeroParams]):
    """Zeros around each R peak (Elenbaas)."""

    def __init__(self, params: GateZeroParams, context: Context) -> None:
        super().__init__(params, context)
        self._columns = emg_count(context)
        self._gate = Gate(context, params.before_s, params.after_s)
        self.lookahead = self._gate.lookahead

    def process(self, block: Block) -> Cleaned:
        signal = self._gate.delay(block.filtered[:, : self._columns])
        weight = np.ones(signal.shape)
        closed = self._gate.closed(block)
        signal[closed] = weight[closed] = 0
        return Cleaned(signal, weight)
