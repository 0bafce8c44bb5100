"""Heartbeats from the length of the signal's curve.

Elenbaas (2000), section 4.3. The sum of absolute differences over 20 samples at 512 Hz (equation 4.7) is compared
with 0.6 of its range. Its maximum between two crossings marks the QRS complex, and a parabola places the R peak.

Departures:
- At higher rates a difference still spans 1/512 s. Between adjacent samples the EMG would outweigh the heart.
- The range is that of the last `range_s`, not of the whole recording, and no beat is reported until that has passed.
- R is the extreme within the transform's window, of either sign, not the nearest local maximum, which the paper
  found to hop between peaks.
- A refractory period, a least size and a longest stay above the threshold are added. Rodents get shorter times.
"""

from typing import Final

import numpy as np

from cotside.api import Beat, Block, Context, QrsDetector, Tape, param
from cotside_plugins.dsp.moving import MovingMax, MovingMean
from cotside_plugins.dsp.r_peaks import Pulses, RPeakParams, RPeaks
from cotside_plugins.dsp.windows import Delay

_PAPERS_SAMPLE_S: Final = 1 / 512


class LengthTransformParams(RPeakParams):
    window_s: float = param(0.039, "Span of the sum of differences", unit="s", ge=0.01, le=0.2, rodent=0.016)
    threshold: float = param(0.6, "Share of the transform's range that marks a beat", ge=0.05, le=0.95)
    range_s: float = param(2.0, "Time over which that range is taken", unit="s", ge=0.5, le=20, adult=3.0, rodent=1.0)
    longest_s: float = param(
        0.06, "Longest wait for the transform to fall again", unit="s", ge=0.01, le=0.3, adult=0.1, rodent=0.025
    )


class LengthTransform(QrsDetector[LengthTransformParams]):
    """Sum of absolute differences against a share of its range (Elenbaas)."""

    def __init__(self, params: LengthTransformParams, context: Context) -> None:
        super().__init__(params, context)
        samples = context.stream.samples
        self._window = samples(params.window_s)
        self.lookahead = self._window + samples(params.longest_s)
        self._peaks = RPeaks(params, context, self.lookahead)
        self._previous = Delay(max(1, samples(_PAPERS_SAMPLE_S)))
        self._length = MovingMean(self._window)
        self._lengths = Tape(self.lookahead)
        self._highest = MovingMax(samples(params.range_s))
        self._negated_lowest = MovingMax(samples(params.range_s))
        self._pulses = Pulses(gap=1, longest=samples(params.longest_s))
        self._ready_at: int | None = None

    def process(self, block: Block) -> list[Beat]:
        if self._ready_at is None:
            self._ready_at = block.start + self.context.stream.samples(self.params.range_s)
        lead = self._peaks.lead(block)
        length = self._length(np.abs(lead - self._previous(lead)))
        self._lengths.write(block.start, length)
        highest, lowest = self._highest(length), -self._negated_lowest(-length)
        beats = []
        for start, at in self._pulses.push(block.start, length > lowest + self.params.threshold * (highest - lowest)):
            top = start + int(self._lengths.read(start, at + 1).argmax())
            if start >= self._ready_at and (beat := self._peaks.beat(top - self._window, at + 1, at)):
                beats.append(beat)
        return beats
