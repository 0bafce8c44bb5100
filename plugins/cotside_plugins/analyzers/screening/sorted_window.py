"""Percentiles of a window that is kept sorted as its values are replaced."""

import math
from typing import Final

from cotside.api import Floats
from cotside.api.kernels import kernel

MISSING: Final = math.inf
"""Stands for a sample with no signal, and for an empty place in a window. It sorts last, and is never a minimum."""


@kernel
def replace(window: Floats, old: float, new: float) -> None:
    vacant, place = _count_below(window, old), _count_below(window, new)
    if place > vacant:
        place -= 1
        between = window[vacant : place + 1]
        for i in range(len(between) - 1):
            between[i] = between[i + 1]
    else:
        between = window[place : vacant + 1]
        for i in range(len(between) - 1, 0, -1):
            between[i] = between[i - 1]
    window[place] = new


@kernel
def percentile(window: Floats, percent: float) -> float:
    """Of the values that are not missing, interpolated as numpy does. `MISSING` if there are none."""
    count = _count_below(window, MISSING)
    if count == 0:
        return MISSING
    rank = percent / 100 * (count - 1)
    below: float = window[int(rank)]
    above: float = window[math.ceil(rank)]
    return below + (above - below) * (rank % 1)


@kernel
def _count_below(window: Floats, value: float) -> int:
    first, length = 0, len(window)
    while length > 1:
        half = length // 2
        first += half * (window[first + half - 1] < value)
        length -= half
    return first + 1 if window[first] < value else first
