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
- The papers only count. Here a breath starts a third of the way up from the lowest point within `rise_s` before its
  peak, and ends when the envelope has fallen from the peak by the threshold, which must take no longer than that.
"""

from collections import deque

import numpy as np

from cotside.api import Block, BreathDetector, Context, Inspiration, Params, param
from cotside_plugins.dsp.outline import Outline, Point, Turns, hann


class AdvancedCountingParams(Params):
    factor: float = param(0.3, "The threshold, as a share of the swings' third quartile", ge=0.01, le=1)
    history_s: float = param(100.0, "Time over which the quartile is taken", unit="s", ge=5, le=600)
    least_swing_uv: float = param(0.3, "The lowest that the threshold goes", unit="uV", ge=0, le=1000)
    smooth_s: float = param(0.5, "Span of the Hann window; 0 for none", unit="s", ge=0, le=4, adult=2.0, rodent=0.25)
    rise_s: float = param(1.0, "Longest rise or fall of a breath", unit="s", ge=0.05, le=5, adult=3.0, rodent=0.6)


class AdvancedCounting(BreathDetector[AdvancedCountingParams]):
    """Counts the swings over 0.3 of the third quartile (Schäfer and Kratky, Tobón-Cardona)."""

    def __init__(self, params: AdvancedCountingParams, context: Context) -> None:
        super().__init__(params, context)
        stream = context.stream
        self._outline = Outline(stream, hann(stream, params.smooth_s), 2 * params.rise_s)
        self.lookahead = self._outline.delay
        self._rise, self._history = stream.samples(params.rise_s), stream.samples(params.history_s)
        self._every_turn, self._large_turns = Turns(), Turns()
        self._last_turn: Point | None = None
        self._swings: deque[Point] = deque()
        self._threshold_uv = np.inf
        self._last_end = 0

    def process(self, block: Block) -> list[Inspiration]:
        found = []
        for point, at, disturbed in self._outline.push(block):
            self._note_swing(point, disturbed)
            peak = self._large_turns.step(point, self._threshold_uv)
            if peak and not self._large_turns.rising and point.sample - peak.sample <= self._rise:
                foot = self._outline.lowest(peak, max(peak.sample - self._rise, self._last_end))
                onset, self._last_end = self._outline.onset(foot, peak), point.sample
                found.append(Inspiration(t=onset / self.rate_hz, end=point.sample / self.rate_hz, at=at))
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
