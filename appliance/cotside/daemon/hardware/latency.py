"""Percentiles of a delay, in bounded memory and at almost no cost to the loop that is timed."""

import math
from array import array
from typing import Any

import numpy as np

_BIN_MS = 0.1
_BINS = 1000


class LatencyHistogram:
    def __init__(self) -> None:
        self._counts = array("q", [0] * (_BINS + 1))
        self._longest_ms = 0.0

    def add(self, seconds: float) -> None:
        ms = seconds * 1e3 if seconds > 0 else 0.0
        self._counts[int(ms / _BIN_MS) if ms < _BINS * _BIN_MS else _BINS] += 1
        if ms > self._longest_ms:
            self._longest_ms = ms

    def summary(self) -> dict[str, Any]:
        """Percentiles are rounded up to a tenth of a millisecond; past 100 ms they read as the maximum."""
        running = np.frombuffer(self._counts, np.int64).cumsum()
        count = int(running[-1])

        def percentile_ms(share: float) -> float | None:
            found = int(running.searchsorted(math.ceil(share * count)))
            bound_ms = (found + 1) * _BIN_MS if found < _BINS else self._longest_ms
            return round(min(bound_ms, self._longest_ms), 1) if count else None

        return {"count": count, "p50_ms": percentile_ms(0.5), "p99_ms": percentile_ms(0.99), "max_ms": percentile_ms(1)}
