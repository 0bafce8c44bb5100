"""Heartbeats from a level detector on the QRS band.

D'Aquino (2019), sections 3.2, 3.3 and 5.2. A second-order Butterworth filter passes 9-20 Hz, a level detector makes
pulses of it, and pulses less than 50 ms apart count as one beat.

Departures:
- The thesis sets its level by hand and does not give it. Here it is a share of the band's recent peak, unless
  `level_uv` fixes it, and no beat is reported until `range_s` has passed.
- The thesis only counts pulses. Here each gets the time of its R peak, which is sought from 60 ms before the pulse:
  the 30 samples at 500 Hz by which the thesis delays the EMG to meet its mask.
- A refractory period, a least size and a longest pulse are added. Rodents get a higher band and shorter times.
"""

import numpy as np

from cotside.api import Beat, Block, Context, QrsDetector, param
from cotside_plugins.dsp.iir import Cascade, butterworth
from cotside_plugins.dsp.moving import MovingMax
from cotside_plugins.dsp.r_peaks import Pulses, RPeakParams, RPeaks


class BandThresholdParams(RPeakParams):
    low_hz: float = param(9.0, "Low edge of the QRS band", unit="Hz", ge=1, le=100, rodent=27.0)
    high_hz: float = param(20.0, "High edge of the QRS band", unit="Hz", ge=2, le=200, rodent=60.0)
    level_uv: float = param(0.0, "A fixed level; 0 follows the signal", unit="uV", ge=0, le=100_000)
    level_share: float = param(0.5, "The level that follows, as a share of the band's peak", ge=0.05, le=0.95)
    range_s: float = param(2.0, "Time over which that peak is taken", unit="s", ge=0.5, le=20, adult=3.0, rodent=1.0)
    join_s: float = param(0.05, "Pulses closer than this are one beat", unit="s", ge=0, le=0.2, rodent=0.017)
    delay_s: float = param(0.06, "How far ahead of its pulse R may lie", unit="s", ge=0.01, le=0.2, rodent=0.02)
    longest_s: float = param(0.1, "Longest wait for a pulse to end", unit="s", ge=0.01, le=0.5, rodent=0.035)


class BandThreshold(QrsDetector[BandThresholdParams]):
    """A level detector on the 9-20 Hz band (D'Aquino)."""

    def __init__(self, params: BandThresholdParams, context: Context) -> None:
        super().__init__(params, context)
        samples = context.stream.samples
        self._delay = samples(params.delay_s)
        self.lookahead = self._delay + samples(params.longest_s)
        self._peaks = RPeaks(params, context, self.lookahead)
        self._band = Cascade(butterworth(self.rate_hz, 2, low_hz=params.low_hz, high_hz=params.high_hz))
        self._highest = MovingMax(samples(params.range_s))
        self._pulses = Pulses(gap=samples(params.join_s), longest=samples(params.longest_s))
        self._ready_at: int | None = None

    def process(self, block: Block) -> list[Beat]:
        params = self.params
        if self._ready_at is None:
            self._ready_at = block.start + (0 if params.level_uv else self.context.stream.samples(params.range_s))
        size = np.abs(self._band(self._peaks.lead(block)))
        level = params.level_uv or params.level_share * self._highest(size)
        return [
            beat
            for start, at in self._pulses.push(block.start, size > level)
            if start >= self._ready_at and (beat := self._peaks.beat(start - self._delay, at + 1, at))
        ]
