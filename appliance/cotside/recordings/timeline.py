"""Where stored samples lie on a time axis that has gaps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cotside.api import Samples


@dataclass(frozen=True, slots=True)
class Timeline:
    """Stretches that are stored back to back. Stretch `i` is stored rows `stored[i]` to `stored[i + 1]`."""

    stored: NDArray[np.int64]
    placed: NDArray[np.int64]
    """The row of the time axis on which each stretch begins."""

    @classmethod
    def of(cls, lengths: ArrayLike, wanted: ArrayLike) -> "Timeline":
        """Stretches at the rows `wanted`. One that would overlap the one before it follows it instead."""
        stored = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)
        delay = np.maximum.accumulate(np.maximum(np.rint(wanted).astype(np.int64) - stored[:-1], 0))
        return cls(stored, stored[:-1] + delay)

    def __len__(self) -> int:
        return int(self.placed[-1] + self.stored[-1] - self.stored[-2])

    @classmethod
    def unbroken(cls, rows: int) -> "Timeline":
        return cls.of([rows], [0])

    def delayed(self, rows: int) -> "Timeline":
        return Timeline(self.stored, self.placed + rows)

    def places(self, rows: int | NDArray[np.int64]) -> NDArray[np.int64]:
        """Where stored rows lie on the time axis."""
        stretch = np.searchsorted(self.stored[:-1], rows, "right") - 1
        return np.asarray(rows + self.placed[stretch] - self.stored[stretch], np.int64)

    def read(self, start: int, stop: int, channels: int, fetch: Callable[[int, int], Samples]) -> Samples:
        """Rows of the time axis, with gaps as lost rows. `fetch` gives stored rows."""
        low, high = self._stored_before(start), self._stored_before(stop)
        if high - low == stop - start > 0:
            return fetch(low, high)
        samples = Samples.gap(stop - start, channels)
        if high > low:
            rows = self.places(np.arange(low, high)) - start
            held = fetch(low, high)
            samples.values[rows], samples.flags[rows] = held.values, held.flags
        return samples

    def _stored_before(self, row: int) -> int:
        stretch = int(np.searchsorted(self.placed, row, "right")) - 1
        if stretch < 0:
            return 0
        return int(min(self.stored[stretch] + row - self.placed[stretch], self.stored[stretch + 1]))
