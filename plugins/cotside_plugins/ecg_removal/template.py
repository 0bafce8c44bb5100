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

from collections import deque

import numpy as np

from cotside.api import Block, Cleaned, Context, EcgRemover, Floats, Params, param
from cotside_plugins.dsp.channels import Highpassed
from cotside_plugins.dsp.subtraction import Estimate, Subtraction


class TemplateParams(Params):
    highpass_hz: float = param(40.0, "High-pass ahead of the method; 0 for none", unit="Hz", ge=0, le=110)
    beats: int = param(4, "Beats in the mean", ge=1, le=200)
    before_s: float = param(0.15, "Start of the template, ahead of R", unit="s", ge=0.005, le=0.5, rodent=0.05)
    after_s: float = param(0.1, "End of the template, after R", unit="s", ge=0.005, le=0.8, rodent=0.05)
    shift_s: float = param(0.015, "Largest shift tried in aligning", unit="s", ge=0, le=0.1, rodent=0.005)


class Template(EcgRemover[TemplateParams]):
    """Subtracts the mean of the last four beats (Elenbaas)."""

    def __init__(self, params: TemplateParams, context: Context) -> None:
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
        shift, template = len(candidates) // 2, None
        if self._beats:
            template = np.mean(self._beats, axis=0)
            shift = int(np.einsum("src,rc->s", candidates, template).argmax())
        if undisturbed:
            self._beats.append(candidates[shift].copy())
        return Estimate(shift, template)
