"""Percentiles of a delay, in bounded memory and at almost no cost to the loop that is timed."""

from typing import Any

import numpy as np

_BIN_MS = 0.1
_BINS = 1000


class Latency:
    def __init__(self) -> None:
        self._counts = np.zeros(_BINS + 1, np.int64)
        self._longest_ms = 0.0

    def add(self, seconds: float) -> None:
        ms = max(0.0, seconds * 1e3)
        self._counts[min(int(ms / _BIN_MS), _BINS)] += 1
        self._longest_ms = max(self._longest_ms, ms)

    def summary(self) -> dict[str, Any]:
        """Percentiles are rounded up to a tenth of a millisecond; past 100 ms they read as the maximum."""
        running = np.cumsum(self._counts)
        count = int(running[-1])

        def percentile_ms(share: float) -> float | None:
            found = int(np.searchsorted(running, share * count))
            bound_ms = (found + 1) * _BIN_MS if found < _BINS else self._longest_ms
            return round(min(bound_ms, self._longest_ms), 1) if count else None

        return {"count": count, "p50_ms": percentile_ms(0.5), "p99_ms": percentile_ms(0.99), "max_ms": percentile_ms(1)}
