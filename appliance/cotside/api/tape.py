"""A signal's recent past, addressed by sample index."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Tape:
    """Holds the rows last written and at least `keep` before them. Rows before the very first read as zero.

    Reads are views, good until the next write. To delay a signal by `n` samples, write a block and then read from
    `block.start - n` to `block.stop - n`.
    """

    __slots__ = ("_keep", "_origin", "_rows", "stop")

    def __init__(self, keep: int) -> None:
        self._keep = keep
        self._rows: NDArray[Any] = np.empty(0)
        self._origin = 0
        self.stop = 0
        """The index after the last row written."""

    def write(self, start: int, rows: NDArray[Any]) -> None:
        """Add rows. The first write sets the index, shape and type; each later one carries on where the last ended."""
        if not len(self._rows):
            self._rows = np.zeros((2 * self._keep + len(rows) + 1, *rows.shape[1:]), rows.dtype)
            self._origin = start - self._keep
        elif start != self.stop:
            raise ValueError(f"a write at {start} does not follow the last, which ended at {self.stop}")
        stop = start + len(rows)
        if stop - self._origin > len(self._rows):
            self._make_room(len(rows))
        self._rows[start - self._origin : stop - self._origin] = rows
        self.stop = stop

    def read(self, start: int, stop: int) -> NDArray[Any]:
        if start < self._origin or stop > self.stop:
            raise IndexError(f"rows {start} to {stop} are not on the tape, which has {self._origin} to {self.stop}")
        return self._rows[start - self._origin : stop - self._origin]

    def _make_room(self, count: int) -> None:
        kept = self.read(self.stop - self._keep, self.stop)
        if self._keep + count > len(self._rows):
            self._rows = np.empty((2 * self._keep + count, *kept.shape[1:]), kept.dtype)
        self._rows[: self._keep] = kept
        self._origin = self.stop - self._keep
