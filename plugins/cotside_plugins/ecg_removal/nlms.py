"""Adaptive noise cancelling against a reference ECG lead.

The normalised least-mean-squares filter that Wu, Tong and Yang (2016) compare with, in Chu (2017), section 2.3.4. A
linear filter of the reference is subtracted from each EMG channel, and its taps w follow the error e:

    w += step * e * x / (x . x + taps * floor_uv ** 2)

Departures:
- Chu gives no constants, so these are ours. The floor keeps the taps from chasing the EMG between beats, where the
  reference is nearly silent.
- The EMG waits `lead_s`, so that the reference may also lag it.
- Nothing is learned from disturbed samples.
"""

import numpy as np
from numpy.typing import NDArray

from cotside.api import Block, Cleaned, Context, CotsideError, EcgRemover, Floats, Needs, Params, Tape, param
from cotside.api.kernels import kernel
from cotside_plugins.dsp.channels import DISTURBED, emg_count, trusted
from cotside_plugins.dsp.windows import Delay


class NlmsParams(Params):
    length_s: float = param(0.04, "Span of the adaptive filter", unit="s", ge=0.004, le=0.2, rodent=0.016)
    lead_s: float = param(0.012, "The part of that span which lies ahead", unit="s", ge=0, le=0.1, rodent=0.004)
    step: float = param(0.05, "Step size; a larger one adapts sooner and distorts more", ge=0.0001, le=1)
    floor_uv: float = param(50.0, "A reference smaller than this teaches little", unit="uV", ge=0.01, le=10_000)


class Nlms(EcgRemover[NlmsParams]):
    """Cancels the heart with a normalised LMS filter of a reference ECG lead (Wu, Chu)."""

    needs = Needs(ecg=True)

    def __init__(self, params: NlmsParams, context: Context) -> None:
        super().__init__(params, context)
        if params.lead_s >= params.length_s:
            raise CotsideError("`lead_s` is a part of the filter's span. Make it shorter than `length_s`.")
        self._columns = emg_count(context)
        self._ecg = context.stream.columns("ecg")[0]
        self._length = max(1, context.stream.samples(params.length_s))
        self.lookahead = context.stream.samples(params.lead_s)
        self._delay = Delay(self.lookahead)
        self._reference = Tape(self._length)
        self._taps = np.zeros((self._columns, self._length))

    def process(self, block: Block) -> Cleaned:
        self._reference.write(block.start, block.filtered[:, self._ecg])
        reference = self._reference.read(block.start - self._length + 1, block.stop)
        signal = self._delay(block.filtered[:, : self._columns])
        learn = (block.flags[:, : self._columns] | block.flags[:, self._ecg, None]) & DISTURBED == 0
        _cancel(signal, reference, learn, self._taps, self.params.step, self._length * self.params.floor_uv**2)
        return trusted(signal)


@kernel
def _cancel(
    signal: Floats, reference: Floats, learn: NDArray[np.bool_], taps: Floats, step: float, regularisation: float
) -> None:
    length = taps.shape[1]
    for row in range(len(signal)):
        energy = regularisation
        for i in range(length):
            energy += reference[row + i] ** 2
        for column in range(len(taps)):
            error = signal[row, column]
            for i in range(length):
                error -= taps[column, i] * reference[row + i]
            signal[row, column] = error
            if learn[row, column]:
                gain = step * error / energy
                for i in range(length):
                    taps[column, i] += gain * reference[row + i]
