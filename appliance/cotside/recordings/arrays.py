"""Signals that are arrays already."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cotside.api import Samples
from cotside.recordings.contents import Contents, Signal, with_gaps


class InMemory(Contents):
    format = "array"

    def __init__(self, values: ArrayLike, labels: Sequence[str]) -> None:
        super().__init__(Path("the array"))
        array = np.asarray(values)
        self._values = array[:, None] if array.ndim == 1 else array
        self._declare(Signal(label, "", None, len(array)) for label in labels or [""] * self._values.shape[1])

    def read(self, columns: Sequence[int], start: int, stop: int) -> Samples:
        return with_gaps(self._values[start:stop, columns])
