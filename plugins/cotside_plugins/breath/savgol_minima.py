"""Breaths between the minima of a smoothed envelope.

Elenbaas (2000), section 4.7. A second-order Savitzky-Golay filter smooths the envelope. A breath rises through half
of its range and, after 100 ms of blanking and within 1.5 s, falls through it again. It starts at the nearest minimum
before the rise, and ends at the nearest after the fall. Chapter 7 suggests refining the start in the gated signal.

Departures:
- The filter's span is not given, and is our choice. The envelope is read every 5 ms.
- The range is that of the undisturbed signal in the last `range_s`. It must reach `least_range_uv`, or a long apnea
  would be filled with breaths made of noise. A minimum is sought no further than the time-out.
- The paper has no rule for the refinement. `refine` takes the sample, from the filter's half span before the minimum
  up to the crossing, at which the clean signal's power turns from under its mean to over it.
- Adults get longer times, and rodents shorter ones.
"""

from dataclasses import dataclass

import numpy as np

from cotside.api import Block, BreathDetector, Context, Floats, Inspiration, Params, Tape, param
from cotside_plugins.dsp.channels import power
from cotside_plugins.dsp.moving import MovingMax
from cotside_plugins.dsp.outline import Outline, Point, Reading, odd_steps


class SavgolMinimaParams(Params):
    smooth_s: float = param(0.4, "Span of the Savitzky-Golay filter", unit="s", ge=0.03, le=3, adult=0.6, rodent=0.15)
    threshold: float = param(0.5, "Share of the range that a breath must cross", ge=0.05, le=0.95)
    range_s: float = param(30.0, "Time over which the range is taken", unit="s", ge=2, le=600)
    least_range_uv: float = param(1.0, "A smaller range is taken for noise", unit="uV", ge=0, le=1000)
    blanking_s: float = param(0.1, "Time after the rise in which no fall counts", unit="s", ge=0, le=1, rodent=0.03)
    timeout_s: float = param(1.5, "A rise with no fall in this time is dropped", unit="s", ge=0.1, le=6, adult=4.0)
    refine: bool = param(False, "Refine each start in the clean signal")


@dataclass(slots=True)
class _Breath:
    onset: int
    rose: int
    fell: int | None = None


def parabola_fit(length: int) -> Floats:
    """Savitzky and Golay's weights: they give the middle of the parabola that best fits an odd number of points."""
    squares = (np.arange(length) - length // 2) ** 2
    return np.asarray(0.75 * (3 * length**2 - 7 - 20 * squares) / (length * (length**2 - 4)), np.float64)


class SavgolMinima(BreathDetector[SavgolMinimaParams]):
    """Crossings of half the smoothed envelope's range, widened to the nearest minima (Elenbaas)."""

    def __init__(self, params: SavgolMinimaParams, context: Context) -> None:
        super().__init__(params, context)
        stream = context.stream
        self._outline = Outline(stream, parabola_fit(odd_steps(stream, params.smooth_s)), params.timeout_s)
        self.lookahead = self._outline.delay + self._outline.step
        self._blanking, self._timeout = stream.samples(params.blanking_s), stream.samples(params.timeout_s)
        steps = stream.samples(params.range_s) // self._outline.step
        self._highest, self._negated_lowest = MovingMax(steps), MovingMax(steps)
        self._power_and_weight = Tape(self._timeout + 2 * self.lookahead)
        self._breath: _Breath | None = None
        self._previous = Point(0, np.inf)
        self._was_above = True
        self._last_end = 0

    def process(self, block: Block) -> list[Inspiration]:
        if self.params.refine:
            self._power_and_weight.write(block.start, np.column_stack([power(block), block.weight.mean(axis=1)]))
        readings = self._outline.push(block)
        found = []
        for (point, at, _), above in zip(readings, self._above_threshold(readings), strict=True):
            if breath := self._step(point, above):
                self._last_end = self._previous.sample
                found.append(Inspiration(t=breath.onset / self.rate_hz, end=self._last_end / self.rate_hz, at=at))
            self._previous, self._was_above = point, above
        return found

    def _above_threshold(self, readings: list[Reading]) -> list[bool]:
        uv = np.array([reading.point.uv for reading in readings], np.float64)
        disturbed = np.array([reading.disturbed for reading in readings], np.bool_)
        highest = self._highest(np.where(disturbed, 0.0, uv))
        lowest = np.minimum(-self._negated_lowest(np.where(disturbed, -np.inf, -uv)), highest)
        extent = highest - lowest
        return list((uv > lowest + self.params.threshold * extent) & (extent > self.params.least_range_uv))

    def _step(self, point: Point, above: bool) -> _Breath | None:
        """The breath that ended at the previous point, if one did."""
        breath = self._breath
        if breath is None:
            if above and not self._was_above:
                self._breath = _Breath(self._onset(point), point.sample)
        elif breath.fell is not None:
            if point.uv >= self._previous.uv or point.sample - breath.fell > self._timeout:
                self._breath = None
                return breath
        elif point.sample - breath.rose > self._timeout:
            self._breath = None
        elif point.sample - breath.rose >= self._blanking and not above:
            breath.fell = point.sample
        return None

    def _onset(self, crossing: Point) -> int:
        foot = self._outline.foot(crossing, max(crossing.sample - self._timeout, self._last_end)).sample
        if not self.params.refine:
            return foot
        start = max(foot - self._outline.delay, self._last_end)
        squares, weights = self._power_and_weight.read(start, crossing.sample + 1).T
        if not weights.any():
            return foot
        return start + int(np.cumsum(squares - weights * squares.sum() / weights.sum()).argmin())
