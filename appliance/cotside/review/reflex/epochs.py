"""Cuts the stretch around each stimulus out of the pipeline's blocks as they go by."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cotside.api import LOST, Block, Flags, Floats


class Epoch(NamedTuple):
    number: int
    start: int
    raw: Floats
    clean: Floats
    weight: Floats
    reference: Floats
    """NaN where there is none."""
    doubt: Flags


def cut(blocks: Iterable[Block], starts: Sequence[int], rows: int, reference: int | None) -> Iterator[Epoch]:
    """The first EMG channel from each of `starts`, which are in order. What is outside the recording gives no epoch."""
    coming = deque((number, start) for number, start in enumerate(starts) if start >= 0)
    filling: deque[Epoch] = deque()
    for block in blocks:
        for epoch in filling:
            _fill(epoch, block, reference)
        while True:
            while filling and filling[0].start + rows <= block.stop:
                yield filling.popleft()
            if not coming or coming[0][1] >= block.stop:
                break
            raw, clean, weight = np.zeros((3, rows))
            lost = np.full(rows, LOST, np.uint8)
            filling.append(Epoch(*coming.popleft(), raw, clean, weight, np.full(rows, np.nan), lost))
            _fill(filling[-1], block, reference)
        if not (coming or filling):
            return


def _fill(epoch: Epoch, block: Block, reference: int | None) -> None:
    low, high = max(epoch.start, block.start), min(epoch.start + len(epoch.raw), block.stop)
    if low >= high:
        return
    to, source = slice(low - epoch.start, high - epoch.start), slice(low - block.start, high - block.start)
    epoch.raw[to], epoch.clean[to] = block.raw[source, 0], block.clean[source, 0]
    epoch.weight[to], epoch.doubt[to] = block.weight[source, 0], block.doubt[source] | block.flags[source, 0]
    if reference is not None:
        epoch.reference[to] = np.where(block.flags[source, reference] & LOST, np.nan, block.raw[source, reference])
