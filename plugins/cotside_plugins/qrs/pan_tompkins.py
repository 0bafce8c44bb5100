"""Heartbeats by the Pan-Tompkins detector.

Tobón-Cardona, Seppänen and Torres (2017), section II.B, run "an adaptation" of Pan and Tompkins (1985) on a
fourth-order 0.5-40 Hz Butterworth band. They do not say what they adapted, so the rest is the classic detector: a
5-15 Hz band, slope, square and moving mean; a threshold a quarter of the way from the noise peaks to the QRS peaks;
a slope test for T waves; and a search back at half the threshold once a beat is overdue.

Departures:
- The 5-15 Hz band is a Butterworth filter, since the original's integer filters hold at 200 Hz only.
- Only the integrated signal has thresholds, and one mean of eight intervals says when a beat is overdue.
- The search back reaches no further than the look-ahead. After `learn_s` with no beat, the levels are learned anew.
- R is placed in the detector's input, which has no filter delay, and must have a least size.
- The classic times are the adult's. Neonates and rodents get shorter ones, and rodents higher bands.
"""

from collections import deque
from collections.abc import Iterator
from statistics import fmean
from typing import Final, NamedTuple

import numpy as np

from cotside.api import Beat, Block, Context, QrsDetector, Tape, param
from cotside_plugins.dsp.iir import Cascade, butterworth
from cotside_plugins.dsp.moving import MovingMax, MovingMean
from cotside_plugins.dsp.r_peaks import RPeakParams, RPeaks
from cotside_plugins.dsp.windows import Delay

_THRESHOLD_SHARE: Final = 0.25
_LEARNING_RATE: Final = 0.125
_SEARCH_BACK_RATE: Final = 0.25
_OVERDUE: Final = 1.66
_INTERVALS: Final = 8
_FILTER_DELAY_CYCLES: Final = 1.0  # of the QRS band's high edge: both filters together delay a complex by less


class PanTompkinsParams(RPeakParams):
    low_hz: float = param(0.5, "Low edge of the ECG band", unit="Hz", ge=0.05, le=20)
    high_hz: float = param(40.0, "High edge of the ECG band", unit="Hz", ge=20, le=500, rodent=120.0)
    qrs_low_hz: float = param(5.0, "Low edge of the QRS band", unit="Hz", ge=1, le=100, rodent=15.0)
    qrs_high_hz: float = param(15.0, "High edge of the QRS band", unit="Hz", ge=5, le=200, rodent=45.0)
    window_s: float = param(0.08, "Span of the moving mean", unit="s", ge=0.01, le=0.3, adult=0.15, rodent=0.03)
    t_wave_s: float = param(
        0.25, "A shallow peak this soon after a beat is its T wave", unit="s", ge=0, le=1, adult=0.36, rodent=0.1
    )
    search_back_s: float = param(
        0.35, "How far back an overdue beat is sought", unit="s", ge=0, le=2, adult=0.8, rodent=0.15
    )
    learn_s: float = param(2.0, "Time from which the levels are learned", unit="s", ge=0.5, le=10, adult=3.0)


class _Peak(NamedTuple):
    """A peak of the integrated signal."""

    sample: int
    height: float
    slope: float


class PanTompkins(QrsDetector[PanTompkinsParams]):
    """The Pan-Tompkins detector on a 0.5-40 Hz band (Tobón-Cardona)."""

    def __init__(self, params: PanTompkinsParams, context: Context) -> None:
        super().__init__(params, context)
        self._samples = samples = context.stream.samples
        self._hold = samples(params.refractory_s / 2)
        self._reach = samples(params.window_s + _FILTER_DELAY_CYCLES / params.qrs_high_hz)
        self.lookahead = self._reach + self._hold + samples(params.search_back_s)
        self._r_peaks = RPeaks(params, context, self.lookahead)
        ecg_band = butterworth(self.rate_hz, 4, low_hz=params.low_hz, high_hz=params.high_hz)
        qrs_band = butterworth(self.rate_hz, 1, low_hz=params.qrs_low_hz, high_hz=params.qrs_high_hz)
        self._bands = Cascade(np.vstack([ecg_band, qrs_band]))
        self._previous = Delay(1)
        self._slopes = Tape(self._reach + self._hold)
        self._integrate = MovingMean(samples(params.window_s))
        self._held = Delay(self._hold)
        self._highest = MovingMax(2 * self._hold + 1)

        self._signal_level, self._noise_level = np.inf, 0.0
        self._learn_at: int | None = None
        self._overdue_at: int | None = None
        self._last: _Peak | None = None
        self._passed_over: list[_Peak] = []
        self._intervals: deque[int] = deque(maxlen=_INTERVALS)

    def process(self, block: Block) -> list[Beat]:
        if self._learn_at is None:
            self._learn_at = block.start + self._samples(self.params.learn_s)
        band = self._bands(self._r_peaks.lead(block))
        slope = np.abs(band - self._previous(band))
        self._slopes.write(block.start, slope)
        integrated = self._integrate(slope**2)
        held = self._held(integrated)
        beats: list[Beat] = []
        for row in np.flatnonzero((held == self._highest(integrated)) & (held > 0)).tolist():
            at = block.start + row
            top = at - self._hold
            peak = _Peak(top, float(held[row]), float(self._slopes.read(top - self._reach, top + 1).max()))
            beats += self._search_back(before=at)
            if beat := self._classify(peak, at):
                beats.append(beat)
        return [*beats, *self._search_back(before=block.stop)]

    @property
    def _threshold(self) -> float:
        return self._noise_level + _THRESHOLD_SHARE * (self._signal_level - self._noise_level)

    def _classify(self, peak: _Peak, at: int) -> Beat | None:
        if self._learn_at is not None and at >= self._learn_at:
            self._signal_level = max(other.height for other in [*self._passed_over, peak])
            self._noise_level, self._last, self._overdue_at, self._passed_over = 0.0, None, None, []
            self._learn_at = at + self._samples(self.params.learn_s)
        is_qrs = peak.height > self._threshold and not self._is_t_wave(peak)
        if is_qrs and (beat := self._accept(peak, at, _LEARNING_RATE)):
            return beat
        self._noise_level += _LEARNING_RATE * (peak.height - self._noise_level)
        self._passed_over.append(peak)
        return None

    def _is_t_wave(self, peak: _Peak) -> bool:
        return (
            self._last is not None
            and peak.sample - self._last.sample < self._samples(self.params.t_wave_s)
            and peak.slope < self._last.slope / 2
        )

    def _search_back(self, before: int) -> Iterator[Beat]:
        while (at := self._overdue_at) is not None and at < before:
            self._overdue_at = None
            earliest = at - self.lookahead + self._reach
            peaks = [peak for peak in self._passed_over if peak.sample >= earliest and not self._is_t_wave(peak)]
            best = max(peaks, key=lambda peak: peak.height, default=None)
            if best and best.height > self._threshold / 2 and (beat := self._accept(best, at, _SEARCH_BACK_RATE)):
                yield beat

    def _accept(self, peak: _Peak, at: int, learning_rate: float) -> Beat | None:
        beat = self._r_peaks.beat(peak.sample - self._reach, peak.sample + 1, at)
        if beat:
            self._signal_level += learning_rate * (peak.height - self._signal_level)
            if self._last:
                self._intervals.append(peak.sample - self._last.sample)
                self._overdue_at = max(peak.sample + self._hold + round(_OVERDUE * fmean(self._intervals)), at + 1)
            self._last, self._passed_over = peak, []
            self._learn_at = at + self._samples(self.params.learn_s)
        return beat
