"""What `template` and `template-fit` share. They differ only in how they estimate a beat from the earlier ones."""

from abc import abstractmethod
from collections import deque
from typing import TypeVar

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


P = TypeVar("P", bound=TemplateParams)


class TemplateRemover(EcgRemover[P]):
    """Keeps the last undisturbed beats, and subtracts from each new beat what `estimate` makes of them."""

    def __init__(self, params: P, context: Context) -> None:
        super().__init__(params, context)
        self._emg = Highpassed(context, params.highpass_hz)
        self._beats: deque[Floats] = deque(maxlen=params.beats)
        self._subtraction = Subtraction(
            context, self._on_beat, before_s=params.before_s, after_s=params.after_s, shift_s=params.shift_s
        )
        self.lookahead = self._subtraction.lookahead

    def process(self, block: Block) -> Cleaned:
        return self._subtraction(block, self._emg(block))

    def detrend(self, candidates: Floats) -> Floats:
        """The candidates as they are to be matched and kept."""
        return candidates

    @abstractmethod
    def estimate(self, candidates: Floats, beats: Floats) -> Estimate | None:
        """Both are shaped (shift or beat, row, channel). None leaves the beat in, with a weight of zero."""

    def _on_beat(self, candidates: Floats, undisturbed: bool) -> Estimate:
        candidates = self.detrend(candidates)
        estimate = self.estimate(candidates, np.array(self._beats)) if self._beats else None
        estimate = estimate or Estimate(len(candidates) // 2, None)
        if undisturbed:
            self._beats.append(candidates[estimate.shift].copy())
        return estimate
