"""Breaths as a minimum, a maximum and a minimum, judged by three rules.

D'Aquino (2019), sections 4.3 and 4.4. A minimum that comes just after the maximum, or is nearly as high, is false:
it is skipped, and the higher of the maxima around it is kept. A breath is valid if its minima are under 1.3 s apart
and within 2 µV of each other, and its maximum is over 2 µV above both.

Departures:
- The thesis has no figures for a false minimum, so `false_uv` and `false_s` are ours. The same height keeps ripples
  in a trough from counting as maxima.
- A wave that breaks a rule is reported as not valid, where the thesis drops it, so that it does not read as apnea.
- A minimum is sought no further than `longest_s` from the maximum. The thesis does not time its breaths. Here
  one starts a third of the way up, and ends when the envelope has fallen from the maximum by `false_uv`.
- The method needs a smooth envelope, so one is made with a Hann window. Behind `lowpass`, set `smooth_s` to 0.
- Adults get longer times, and rodents larger sizes.
"""

from typing import NamedTuple

from cotside.api import Block, BreathDetector, Context, Inspiration, Params, param
from cotside_plugins.dsp.outline import Outline, Point, Turns, hann


class PeakToPeakParams(Params):
    longest_s: float = param(
        1.3, "A valid breath's minima are closer in time", unit="s", ge=0.2, le=8, adult=6.0, rodent=2.0
    )
    least_height_uv: float = param(2.0, "A valid breath is taller", unit="uV", ge=0, le=1000, rodent=10.0)
    level_uv: float = param(2.0, "A valid breath's minima are closer in height", unit="uV", ge=0, le=1000, rodent=10.0)
    false_uv: float = param(0.5, "A shallower minimum is false", unit="uV", ge=0.01, le=1000, rodent=5.0)
    false_s: float = param(0.1, "A minimum sooner after the maximum is false", unit="s", ge=0, le=2, adult=0.3)
    smooth_s: float = param(0.4, "Span of the Hann window; 0 for none", unit="s", ge=0, le=4, adult=1.5, rodent=0.2)


class _Wave(NamedTuple):
    foot: Point
    peak: Point
    onset: int
    end: int


class PeakToPeak(BreathDetector[PeakToPeakParams]):
    """Minimum, maximum, minimum, with rules for an undisturbed breath (D'Aquino)."""

    def __init__(self, params: PeakToPeakParams, context: Context) -> None:
        super().__init__(params, context)
        stream = context.stream
        self._outline = Outline(stream, hann(stream, params.smooth_s), 2 * params.longest_s)
        self._longest, self._soon = stream.samples(params.longest_s), stream.samples(params.false_s)
        self.lookahead = self._outline.delay + self._longest + self._outline.step
        self._turns = Turns()
        self._wave: _Wave | None = None
        """A wave that has peaked, and waits for its second minimum."""
        self._last_minimum = 0

    def process(self, block: Block) -> list[Inspiration]:
        found = []
        for point, at, _ in self._outline.push(block):
            turn = self._turns.step(point, self.params.false_uv)
            wave = self._wave
            if turn and not self._turns.rising:
                self._peaked(turn, point.sample)
            elif wave and turn and turn.sample - wave.peak.sample >= self._soon:
                found.append(self._close(wave, turn, at))
            elif wave and point.sample - wave.peak.sample >= self._longest:
                found.append(self._close(wave, self._outline.lowest(point, wave.end), at))
        return found

    def _peaked(self, peak: Point, now: int) -> None:
        if self._wave:
            if peak.uv > self._wave.peak.uv:
                self._wave = self._wave._replace(peak=peak, end=now)
        elif now - peak.sample < self._longest:
            foot = self._outline.lowest(peak, max(peak.sample - self._longest, self._last_minimum))
            self._wave = _Wave(foot, peak, self._outline.onset(foot, peak), now)

    def _close(self, wave: _Wave, minimum: Point, at: int) -> Inspiration:
        self._wave, self._last_minimum = None, minimum.sample
        valid = (
            minimum.sample - wave.foot.sample < self._longest
            and wave.peak.uv - max(wave.foot.uv, minimum.uv) > self.params.least_height_uv
            and abs(wave.foot.uv - minimum.uv) < self.params.level_uv
        )
        return Inspiration(t=wave.onset / self.rate_hz, end=wave.end / self.rate_hz, valid=valid, at=at)
