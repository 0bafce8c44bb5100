"""Delays and sliding windows, which let a method that was written for a whole recording run on a stream."""

from collections.abc import Callable, Iterator

import numpy as np

from cotside.api import Floats, Tape


class Delay:
    """Gives each row back `length` rows later, with zeros at first."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._tape = Tape(length)

    def __call__(self, rows: Floats) -> Floats:
        start = self._tape.stop
        self._tape.write(start, rows)
        return self._tape.read(start - self._length, self._tape.stop - self._length).copy()


class Windows:
    """The last `length` rows, each time another `hop` rows have come. Rows before the first are zero."""

    def __init__(self, length: int, hop: int, first_after: int | None = None) -> None:
        self._length = length
        self._hop = max(hop, 1)
        self._due = first_after or self._hop
        self._tape = Tape(length)

    def push(self, rows: Floats) -> Iterator[tuple[int, Floats]]:
        """Each window that these rows complete, after the number of them that it took. A window is a view."""
        start = self._tape.stop
        self._tape.write(start, rows)
        while self._due <= self._tape.stop:
            yield self._due - start, self._tape.read(self._due - self._length, self._due)
            self._due += self._hop


class Overlap:
    """Runs `transform` on overlapping windows, and joins the middles of its results into one delayed signal.

    A window is `hop` rows with `margin` more on either side. The first middle begins at the first row.
    """

    def __init__(self, transform: Callable[[Floats], Floats], *, hop: int, margin: int, columns: int) -> None:
        self.lookahead = hop + margin - 1
        self._transform = transform
        self._middle = slice(margin, margin + hop)
        self._windows = Windows(hop + 2 * margin, hop, first_after=hop + margin)
        self._ready = np.zeros((self.lookahead, columns))

    def __call__(self, rows: Floats) -> Floats:
        if middles := [self._transform(window.copy())[self._middle] for _, window in self._windows.push(rows)]:
            self._ready = np.concatenate([self._ready, *middles])
        output, self._ready = self._ready[: len(rows)], self._ready[len(rows) :]
        return output
