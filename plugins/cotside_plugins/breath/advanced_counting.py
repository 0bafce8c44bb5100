"""Breaths as the swings of the envelope that are not small beside the others.

Schäfer and Kratky (2008), as used by Tobón-Cardona, Seppänen and Torres (2017), section II.B. Take the heights
between all neighbouring extrema. The threshold is 0.3 of their third quartile, or 0.1 to miss fewer breaths and find
more false ones. Pairs of extrema that are closer in height are removed, the smallest first, and each remaining
maximum is a breath. Removing them in that order leaves the same extrema as waiting, at each one, for the signal to
retreat by the threshold, and that is how it is done here.

Departures:
- The quartile is that of the undisturbed swings in the last `history_s`. The threshold is at least `least_swing_uv`,
  or a long apnea would be filled with breaths made of noise.
- The method needs a smooth envelope, so one is made with a Hann window. Behind `lowpass`, set `smooth_s` to 0.
- The papers only count. Here a breath starts at the lowest point within `rise_s` before its peak, and ends when the
  envelope has fallen from the peak by the threshold.
"""

from collections import deque

import numpy as np

from cotside.api import Block, BreathDetector, Context, Inspiration, Params, param
from cotside_plugins.streaming.outline import Outline, Point, Turns, hann


class AdvancedCountingParams(Params):
    factor: float = param(0.3, "The threshold, as a share of the swings' third quartile", ge=0.01, le=1)
    history_s: float = param(100.0, "Time over which the quartile is taken", unit="s", ge=5, le=600)
    least_swing_uv: float = param(0.3, "The lowest that the threshold goes", unit="uV", ge=0, le=1000)
    smooth_s: float = param(0.5, "Span of the Hann window; 0 for none", unit="s", ge=0, le=4, adult=2.0, rodent=0.25)
    rise_s: float = param(0.8, "Longest time from onset to peak", unit="s", ge=0.05, le=5, adult=2.0, rodent=0.3)


class AdvancedCounting(BreathDetector[AdvancedCountingParams]):
    """Counts the swings over 0.3 of the third quartile (Schäfer and Kratky, Tobón-Cardona)."""

    def __init__(self, params: AdvancedCountingParams, context: Context) -> None:
        super().__init__(params, context)
        stream = context.stream
        self._outline = Outline(stream, hann(stream, params.smooth_s), params.rise_s)
        self.lookahead = self._outline.delay
        self._rise, self._history = stream.samples(params.rise_s), stream.samples(params.history_s)
        self._every_turn, self._large_turns = Turns(), Turns()
        self._last_turn: Point | None = None
        self._swings: deque[Point] = deque()
        self._threshold_uv = np.inf
        self._onset = self._last_end = 0

    def process(self, block: Block) -> list[Inspiration]:
        found = []
        turns = self._large_turns
        for point, at, disturbed in self._outline.push(block):
            self._note_swing(point, disturbed)
            turn = turns.step(point, self._threshold_uv)
            if turns.rising and turns.extreme is point:
                self._onset = self._outline.lowest(point, max(point.sample - self._rise, self._last_end)).sample
            elif turn:
                self._last_end = point.sample
                if point.sample - turn.sample <= self._rise:
                    found.append(Inspiration(t=self._onset / self.rate_hz, end=point.sample / self.rate_hz, at=at))
        return found

    def _note_swing(self, point: Point, disturbed: bool) -> None:
        turn = self._every_turn.step(point, 0.0)
        if disturbed:
            self._last_turn = None
        elif turn:
            if self._last_turn:
                self._swings.append(Point(turn.sample, abs(turn.uv - self._last_turn.uv)))
                while self._swings[0].sample < turn.sample - self._history:
                    self._swings.popleft()
                quartile_uv = float(np.quantile([swing.uv for swing in self._swings], 0.75))
                self._threshold_uv = max(self.params.factor * quartile_uv, self.params.least_swing_uv)
            self._last_turn = turn
