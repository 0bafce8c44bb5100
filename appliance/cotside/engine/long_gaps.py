"""Finds the part of a long gap in a file that is not worth running the pipeline on."""

from collections.abc import Iterable, Iterator

import numpy as np

from cotside.api import LOST, Samples

LONG_GAP_S = 3600.0
"""So much of a gap is run as any signal is. Every alarm that a gap raises has been raised long before."""


def without_long_gaps(chunks: Iterable[Samples], most: int) -> Iterator[Samples | int]:
    """The chunks, with a count in place of the rows that follow `most` lost ones and are lost too, in every channel."""
    lost = 0
    for chunk in chunks:
        while len(chunk):
            # No gap that begins within this part can grow too long within it.
            part = chunk[: most - lost] if lost < most else chunk
            held = np.flatnonzero(np.bitwise_and.reduce(part.flags, axis=1) & LOST == 0)
            if lost < most:
                yield part
                chunk, lost = chunk[len(part) :], len(part) - 1 - int(held[-1]) if len(held) else lost + len(part)
            elif len(held):
                if skipped := lost - most + int(held[0]):
                    yield skipped
                chunk, lost = chunk[int(held[0]) :], 0
            else:
                chunk, lost = chunk[:0], lost + len(chunk)
    if lost > most:
        yield lost - most
