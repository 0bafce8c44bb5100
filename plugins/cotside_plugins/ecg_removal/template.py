"""Subtraction of a mean beat.

Elenbaas (2000), section 4.4. Four complexes, from 150 ms before R to 100 ms after, are aligned by cross-correlation
(equation 4.8) and averaged. The mean is aligned with each beat in the same way, and subtracted. The paper gave the
method up: beats differ by a quarter in size, and peaks of 60-75 % remained.

Departures:
- `highpass_hz` stands in for the paper's amplifier.
- The template is the mean of the four undisturbed beats before this one, not of one fixed set.
- The correlation spans the whole template, not 98 ms on either side of R, and tries shifts up to `shift_s`.
- The weight is zero where earlier beats left a residue, and over the first beat, for which there is no template.
- Rodents get a shorter span.
"""

import numpy as np

from cotside.api import Floats
from cotside_plugins.dsp.subtraction import Estimate
from cotside_plugins.ecg_removal._template_remover import TemplateParams, TemplateRemover


class Template(TemplateRemover[TemplateParams]):
    """Subtracts the mean of the last four beats (Elenbaas)."""

    def estimate(self, candidates: Floats, beats: Floats) -> Estimate:
        template = beats.mean(axis=0)
        return Estimate(int(np.einsum("src,rc->s", candidates, template).argmax()), template)
