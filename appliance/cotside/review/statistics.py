"""Figures of a series of any length, in bounded memory."""

import math
from collections import Counter
from typing import Any

import numpy as np

_LIMITS_OF_AGREEMENT_SD = 1.96
_MOST_POINTS = 1500


class Distribution:
    """The mean and SD are exact. Percentiles are of the values rounded to three significant digits."""

    def __init__(self) -> None:
        self.count = 0
        self.mean = 0.0
        self._squares = 0.0
        self.rounded: Counter[float] = Counter()

    def add(self, value: float | None) -> None:
        if value is None or not math.isfinite(value):
            return
        # Welford's update.
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self._squares += step * (value - self.mean)
        self.rounded[float(f"{value:.3g}")] += 1

    @property
    def sd(self) -> float:
        return math.sqrt(self._squares / (self.count - 1)) if self.count > 1 else math.nan

    def percentile(self, percent: float) -> float:
        if not self.count:
            return math.nan
        values = sorted(self.rounded)
        below = np.cumsum([self.rounded[value] for value in values])
        return values[int(np.searchsorted(below, percent / 100 * self.count))]

    def figures(self) -> dict[str, float]:
        percentiles = {"median": self.percentile(50), "p5": self.percentile(5), "p95": self.percentile(95)}
        return {"count": self.count, "mean": self.mean if self.count else math.nan, "sd": self.sd} | percentiles


class Agreement:
    """Bland and Altman's comparison of two measurements of the same intervals."""

    def __init__(self) -> None:
        self.differences_ms = Distribution()
        self.points_ms: list[tuple[float, float]] = []
        """The mean and the difference of pairs spread evenly over the series."""
        self._every = 1

    def add(self, ours_s: float, reference_s: float) -> None:
        difference_ms = 1e3 * (ours_s - reference_s)
        if self.differences_ms.count % self._every == 0:
            self.points_ms.append((1e3 * (ours_s + reference_s) / 2, difference_ms))
        if len(self.points_ms) > _MOST_POINTS:
            self.points_ms, self._every = self.points_ms[::2], 2 * self._every
        self.differences_ms.add(difference_ms)

    def figures(self) -> dict[str, Any]:
        found = self.differences_ms.figures()
        bias, reach = found["mean"], _LIMITS_OF_AGREEMENT_SD * found["sd"]
        limits = [bias - reach, bias + reach]
        return {"pairs": found["count"], "bias_ms": bias, "sd_ms": found["sd"], "limits_ms": limits}
