"""The bookkeeping of template subtraction: wait for each whole beat, and take an estimate of it out of the signal."""

from collections import deque
from collections.abc import Callable
from typing import Final, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cotside.api import Block, Cleaned, Context, Floats, Tape
from cotside_plugins.dsp.channels import DISTURBED

_RESIDUE_SPREAD_S: Final = 0.006
_RESIDUE_PACE: Final = 0.1
_TOLERATED: Final = 2.5
"""A residue has this many times the power of the rest of its span. Chance alone seldom gets there."""
_MOST_RATIO: Final = 100.0


class Estimate(NamedTuple):
    shift: int
    """The index of the candidate that holds the beat."""
    heart: Floats | None
    """What to subtract from that candidate. None leaves the beat in, with a weight of zero."""


class Subtraction:
    """Calls `estimate` once per beat with its candidates: the span around R at each shift, as (shift, row, channel).

    Its second argument says whether the beat is undisturbed, and so fit to learn from.
    """

    def __init__(
        self,
        context: Context,
        estimate: Callable[[Floats, bool], Estimate],
        *,
        before_s: float,
        after_s: float,
        shift_s: float,
    ) -> None:
        stream = context.stream
        shift = stream.samples(shift_s)
        self._rate_hz = stream.rate_hz
        self._estimate = estimate
        self._length = stream.samples(before_s) + stream.samples(after_s) + 1
        self._lead = stream.samples(before_s) + shift
        self._extent = self._length + 2 * shift
        self.lookahead = max(self._extent - 1, self._lead + context.beat_latency)
        self._input, self._doubt, self._output, self._weight = (Tape(self.lookahead) for _ in range(4))
        self._waiting: deque[int] = deque()
        self._done_to = -self.lookahead
        self._spread = np.ones(min(2 * stream.samples(_RESIDUE_SPREAD_S) + 1, self._length))
        self._residue = np.ones(self._length)

    def __call__(self, block: Block, emg: Floats) -> Cleaned:
        self._input.write(block.start, emg)
        self._doubt.write(block.start, block.doubt)
        self._output.write(block.start, emg)
        self._weight.write(block.start, np.ones(emg.shape))
        for beat in block.beats:
            self._waiting.append(max(round(beat.t * self._rate_hz) - self._lead, beat.at - self.lookahead))
        late = (block.start - self.lookahead, block.stop - self.lookahead)
        while self._waiting and self._waiting[0] < late[1]:
            self._subtract(self._waiting.popleft())
        return Cleaned(self._output.read(*late).copy(), self._weight.read(*late).copy())

    def _subtract(self, first: int) -> None:
        around = (first, first + self._extent)
        candidates = sliding_window_view(self._input.read(*around), self._length, axis=0).transpose(0, 2, 1)
        shift, heart = self._estimate(candidates, not np.any(self._doubt.read(*around) & DISTURBED))
        stop = first + shift + self._length
        # Where spans overlap, the earlier template already holds the start of this beat.
        start = min(max(first + shift, self._done_to), stop)
        if heart is None:
            self._weight.read(start, stop)[:] = 0
        else:
            own = slice(start - first - shift, None)
            self._output.read(start, stop)[:] -= heart[own]
            self._weight.read(start, stop)[self._has_residue(candidates[shift] - heart)[own]] = 0
        self._done_to = max(stop, self._done_to)

    def _has_residue(self, left: Floats) -> NDArray[np.bool_]:
        """Where in the span this beat and those before it have left more than the EMG."""
        power = np.convolve((left**2).sum(axis=1), self._spread, "same")
        if usual := np.median(power):
            self._residue += _RESIDUE_PACE * (np.minimum(power / usual, _MOST_RATIO) - self._residue)
        return self._residue > _TOLERATED
