"""The mean across epochs at each moment, with its uncertainty, in memory that does not grow with their number."""

from typing import NamedTuple

import numpy as np
import scipy

from cotside.api import Floats

CONFIDENCE = 0.95


class Trace(NamedTuple):
    """A mean with its confidence band, which holds for each moment on its own. NaN where too little is known."""

    mean: Floats
    low: Floats
    high: Floats


class Ensemble:
    """A weighted mean, so that a sample which the remover has blanked does not count as a silent muscle."""

    def __init__(self, rows: int) -> None:
        self._w, self._wx, self._ww, self._wwx, self._wwxx = np.zeros((5, rows))

    def add(self, values: Floats, weights: Floats | float = 1.0) -> None:
        """A NaN counts for nothing."""
        w, x = np.where(np.isnan(values), 0.0, weights), np.nan_to_num(values)
        self._w += w
        self._wx += w * x
        self._ww += w * w
        self._wwx += w * w * x
        self._wwxx += (w * x) ** 2

    @property
    def mean(self) -> Floats:
        return ratio(self._wx, self._w)

    def margin(self, confidence: float) -> Floats:
        """Half the width of Student's interval, with Kish's effective number of epochs."""
        mean, count = self.mean, ratio(self._w**2, self._ww)
        freedom = np.where(count >= 2 - 1e-9, count - 1, np.nan)
        scatter = np.maximum(self._wwxx - 2 * mean * self._wwx + mean**2 * self._ww, 0.0)
        error = np.sqrt(ratio(scatter, self._w**2) * count / freedom)
        return np.asarray(scipy.special.stdtrit(freedom, (1 + confidence) / 2) * error)

    def trace(self) -> Trace:
        mean, margin = self.mean, self.margin(CONFIDENCE)
        return Trace(mean, mean - margin, mean + margin)


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN where `below` is nothing."""
    return above / np.where(below > 1e-9, below, np.nan)
