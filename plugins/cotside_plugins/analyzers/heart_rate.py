"""The heart rate, where the beats can be believed to come from a heart.

A QRS detector finds beats in noise and in rhythmic artefacts too, and false beats can hide a slow or stopped heart. So
there is no rate while `heart_shapes` doubts more than a few beats, and beats that keep no time must be confirmed by it.
Slow spikes from a ventilator may pass both tests, so until a patient is known to be there, a heart must first be found
at a plausible rate.
"""

import math
from collections import deque
from itertools import islice, pairwise
from operator import sub
from typing import Final

import numpy as np

from cotside.api import LEARNING, Block, Context, Tape
from cotside_plugins.analyzers.heart_leads import DISCONNECTED, heart_doubt
from cotside_plugins.analyzers.heart_shapes import CONFIRMED, DOUBTED, HeartShapes

MEMORY_S: Final = 6.0
"""Holds a beat until it is judged, even if its detector was `OVERDUE_S` late."""

LONGEST_INTERVAL_S: Final = 4.5
"""A heart of 15/min, and an eighth for its variation. Beats that are further apart are an asystole."""

OVERDUE_S: Final = 3.0
"""There is no rate after so long without a beat, unless the rhythm was nearly as slow as that."""

STEADY_RATIO: Final = 1.35
"""The longest interval over the shortest, in a rhythm that keeps time."""

INTERVAL_TOLERANCE: Final = 0.1
MOST_DOUBTED: Final = 0.25
"""The largest share of doubted beats that still gives a rate."""

FEWEST_CLEAR_INTERVALS: Final = 0.25
"""A strong EMG hides the shape of every beat in an inspiration. So there is also a rate if this share of the intervals
is of the mean length and has a confirmed beat at each end. A slow heart with false beats in its gaps has none."""

DOUBT_HOLD_S: Final = 8
FOUND_AFTER_S: Final = 3
LOST_AFTER_S: Final = 10


class HeartRate:
    def __init__(self, context: Context) -> None:
        self.found = False
        """A heart is being followed, though its rate may be unknown for the moment."""
        self._rate_hz = context.stream.rate_hz
        self._ecg_columns = context.stream.columns("ecg")
        self._second = math.ceil(self._rate_hz)
        self._doubt = Tape(self._second)
        self._memory = context.stream.samples(MEMORY_S)
        self._filtered = Tape(self._memory)
        self._shapes = HeartShapes(context)
        self._beats: deque[float] = deque(maxlen=256)
        self._waiting: deque[float] = deque(maxlen=256)
        """The newest beats, as sample indices, until the signal after them is in."""
        self._verdicts: deque[int] = deque(maxlen=256)
        self._doubted_s = 0
        self._latency_s = 0.0
        self._disturbed_t = -math.inf
        self._plausible_s = 0
        self._unknown_s = 0

    def record(self, block: Block) -> None:
        self._filtered.write(block.start, block.filtered)
        if self._ecg_columns:
            self._doubt.write(block.start, heart_doubt(block, self._ecg_columns))

    def add(self, beat_t: float, reported_t: float) -> None:
        if not self._beats or beat_t > self._beats[-1]:
            self._beats.append(beat_t)
            self._waiting.append(beat_t * self._rate_hz)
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
        self._judge_waiting(at)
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
        if not self._is_believed(steady=steady) or (not steady and self._disturbed_t > recent[0]):
            return None
        return 60 * len(intervals) / (span_s + (waited_s - longest_s) if waited_s > longest_s else span_s)

    def _judge_waiting(self, at: int) -> None:
        start, reach, ready = at + 1 - self._memory, self._shapes.reach, []
        while self._waiting and self._waiting[0] + reach <= at:
            ready.append(max(self._waiting.popleft(), start + reach))
        if ready:
            self._verdicts += self._shapes.judge(self._filtered.read(start, at + 1), start, np.array(ready)).tolist()

    def _is_believed(self, *, steady: bool) -> bool:
        """One odd beat is always allowed. A doubt is kept for as long again as it lasted, up to `DOUBT_HOLD_S`."""
        verdicts = list(islice(reversed(self._verdicts), max(len(self._beats) - len(self._waiting), 0)))[::-1]
        in_doubt = verdicts.count(DOUBTED) > max(MOST_DOUBTED * len(verdicts), 1)
        in_doubt = in_doubt and self._clear_intervals(verdicts) < FEWEST_CLEAR_INTERVALS * len(verdicts)
        self._doubted_s = min(self._doubted_s + 1, DOUBT_HOLD_S) if in_doubt else max(self._doubted_s - 1, 0)
        return not self._doubted_s and (steady or CONFIRMED in verdicts)

    def _clear_intervals(self, verdicts: list[int]) -> int:
        mean_s = (self._beats[-1] - self._beats[0]) / (len(self._beats) - 1)
        return sum(
            first == second == CONFIRMED and abs((later - earlier) / mean_s - 1) <= INTERVAL_TOLERANCE
            for (earlier, first), (later, second) in pairwise(zip(self._beats, verdicts, strict=False))
        )


def _with_missed_beat_restored(intervals: list[float]) -> list[float]:
    """A lone interval of twice the length is halved. One missed beat would make a bradycardia of 110/min."""
    half_s = intervals[-1] / 2
    fits = abs(half_s / intervals[len(intervals) // 2] - 1) <= INTERVAL_TOLERANCE
    return sorted([*intervals[:-1], half_s, half_s]) if fits else intervals
