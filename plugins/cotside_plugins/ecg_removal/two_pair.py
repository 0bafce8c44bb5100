"""Two electrode pairs, combined so that the heart cancels.

Elenbaas (2000), chapter 7, sketches two adjacent pairs that see the same distant heart and different muscle. Sinderby
et al. (1997), in Chu (2017), section 2.3.1, subtract the pairs on either side of the active region of an oesophageal
array, where the EMG has opposite signs and so adds up. Chu expects ECG to remain, and it does wherever the two pairs
see beats of different shape.

Neither source gives a procedure, so these choices are ours:
- The output is (a - g b) / (1 + |g|), one channel. The gain g is the regression of a on b under `split_hz`, where
  the heart outweighs the muscle. For equal hearts this is half the difference.
- With three channels or more, in the array's order, a and b are the two with one between them whose signs agree
  least above `split_hz`. Signs are compared because beats would dominate a correlation.
- Both are worked out from the undisturbed samples of the last `fit_s`, and hold until the next fit.
"""

import numpy as np
from numpy.typing import NDArray

from cotside.api import Block, Cleaned, Context, EcgRemover, Floats, Needs, Params, param
from cotside_plugins.dsp.channels import DISTURBED, emg_count, trusted
from cotside_plugins.dsp.iir import Cascade, butterworth
from cotside_plugins.dsp.windows import Windows


class TwoPairParams(Params):
    split_hz: float = param(40.0, "The heart rules under this, the muscle above", unit="Hz", ge=10, le=110, rodent=80.0)
    fit_s: float = param(6.0, "Span from which the pairs and the gain are chosen", unit="s", ge=1, le=30, adult=12.0)
    refit_s: float = param(1.0, "Time between fits", unit="s", ge=0.25, le=600)


class TwoPair(EcgRemover[TwoPairParams]):
    """Combines two electrode pairs with the gain that cancels the heart (Elenbaas, Sinderby)."""

    needs = Needs(emg=2)

    def __init__(self, params: TwoPairParams, context: Context) -> None:
        super().__init__(params, context)
        self._columns = emg_count(context)
        self._heart_band = Cascade(butterworth(self.rate_hz, 4, high_hz=params.split_hz))
        self._muscle_band = Cascade(butterworth(self.rate_hz, 4, low_hz=params.split_hz))
        refit = context.stream.samples(params.refit_s)
        self._new_samples = Windows(refit, refit)
        self._history = Windows(context.stream.samples(params.fit_s), refit)
        self._spacing = 1 if self._columns == 2 else 2
        self._first = 0
        self._gain = 1.0

    def process(self, block: Block) -> Cleaned:
        emg = block.filtered[:, : self._columns]
        pieces, done = [], 0
        for count, new_samples in self._new_samples.push(
            np.concatenate([emg, block.doubt[:, None] & DISTURBED], axis=1)
        ):
            pieces.append(self._combine(emg[done:count]))
            done = count
            self._fit(new_samples[:, :-1], new_samples[:, -1] > 0)
        return trusted(np.concatenate([*pieces, self._combine(emg[done:])])[:, None])

    def _combine(self, emg: Floats) -> Floats:
        return (emg[:, self._first] - self._gain * emg[:, self._first + self._spacing]) / (1 + abs(self._gain))

    def _fit(self, new_samples: Floats, disturbed: NDArray[np.bool_]) -> None:
        bands = np.hstack([self._heart_band(new_samples), np.sign(self._muscle_band(new_samples))])
        bands[disturbed] = 0
        [(_, history)] = self._history.push(bands)
        heart, muscle_signs = np.hsplit(history, 2)
        agreement = (muscle_signs[:, : -self._spacing] * muscle_signs[:, self._spacing :]).sum(axis=0)
        first = int(agreement.argmin())
        a, b = heart[:, first], heart[:, first + self._spacing]
        if energy := float((b * b).sum()):
            self._first, self._gain = first, float((a * b).sum()) / energy
