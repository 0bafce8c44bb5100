"""A recording's rates and trends over time, binned to what a page can show."""

import math
from array import array
from collections import defaultdict
from datetime import datetime

import numpy as np

from cotside.api import MEASURES, Floats
from cotside.review.results import Results

_MAX_BINS = 720
_TRENDED = (*MEASURES, "undisturbed_share")


class Binned:
    """The minimum, mean and maximum of a series in each bin. They are NaN where it has no value."""

    def __init__(self, duration_s: float, period_s: float) -> None:
        """A bin is a whole number of the series' periods, so that none is left empty by chance."""
        self.width_s = period_s * math.ceil(duration_s / period_s / _MAX_BINS)
        count = math.ceil(duration_s / self.width_s)
        self.edges_s = np.minimum(np.arange(count + 1) * self.width_s, duration_s)
        self.minima, self.maxima = [math.nan] * count, [math.nan] * count
        self.counts = [0] * count
        self._sums = [0.0] * count

    def add(self, t: float, value: float | None) -> None:
        if value is None:
            return
        i = min(max(int(t / self.width_s), 0), len(self.counts) - 1)
        self.counts[i] += 1
        self._sums[i] += value
        self.minima[i], self.maxima[i] = min(value, self.minima[i]), max(value, self.maxima[i])

    @property
    def means(self) -> Floats:
        counts = np.array(self.counts)
        return np.asarray(self._sums / np.where(counts, counts, np.nan))


class TimeSeries:
    """One pass over the events. `measure` names the size of a breath that is kept."""

    def __init__(self, results: Results, measure: str, trend_period_s: float) -> None:
        self.duration_s = duration_s = results.summary["duration_s"]
        self.measure = measure
        self.start = datetime.fromisoformat(start) if (start := results.summary["input"]["start"]) else None
        self.rates = {name: Binned(duration_s, 1) for name in ("heart_rate", "respiratory_rate")}
        self.trends = {name: Binned(duration_s, trend_period_s) for name in _TRENDED}
        self.quality: defaultdict[str, Binned] = defaultdict(lambda: Binned(duration_s, 1))
        breaths = array("d")
        for event in results.events("vitals", "trend", "breath"):
            if event["type"] == "breath":
                size = math.nan if event[measure] is None else event[measure]
                breaths.extend((event["t"], event["end"], event["valid"], size))
            elif event["type"] == "vitals":
                self.quality[event["quality"]].add(event["t"] - 0.5, 1)
                for name, series in self.rates.items():
                    series.add(event["t"] - 0.5, event[name])
            else:
                for name, series in self.trends.items():
                    series.add(event["t"] - event["period_s"] / 2, event[name])
        self.onsets, self.ends, self.valid, self.sizes = np.array(breaths).reshape(-1, 4).T
