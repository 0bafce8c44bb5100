"""ReSurfEMG's moving baseline: the 33rd percentile of the envelope over a centred 7.5 s, held for 0.2 s at a time."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from cotside.api import Floats, Tape
from cotside.api.kernels import kernel
from cotside_plugins.analyzers.screening.sorted_window import MISSING, percentile, replace

PERCENTILE: Final = 33.0
WINDOW_S: Final = 7.5
STEP_S: Final = 0.2
POINTS_PER_STEP: Final = 10


class Baseline:
    """Step `k` is centred on sample `k * step`, and holds from there. With no signal near, it is `MISSING`."""

    def __init__(self, rate_hz: float, start: int, memory: int) -> None:
        """The envelope is `MISSING` before `start`."""
        self.step = max(1, int(STEP_S * rate_hz))
        self.stride = max(1, self.step // POINTS_PER_STEP)
        self._half = int(WINDOW_S * rate_hz / 2)
        self._sorted = np.full(2 * self._half // self.stride, MISSING)
        self._taken = start // self.stride
        """The window holds the points before this one. Point `n` is sample `n * stride`."""
        keep = memory // self.step + 2
        self._steps = Tape(keep)
        self._steps.write((start - self._half) // self.step + 1 - keep, np.full(keep, MISSING))
        _slide(self._sorted, np.empty(0), np.empty(0, np.int64))  # Compile now.

    def advance(self, envelope: Tape) -> None:
        """Work out each step whose window is complete."""
        first, stop = self._steps.stop, (envelope.stop - self._half) // self.step + 1
        if first == stop:
            return
        ends = (np.arange(first, stop) * self.step + self._half) // self.stride
        oldest, newest = self._taken - len(self._sorted), int(ends[-1]) - 1
        points = envelope.read(oldest * self.stride, newest * self.stride + 1)[:: self.stride]
        self._steps.write(first, _slide(self._sorted, points.copy(), ends - self._taken))
        self._taken = newest + 1

    def read(self, first: int, last: int) -> Floats:
        """The steps that hold from the sample `first` to the sample `last`."""
        return self._steps.read(first // self.step, last // self.step + 1)


@kernel
def _slide(window: Floats, points: Floats, ends: NDArray[np.int64]) -> Floats:
    """The percentile once `ends[k]` new points are in. `points` begins with those of the sorted `window`."""
    percentiles = np.empty(len(ends))
    taken = 0
    for k in range(len(ends)):
        while taken < ends[k]:
            replace(window, points[taken], points[taken + len(window)])
            taken += 1
        percentiles[k] = percentile(window, PERCENTILE)
    return percentiles
