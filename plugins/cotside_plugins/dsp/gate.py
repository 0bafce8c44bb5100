"""The stretch around each heartbeat."""

import numpy as np
from numpy.typing import NDArray

from cotside.api import Block, Context
from cotside_plugins.dsp.windows import Delay


class Gate:
    """Marks the samples from `before_s` ahead of each R peak to `after_s` past it. Gates that overlap merge."""

    def __init__(self, context: Context, before_s: float, after_s: float) -> None:
        self._rate_hz = context.stream.rate_hz
        self._before = context.stream.samples(before_s)
        self._after = context.stream.samples(after_s)
        self._spans: list[tuple[int, int]] = []
        self.lookahead = context.beat_latency + self._before
        self.delay = Delay(self.lookahead)
        """Lines a signal up with the marks."""

    def closed(self, block: Block) -> NDArray[np.bool_]:
        """One mark per row of the block, `lookahead` samples late."""
        for beat in block.beats:
            peak = round(beat.t * self._rate_hz) + self.lookahead
            self._spans.append((max(peak - self._before, beat.at), peak + self._after))
        marks = np.zeros(len(block), np.bool_)
        for start, stop in self._spans:
            marks[max(start - block.start, 0) : max(stop - block.start, 0)] = True
        self._spans = [span for span in self._spans if span[1] > block.stop]
        return marks
