"""From times, counters and empty cells to each channel's rate and gaps."""

from collections.abc import Callable
from pathlib import Path

from cotside.api import Floats
from cotside.recordings.timing.stamps import Timing, timing_of
from cotside.recordings.values import LazyValues

__all__ = ["Fetch", "Timing", "find_timing", "timing_of"]

Fetch = Callable[[int, int], Floats]


def find_timing(path: Path, fetch: Fetch, rows: int, period: float | None = None) -> Timing:
    """The timing of `rows` times, of which `fetch(start, stop)` gives a stretch."""
    return timing_of(path, LazyValues(rows, fetch), period)
