"""What the published breath detectors share: a smooth, thinned envelope, and its turning points."""

from typing import Final, NamedTuple

import numpy as np

from cotside.api import Block, Floats, Stream, Tape
from cotside.api.kernels import kernel

STEP_S: Final = 0.005
"""Breaths are slow, so the envelope is read only this often."""

_ONSET_SHARE: Final = 1 / 3


class Point(NamedTuple):
    sample: int
    """The index of the sample that this describes."""
    uv: float


class Reading(NamedTuple):
    point: Point
    at: int
    """The index of the newest sample that it needed."""
    disturbed: bool
    """Also while the box learns, when the heart may still be in the envelope."""


def step_of(stream: Stream) -> int:
    return max(1, stream.samples(STEP_S))


def odd_steps(stream: Stream, seconds: float) -> int:
    """The length of a symmetric filter over the thinned envelope."""
    return 2 * round(stream.samples(seconds) / step_of(stream) / 2) + 1


def hann(stream: Stream, seconds: float) -> Floats:
    taps = np.hanning(odd_steps(stream, seconds) + 2)[1:-1]
    return np.asarray(taps / taps.sum())


class Outline:
    """The envelope at every `step`-th sample, through a symmetric filter whose delay is taken off again."""

    def __init__(self, stream: Stream, taps: Floats, memory_s: float) -> None:
        self.step = step_of(stream)
        self.delay = len(taps) // 2 * self.step
        self._taps = np.ascontiguousarray(taps)
        self._thinned = Tape(len(taps))
        self._smooth = Tape(stream.samples(memory_s) // self.step + 2)
        self._first: int | None = None

    def push(self, block: Block) -> list[Reading]:
        if self._first is None:
            self._first = block.start
        skipped = (self._first - block.start) % self.step
        if skipped >= len(block):
            return []
        start = self._thinned.stop
        self._thinned.write(start, block.envelope[skipped :: self.step])
        smooth = _correlate(self._thinned.read(start - len(self._taps) + 1, self._thinned.stop), self._taps)
        self._smooth.write(start, smooth)
        newest = range(block.start + skipped, block.stop, self.step)
        doubts = block.doubt[skipped :: self.step].tolist()
        return [
            Reading(Point(at - self.delay, uv), at, bool(doubt))
            for at, uv, doubt in zip(newest, smooth.tolist(), doubts, strict=True)
            if at - self.delay >= self._first + self.delay
        ]

    def lowest(self, last: Point, earliest: int) -> Point:
        """The lowest point from the sample `earliest` up to `last`, and the latest of them if several are equal."""
        values = self._backwards(last, earliest)
        back = int(values.argmin())
        return Point(last.sample - back * self.step, float(values[back]))

    def foot(self, last: Point, earliest: int) -> Point:
        """The nearest minimum before `last`, no earlier than the sample `earliest`."""
        values = self._backwards(last, earliest)
        back = int(np.append(np.diff(values) >= 0, True).argmax())
        return Point(last.sample - back * self.step, float(values[back]))

    def onset(self, foot: Point, peak: Point) -> int:
        """The last sample before `peak` that is within a third of the rise from `foot`.

        Smoothing rounds the start of a breath off, and puts the minimum itself in the middle of the rest before it.
        """
        low = self._backwards(peak, foot.sample) <= foot.uv + _ONSET_SHARE * (peak.uv - foot.uv)
        return peak.sample - int(low.argmax()) * self.step

    def _backwards(self, last: Point, earliest: int) -> Floats:
        assert self._first is not None
        row = (last.sample + self.delay - self._first) // self.step
        count = max(last.sample - max(earliest, self._first + self.delay), 0) // self.step
        return self._smooth.read(row - count, row + 1)[::-1]


@kernel
def _correlate(values: Floats, taps: Floats) -> Floats:
    """Sums in a fixed order. numpy's order depends on the block, and a last bit can move a minimum on a plateau."""
    sums = np.zeros(len(values) - len(taps) + 1)
    for row in range(len(sums)):
        for i in range(len(taps)):
            sums[row] += taps[i] * values[row + i]
    return sums


class Turns:
    """Alternating minima and maxima. One counts once the signal has moved away from it by more than `swing_uv`."""

    def __init__(self) -> None:
        self.rising = False
        self.extreme = Point(0, np.inf)
        """The furthest point since the last turn."""

    def step(self, point: Point, swing_uv: float) -> Point | None:
        """The turn that this point confirms: a minimum if `rising` is now true, else a maximum."""
        retreat_uv = self.extreme.uv - point.uv if self.rising else point.uv - self.extreme.uv
        if retreat_uv <= 0:
            self.extreme = point
        elif retreat_uv > swing_uv:
            turn, self.extreme, self.rising = self.extreme, point, not self.rising
            return turn
        return None
