"""The heart rate, where the beats can be believed to come from a heart.

A QRS detector that adapts its threshold finds beats in noise too. So beats count only if they keep time or, as in an
arrhythmia, look alike. Slow spikes from a ventilator do both, so until a patient is known to be there, a heart must
first be found at a plausible rate.
"""

import math
from collections import deque
from itertools import islice
from operator import sub
from typing import Final

import numpy as np
from numpy.typing import NDArray

from cotside.api import LEARNING, Block, Context, Floats, Tape
from cotside.api.kernels import kernel
from cotside_plugins.analyzers.heart_leads import DISCONNECTED, heart_doubt

MEMORY_S: Final = 25.0
LONGEST_INTERVAL_S: Final = 4.5
"""A heart of 15/min, and an eighth for its variation. Beats that are further apart are an asystole."""

OVERDUE_S: Final = 3.0
"""There is no rate after so long without a beat, unless the rhythm was nearly as slow as that."""

STEADY_RATIO: Final = 1.35
"""The longest interval over the shortest, in a rhythm that keeps time."""

MISSED_BEAT_TOLERANCE: Final = 0.1
BEAT_HALF_WIDTH_S: Final = {"neonate": 0.06, "adult": 0.1, "rodent": 0.025}
ALIKE_CORRELATION: Final = 0.8
FOUND_AFTER_S: Final = 3
LOST_AFTER_S: Final = 10


class HeartRate:
    def __init__(self, context: Context) -> None:
        self.found = False
        """A heart is being followed, though its rate may be unknown for the moment."""
        self._rate_hz = context.stream.rate_hz
        self._ecg_columns = context.stream.columns("ecg")
        self._column = (self._ecg_columns or [0])[0]
        self._second = math.ceil(self._rate_hz)
        self._doubt = Tape(self._second)
        self._half_width = context.stream.samples(BEAT_HALF_WIDTH_S[context.profile])
        self._ecg = Tape(context.stream.samples(MEMORY_S))
        self._beats: deque[float] = deque(maxlen=256)
        self._latency_s = 0.0
        self._disturbed_t = -math.inf
        self._plausible_s = 0
        self._unknown_s = 0
        _share_alike(np.zeros(1), np.zeros(0, np.int64), 1)  # Compile now, and not at the first odd beat.

    def record(self, block: Block) -> None:
        self._ecg.write(block.start, block.filtered[:, self._column])
        if self._ecg_columns:
            self._doubt.write(block.start, heart_doubt(block, self._ecg_columns))

    def add(self, beat_t: float, reported_t: float) -> None:
        if not self._beats or beat_t > self._beats[-1]:
            self._beats.append(beat_t)
            self._latency_s = reported_t - beat_t

    def each_second(self, at: int, window_s: float, lowest_rate: float, doubt: int) -> float | None:
        """`doubt` is the EMG's, over the last second."""
        if doubt and self._ecg_columns:
            if doubt & DISCONNECTED:
                lowest_rate = 0.0  # No breath can show that a patient is there, so the ECG lead is believed.
            doubt = int(np.bitwise_or.reduce(self._doubt.read(at + 1 - self._second, at + 1)))
        if doubt & DISCONNECTED:
            self._beats.clear()  # Beats may have gone unseen, so no interval may span this second.
        if doubt & ~LEARNING:
            self._disturbed_t = at / self._rate_hz
        rate = self._measure(at, window_s)
        self._plausible_s = self._plausible_s + 1 if rate is not None and rate >= lowest_rate else 0
        self._unknown_s = self._unknown_s + 1 if rate is None else 0
        self.found = self._unknown_s < LOST_AFTER_S if self.found else self._plausible_s >= FOUND_AFTER_S
        return rate if self.found else None

    def _measure(self, at: int, window_s: float) -> float | None:
        t, recent = at / self._rate_hz, self._beats
        while len(recent) > 4 and recent[0] < t - window_s:
            recent.popleft()
        if len(recent) < 3:
            return None
        waited_s = t - min(self._latency_s, OVERDUE_S) - recent[-1]
        intervals = sorted(map(sub, islice(recent, 1, None), recent))
        if intervals[-1] > LONGEST_INTERVAL_S:
            return None
        if waited_s > OVERDUE_S and waited_s > min(STEADY_RATIO * intervals[-1], LONGEST_INTERVAL_S):
            return None
        if len(intervals) > 3 and intervals[-1] > STEADY_RATIO * intervals[-2]:
            intervals = _with_missed_beat_restored(intervals)
        longest_s, span_s = intervals[-1], recent[-1] - recent[0]
        steady_s = STEADY_RATIO * intervals[0]
        steady = len(intervals) > 2 and longest_s <= steady_s and waited_s <= steady_s
        # While the signal is disturbed, an odd interval is likelier a missed or false beat than the heart's doing.
        if not steady and (self._disturbed_t > recent[0] or not self._look_alike(at)):
            return None
        return 60 * len(intervals) / (span_s + (waited_s - longest_s) if waited_s > longest_s else span_s)

    def _look_alike(self, at: int) -> bool:
        start = round(self._beats[0] * self._rate_hz) - self._half_width
        peaks = np.array([round(t * self._rate_hz) - start for t in self._beats])
        return _share_alike(self._ecg.read(start, at + 1), peaks, self._half_width) >= 0.5


def _with_missed_beat_restored(intervals: list[float]) -> list[float]:
    """A lone interval of twice the length is halved. One missed beat would make a bradycardia of 110/min."""
    half_s = intervals[-1] / 2
    fits = abs(half_s / intervals[len(intervals) // 2] - 1) <= MISSED_BEAT_TOLERANCE
    return sorted([*intervals[:-1], half_s, half_s]) if fits else intervals


@kernel
def _share_alike(ecg: Floats, peaks: NDArray[np.int64], half_width: int) -> float:
    """The share of the beats, after the first, that are shaped like an earlier one."""
    whole = peaks[peaks + half_width < len(ecg)]
    shapes = np.empty((len(whole), 2 * half_width + 1))
    alike = 0
    for i, peak in enumerate(whole):
        shape = ecg[peak - half_width : peak + half_width + 1]
        shape = shape - shape.mean()
        shapes[i] = shape / np.sqrt((shape * shape).sum())
        for earlier in range(max(0, i - 3), i):
            if (shapes[i] * shapes[earlier]).sum() >= ALIKE_CORRELATION:
                alike += 1
                break
    return alike / max(1, len(whole) - 1)
