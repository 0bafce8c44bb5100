"""Subtraction of one beat from expiration, scaled to fit.

Levine et al. (1986), as described by Chu (2017), section 2.3.2. The template is shifted along the signal. Where it
correlates at 0.75 or more, and the regression on it has a slope of at least a half, it is scaled by that slope and
subtracted.

Departures:
- `highpass_hz` stands in for the paper's amplifier.
- An operator picked the template during expiration. Here it is the one of the last `beats` that is closest to their
  median, which is a normal beat with the least EMG on it.
- It is tried within `shift_s` of each beat that the QRS detector reports, not everywhere.
- Its span is not given, and is taken from Elenbaas. Each channel gets its own slope.
- A beat that does not match stays in, as in the paper, but with a weight of zero. So is the weight where earlier
  beats left a residue.
"""

from collections import deque
from typing import Final

import numpy as np

from cotside.api import Block, Cleaned, Context, EcgRemover, Floats, Params, param
from cotside_plugins.dsp.channels import Highpassed
from cotside_plugins.dsp.subtraction import Estimate, Subtraction

_TINY: Final = np.finfo(float).tiny


class TemplateFitParams(Params):
    highpass_hz: float = param(40.0, "High-pass ahead of the method; 0 for none", unit="Hz", ge=0, le=110)
    least_correlation: float = param(0.75, "A beat matches at this correlation or more", ge=0, le=1)
    least_scale: float = param(0.5, "A beat matches at this share of the template's size or more", ge=0, le=1)
    beats: int = param(12, "Recent beats from which the template is picked", ge=1, le=100)
    before_s: float = param(0.15, "Start of the template, ahead of R", unit="s", ge=0.005, le=0.5, rodent=0.05)
    after_s: float = param(0.1, "End of the template, after R", unit="s", ge=0.005, le=0.8, rodent=0.05)
    shift_s: float = param(0.015, "Largest shift tried in matching", unit="s", ge=0, le=0.1, rodent=0.005)


class TemplateFit(EcgRemover[TemplateFitParams]):
    """Subtracts a beat from expiration, scaled by least squares (Levine)."""

    def __init__(self, params: TemplateFitParams, context: Context) -> None:
        super().__init__(params, context)
        self._emg = Highpassed(context, params.highpass_hz)
        self._beats: deque[Floats] = deque(maxlen=params.beats)
        self._subtraction = Subtraction(
            context, self._estimate, before_s=params.before_s, after_s=params.after_s, shift_s=params.shift_s
        )
        self.lookahead = self._subtraction.lookahead

    def process(self, block: Block) -> Cleaned:
        return self._subtraction(block, self._emg(block))

    def _estimate(self, candidates: Floats, undisturbed: bool) -> Estimate:
        centred = candidates - candidates.mean(axis=1, keepdims=True)
        estimate = self._fit(centred) if self._beats else Estimate(len(candidates) // 2, None)
        if undisturbed:
            self._beats.append(centred[estimate.shift].copy())
        return estimate

    def _fit(self, centred: Floats) -> Estimate:
        beats = np.array(self._beats)
        template = beats[((beats - np.median(beats, axis=0)) ** 2).sum(axis=(1, 2)).argmin()]
        energies = (template**2).sum(axis=0) + _TINY
        products = np.einsum("src,rc->sc", centred, template)
        sizes = np.sqrt(np.einsum("src,src->s", centred, centred) * energies.sum())
        correlations = products.sum(axis=1) / (sizes + _TINY)
        shift = int(correlations.argmax())
        scale = products[shift].sum() / energies.sum()
        if correlations[shift] < self.params.least_correlation or scale < self.params.least_scale:
            return Estimate(len(centred) // 2, None)
        return Estimate(shift, template * (products[shift] / energies))
