"""Waits until the signal around each breath is in, measures the breath, and compares it with recent ones."""

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from cotside.api import (
    FLAT,
    LEAD_OFF,
    LEARNING,
    LOST,
    SCREENING_MEASURES,
    Analyzer,
    Beat,
    Block,
    Breath,
    Context,
    Event,
    Params,
    Screening,
    Tape,
    failed_limits,
    param,
)
from cotside_plugins.analyzers.screening import shape
from cotside_plugins.analyzers.screening.baseline import STEP_S, WINDOW_S, Baseline
from cotside_plugins.analyzers.screening.sorted_window import MISSING

NO_SIGNAL: Final = LOST | LEAD_OFF | FLAT | LEARNING
"""Movement, hum and clipping stay in, since they are what the tests are for."""
TAIL_S: Final = shape.FLOOR_WITHIN_S - WINDOW_S / 2
"""So far past a breath the baseline is known, by the time that the lowest point nearby is."""
WAIT_S: Final = shape.FLOOR_WITHIN_S + STEP_S
MEMORY_S: Final = 30.0
"""Enough for the longest breath, and the wait on either side of it."""


class ScreeningParams(Params):
    recent: int = param(300, "How many of the last breaths, and beats, a breath is compared with", ge=3, le=10_000)


class Recent:
    """Percentiles of the last so many values, interpolated as numpy does."""

    def __init__(self) -> None:
        self._arrived: deque[float] = deque()
        self._sorted: list[float] = []

    def add(self, value: float, keep: int) -> None:
        if not math.isnan(value):
            self._arrived.append(value)
            insort(self._sorted, value)
        while len(self._arrived) > keep:
            del self._sorted[bisect_left(self._sorted, self._arrived.popleft())]

    def percentile(self, percent: float) -> float:
        values = self._sorted
        if not values:
            return math.nan
        rank = percent / 100 * (len(values) - 1)
        below = values[int(rank)]
        return below + (values[math.ceil(rank)] - below) * (rank % 1)


class Screener(Analyzer[ScreeningParams]):
    """Screens each breath with ReSurfEMG's quality tests, whose limits are adults', and measures its shape."""

    always = True
    requires = ("breaths",)

    def __init__(self, params: ScreeningParams, context: Context) -> None:
        super().__init__(params, context)
        samples = context.stream.samples
        self._memory, self._wait, self._tail = samples(MEMORY_S), samples(WAIT_S), samples(TAIL_S)
        self._reach = samples(shape.FLOOR_WITHIN_S)
        self._envelope = Tape(self._memory)
        self._baseline: Baseline | None = None
        self._waiting: deque[tuple[int, Breath]] = deque()
        self._areas, self._time_products = Recent(), Recent()
        self._breath_intervals, self._beat_intervals = Recent(), Recent()
        self._last_breath_t = self._last_beat_t = math.nan
        # Compile now, and not at the first breath.
        Baseline(self.rate_hz, 0, 0)
        shape.measure(np.zeros(1), np.zeros(1), 1, 1, 0, 0, 0, self.rate_hz)

    def process(self, block: Block) -> Sequence[Event]:
        self._record(block)
        waiting, keep = self._waiting, self.params.recent
        found: list[Event] = []
        for event in block.events:
            if waiting and waiting[0][0] < event.at:
                found += self._screen_due(event.at)
            if isinstance(event, Beat):
                self._beat_intervals.add(event.t - self._last_beat_t, keep)
                self._last_beat_t = event.t
            elif isinstance(event, Breath):
                self._breath_intervals.add(event.t - self._last_breath_t, keep)
                self._last_breath_t = event.t
                due = max(event.at, round(event.end * self.rate_hz) + self._wait, waiting[-1][0] if waiting else 0)
                waiting.append((due, event))
        if waiting and waiting[0][0] < block.stop:
            found += self._screen_due(block.stop)
        return found

    def _record(self, block: Block) -> None:
        if self._baseline is None:
            self._envelope.write(block.start - self._memory, np.full(self._memory, MISSING))
            self._baseline = Baseline(self.rate_hz, block.start, self._memory)
        envelope = block.envelope
        if np.count_nonzero(block.doubt):
            envelope = np.where(block.doubt & NO_SIGNAL, MISSING, envelope)
        self._envelope.write(block.start, envelope)
        self._baseline.advance(self._envelope)

    def _screen_due(self, stop: int) -> Iterator[Screening]:
        while self._waiting and self._waiting[0][0] < stop:
            at, breath = self._waiting.popleft()
            yield self._screen(breath, at)

    def _screen(self, breath: Breath, at: int) -> Screening:
        found = self._shape(breath, at)
        self._areas.add(found.aub, self.params.recent)
        self._time_products.add(found.etp, self.params.recent)
        values = (
            found.snr,
            100 * _ratio(found.aub, found.aub + found.etp),
            100 * _ratio(found.bell_error, found.etp),
            _ratio(found.aub, self._areas.percentile(75)),
            _ratio(found.etp, self._time_products.percentile(5)),
            _ratio(found.etp, self._time_products.percentile(95)),
            _ratio(self._breath_intervals.percentile(50), self._beat_intervals.percentile(50)),
            found.time_to_peak_s,
            100 * _ratio(found.time_to_peak_s, found.duration_s),
            _ratio(found.smoothed_peak_uv, found.time_to_peak_s),
            found.fall_s,
        )
        measures = {
            name: value if math.isfinite(value) else None
            for name, value in zip(SCREENING_MEASURES, values, strict=True)
        }
        tolerant, strict = failed_limits(measures)
        return Screening(
            t=breath.t,
            at=at,
            passes_tolerant=not tolerant,
            passes_strict=not strict,
            failed_tolerant=tolerant,
            failed_strict=strict,
            **measures,
        )

    def _shape(self, breath: Breath, at: int) -> shape.BreathShape:
        assert self._baseline is not None
        step = self._baseline.step
        onset, end = round(breath.t * self.rate_hz), round(breath.end * self.rate_hz)
        start, last = (onset - self._reach) // step * step, end + self._tail
        if start < at - self._memory or end < onset:
            return shape.BreathShape()
        envelope, baseline = self._envelope.read(start, end + self._reach), self._baseline.read(start, last)
        rows = onset - start, end - start, last - start
        return shape.BreathShape(*shape.measure(envelope, baseline, step, self._baseline.stride, *rows, self.rate_hz))


def _ratio(value: float, reference: float) -> float:
    return value / reference if reference > 0 else math.nan
