"""What the published QRS detectors share: finding pulses in a feature, and the R peak that belongs to each."""

from collections.abc import Iterator
from typing import Final

import numpy as np
from numpy.typing import NDArray

from cotside.api import Beat, Block, Context, Floats, Params, Tape, param
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.dsp.channels import emg_count, first_usable

_BASELINE_S: Final = 0.2
_POLARITY_MEMORY: Final = 0.8
_OVERRULING_SIZE: Final = 2.0
"""A peak this many times the last is a beat even in its refractory period, or a burst of EMG could hide a QRS."""


class RPeakParams(Params):
    refractory_s: float = param(0.2, "Shortest time between beats", unit="s", ge=0.03, le=1, adult=0.25, rodent=0.08)
    least_peak_uv: float = param(20.0, "A smaller R peak is taken for noise", unit="uV", ge=0, le=10_000)


class RPeaks:
    """Keeps the signal's recent past, and turns a stretch of it that holds a QRS complex into a beat.

    The R peak is the extreme on the side to which recent complexes reached furthest, so that an inverted lead works
    and R is not confused with an S of like size. A parabola through it and its neighbours places it between samples.
    """

    def __init__(self, params: RPeakParams, context: Context, lookahead: int) -> None:
        self._params = params
        self._stream = context.stream
        self._columns = emg_count(context)
        self._baseline = context.stream.samples(_BASELINE_S)
        self._lookahead = lookahead
        self._tape = Tape(lookahead + self._baseline)
        self._lean = 0.0
        self._last, self._last_size_uv = -np.inf, 0.0

    def lead(self, block: Block) -> Floats:
        """The signal in which to look for beats. Call this once for each block."""
        lead = first_usable(block.filtered[:, : self._columns], block)
        self._tape.write(block.start, lead)
        return lead

    def beat(self, start: int, stop: int, at: int) -> Beat | None:
        """The beat between two indices, decided at `at`, unless it is too small or follows the last too soon."""
        start = max(start, at - self._lookahead)
        if stop - start < 3:
            return None
        qrs = self._tape.read(start, stop) - np.median(self._tape.read(start - self._baseline, stop))
        high, low = qrs.max(), qrs.min()
        size_uv = max(high, -low)
        if size_uv <= self._params.least_peak_uv or high == low:
            return None
        lean = _POLARITY_MEMORY * self._lean + (high + low) / (high - low)
        peak = start + _vertex(qrs if lean >= 0 else -qrs)
        overrules = peak > self._last and size_uv > _OVERRULING_SIZE * self._last_size_uv
        if peak - self._last < self._stream.samples(self._params.refractory_s) and not overrules:
            return None
        self._lean, self._last, self._last_size_uv = lean, peak, size_uv
        return Beat(t=peak / self._stream.rate_hz, at=at)


def _vertex(values: Floats) -> float:
    top = int(values.argmax())
    if not 0 < top < len(values) - 1:
        return top
    before, peak, after = values[top - 1 : top + 2]
    return float(top + (after - before) / (2 * ((peak - before) + (peak - after))))


class Pulses:
    """Finds runs of true samples. Gaps shorter than `gap` are joined, and a run is cut off at `longest` samples."""

    def __init__(self, *, gap: int, longest: int) -> None:
        self._state = records(gap=max(gap, 1), longest=longest, age=0, quiet=0)

    def push(self, start: int, high: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
        """For each pulse, the index of its first sample and that at which it was known to be over."""
        ages = _ages_at_end(self._state, high)
        for row in np.flatnonzero(ages).tolist():
            yield start + row - int(ages[row]) + 1, start + row


@kernel
def _ages_at_end(state: Records, high: NDArray[np.bool_]) -> NDArray[np.int64]:
    pulse: Record = state[0]
    ages = np.zeros(len(high), np.int64)
    for row in range(len(high)):
        if not (pulse.age or high[row]):
            continue
        pulse.age += 1
        pulse.quiet = 0 if high[row] else pulse.quiet + 1
        over = pulse.quiet == pulse.gap
        if pulse.age == pulse.longest or (over and pulse.age < pulse.longest):
            ages[row] = pulse.age
        if over:
            pulse.age = 0
    return ages
