"""How closely the intercostal muscles work with the diaphragm (D'Aquino 2019, section 8).

The ECG remover serves the diaphragm alone, and what the heart leaves in two envelopes would make them agree. So both
are made here in the same way: differences of the filtered signal, which leave out P and T waves, away from each QRS.
"""

from collections import deque
from typing import Final

import numpy as np

from cotside.api import Block, Context, Floats, Tape

BINS_PER_S: Final = 5
GATE_HALF_WIDTH_S: Final = {"neonate": 0.05, "adult": 0.08, "rodent": 0.015}
DIFFERENCE_S: Final = 0.002
DELAY_S: Final = 1.0
"""By this time a stretch's beats have been reported."""

MIN_BINS: Final = 20


class Coupling:
    def __init__(self, context: Context) -> None:
        stream = context.stream
        self._columns = [0, stream.columns("intercostal")[0]]
        self._rate_hz = stream.rate_hz
        self._bin = stream.samples(1 / BINS_PER_S)
        self._step = max(1, stream.samples(DIFFERENCE_S))
        self._gate = stream.samples(GATE_HALF_WIDTH_S[context.profile])
        self._delay = stream.samples(DELAY_S)
        self._tape = Tape(stream.samples(DELAY_S + 2))
        self._beats: deque[int] = deque(maxlen=64)
        self._undisturbed_s = 0
        self._bins: list[Floats] = []

    def record(self, block: Block) -> None:
        self._tape.write(block.start, block.filtered[:, self._columns])

    def add_beat(self, t: float) -> None:
        self._beats.append(round(t * self._rate_hz))

    def each_second(self, at: int, *, undisturbed: bool) -> None:
        self._undisturbed_s = self._undisturbed_s + 1 if undisturbed else 0
        if self._undisturbed_s <= DELAY_S + 1:
            return
        stop = at - self._delay
        start = stop - BINS_PER_S * self._bin
        pair = self._tape.read(start - self._step, stop)
        clear = np.ones(stop - start)
        for beat in self._beats:
            clear[max(0, beat - self._gate - start) : max(0, beat + self._gate - start)] = 0
        power = (pair[self._step :] - pair[: -self._step]) ** 2 * clear[:, None]
        sums, counts = power.reshape(BINS_PER_S, -1, 2).sum(axis=1), clear.reshape(BINS_PER_S, -1).sum(axis=1)
        enough = counts >= self._bin / 4
        self._bins.append(np.sqrt(sums[enough] / counts[enough, None]))

    def take(self) -> float | None:
        """The correlation since the last call."""
        bins, self._bins = np.concatenate([np.empty((0, 2)), *self._bins]), []
        if len(bins) < MIN_BINS or not bins.std(axis=0).all():
            return None
        return float(np.corrcoef(bins.T)[0, 1])
