"""The mean, spread and percentiles of a series of any length, in bounded memory."""

import math
from collections import Counter

import numpy as np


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
