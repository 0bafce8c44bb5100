"""Long runs of numbers that are read a slice at a time, and views of them that copy nothing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from cotside.api import Floats

BATCH = 1 << 17


class Values(Protocol):
    """A one-dimensional array, or anything else that has a length and can be sliced, such as an HDF5 dataset."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> ArrayLike: ...


@dataclass(frozen=True, slots=True)
class LazyValues:
    length: int
    fetch: Callable[[int, int], ArrayLike]
    """Called with a start and a stop that lie within the length and are not equal."""

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, rows: slice, /) -> ArrayLike:
        start, stop, _ = rows.indices(self.length)
        return self.fetch(start, stop) if start < stop else np.empty(0)


def floats(values: Values, start: int = 0, stop: int | None = None) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(values[start:stop], np.float64)


def value_at(values: Values, row: int) -> float:
    row %= len(values)
    return float(floats(values, row, row + 1)[0])


def batches(values: Values) -> Iterator[tuple[int, Floats]]:
    """Each batch with the index of its first value."""
    for start in range(0, len(values), BATCH):
        yield start, floats(values, start, start + BATCH)


def sliced(values: Values, start: int, stop: int) -> Values:
    return LazyValues(max(0, min(stop, len(values)) - start), lambda low, high: values[start + low : start + high])


def scaled(values: Values, gain: float, offset: float = 0.0) -> Values:
    def fetch(start: int, stop: int) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return floats(values, start, stop) * gain + offset

    return LazyValues(len(values), fetch)


def joined(parts: Sequence[Values]) -> Values:
    edges = np.cumsum([0, *map(len, parts)])

    def fetch(start: int, stop: int) -> Floats:
        touched = range(np.searchsorted(edges, start, "right") - 1, np.searchsorted(edges, stop))
        return np.concatenate([floats(parts[i], max(0, start - edges[i]), stop - edges[i]) for i in touched])

    return LazyValues(int(edges[-1]), fetch)
