"""The mean and the maximum of the last so many samples, at constant cost and with no rounding drift.

Both use van Herk's scheme. Time is cut into laps as long as the window, so a window is the tail of the last lap and
the head of this one. The head is a running total. The totals of all tails are worked out once, when a lap ends.
Nothing is ever subtracted, so a huge artefact leaves no trace once it has left the window.
"""

import numpy as np

from cotside.api import Floats
from cotside.api.kernels import Record, Records, kernel, records


def new_laps(length: int, columns: int = 1, empty: float = 0.0) -> tuple[Records, Floats]:
    """The state of a window per column. A row of the array has this lap's samples so far, then the last lap's tails."""
    return records(columns, position=0, head=empty), np.full((columns, max(length, 1) + 1), empty)


@kernel
def slide_mean(lap: Record, tails: Floats, value: float) -> float:
    """Take in one sample, and return the mean of the window that ends with it."""
    length = len(tails) - 1
    tails[lap.position] = value
    lap.position += 1
    lap.head += value
    total: float = lap.head + tails[lap.position]
    if lap.position == length:
        lap.position, lap.head = 0, 0.0
        for i in range(length - 1, -1, -1):
            tails[i] += tails[i + 1]
    return total / length


class MovingMean:
    """Samples before the first count as zero."""

    def __init__(self, length: int) -> None:
        self._laps, self._tails = new_laps(length)

    def __call__(self, values: Floats) -> Floats:
        return _means(self._laps, self._tails[0], np.ascontiguousarray(values))


class MovingMax:
    def __init__(self, length: int) -> None:
        self._laps, self._tails = new_laps(length, empty=-np.inf)

    def __call__(self, values: Floats) -> Floats:
        return _maxima(self._laps, self._tails[0], np.ascontiguousarray(values))


@kernel
def _means(laps: Records, tails: Floats, values: Floats) -> Floats:
    means = np.empty(len(values))
    for i in range(len(values)):
        means[i] = slide_mean(laps[0], tails, values[i])
    return means


@kernel
def _maxima(laps: Records, tails: Floats, values: Floats) -> Floats:
    lap: Record = laps[0]
    length = len(tails) - 1
    maxima = np.empty(len(values))
    for row in range(len(values)):
        tails[lap.position] = values[row]
        lap.position += 1
        lap.head = max(lap.head, values[row])
        maxima[row] = max(lap.head, tails[lap.position])
        if lap.position == length:
            lap.position, lap.head = 0, -np.inf
            for i in range(length - 1, -1, -1):
                tails[i] = max(tails[i], tails[i + 1])
    return maxima
