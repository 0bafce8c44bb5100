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

from typing import Final

import numpy as np

from cotside.api import Floats, param
from cotside_plugins.dsp.subtraction import Estimate
from cotside_plugins.ecg_removal._template_remover import TemplateParams, TemplateRemover

_TINY: Final = np.finfo(float).tiny


class TemplateFitParams(TemplateParams):
    beats: int = param(12, "Recent beats from which the template is picked", ge=1, le=100)
    least_correlation: float = param(0.75, "A beat matches at this correlation or more", ge=0, le=1)
    least_scale: float = param(0.5, "A beat matches at this share of the template's size or more", ge=0, le=1)


class TemplateFit(TemplateRemover[TemplateFitParams]):
    """Subtracts a beat from expiration, scaled by least squares (Levine)."""

    def detrend(self, candidates: Floats) -> Floats:
        centred: Floats = candidates - candidates.mean(axis=1, keepdims=True)
        return centred

    def estimate(self, candidates: Floats, beats: Floats) -> Estimate | None:
        template = beats[((beats - np.median(beats, axis=0)) ** 2).sum(axis=(1, 2)).argmin()]
        energies = (template**2).sum(axis=0) + _TINY
        products = np.einsum("src,rc->sc", candidates, template)
        norms = np.sqrt(np.einsum("src,src->s", candidates, candidates) * energies.sum())
        correlations = products.sum(axis=1) / (norms + _TINY)
        shift = int(correlations.argmax())
        scale = products[shift].sum() / energies.sum()
        if correlations[shift] < self.params.least_correlation or scale < self.params.least_scale:
            return None
        return Estimate(shift, template * (products[shift] / energies))
