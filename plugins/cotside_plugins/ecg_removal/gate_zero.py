"""Gating: each QRS complex is replaced by zeros.

Elenbaas (2000), section 4.5 and equation 4.9. The gate runs from 40 ms before R to 60 ms after, and leaves the P wave.

Departures:
- `highpass_hz` stands in for the paper's amplifier.
- The paper finds its R peaks beforehand. Here the signal also waits for the QRS detector.
- A beat inside a gate lengthens it, where the paper's one-shot ignores it.
- Adults get a longer gate, and rodents a shorter one.
"""

import numpy as np

from cotside.api import Block, Cleaned, Context, EcgRemover, Params, param
from cotside_plugins.dsp.channels import Highpassed
from cotside_plugins.dsp.gate import Gate


class GateZeroParams(Params):
    highpass_hz: float = param(40.0, "High-pass ahead of the method; 0 for none", unit="Hz", ge=0, le=110)
    before_s: float = param(0.04, "Start of the gate, ahead of R", unit="s", ge=0, le=0.3, adult=0.08, rodent=0.012)
    after_s: float = param(0.06, "End of the gate, after R", unit="s", ge=0, le=0.5, adult=0.12, rodent=0.018)


class GateZero(EcgRemover[GateZeroParams]):
    """Zeros around each R peak (Elenbaas)."""

    def __init__(self, params: GateZeroParams, context: Context) -> None:
        super().__init__(params, context)
        self._emg = Highpassed(context, params.highpass_hz)
        self._gate = Gate(context, params.before_s, params.after_s)
        self.lookahead = self._gate.lookahead

    def process(self, block: Block) -> Cleaned:
        signal = self._gate.delay(self._emg(block))
        weight = np.ones(signal.shape)
        closed = self._gate.closed(block)
        signal[closed] = weight[closed] = 0
        return Cleaned(signal, weight)
