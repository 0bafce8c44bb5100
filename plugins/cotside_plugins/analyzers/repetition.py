"""Notices long gaps between bursts that recur as exactly as they can be timed.

A ventilator's backup timer gives those, whatever bursts each inflation brings between them. A patient's pauses vary. A
gap is long if it is well over the usual one, or over the one before it. Where a ventilator's artefact is known to pass
for a breath, every gap counts. Each adds the log-likelihood ratio of a timer against a patient to a cumulative sum.
"""

import math
import statistics
from collections import deque
from typing import Final, NamedTuple

from cotside_plugins.analyzers.auto_triggering import BACKUP_S
from cotside_plugins.dsp.burst_model import MEMORY
from cotside_plugins.dsp.rhythm import LAGS, ON_TIME, RHYTHM, is_same_lag

_TIMER_SD: Final = 0.06
"""Of the difference between two of a timer's gaps, as the bursts' centres show it, in typical inspirations."""
_PAUSE_SD: Final = 0.14
_CYCLE_SD: Final = 0.06
"""The same for a patient, as a share of the gap: for pauses, and for the cycles of very even breathing."""
_STRAY: Final = 0.05
"""How often a gap is like none of the last, with a timer or without."""
_LEAK: Final = 0.15
"""What any other gap takes from the sum, for each typical inspiration that it lasts."""
_BOUND: Final = 5.0
"""A sum above this is a timer's, until it is back at a third."""
_MOST: Final = 6.0
"""It stops here, so that a few breaths end the doubt."""


class Gap(NamedTuple):
    t: float
    length_s: float


class Repetition:
    def __init__(self, inspiration_s: float) -> None:
        self._inspiration_s = inspiration_s
        self._last_t = self._from_t = -math.inf
        self._last_gap_s = math.inf
        self._gaps_s = deque[float](maxlen=MEMORY)
        """The last that were not doubted."""
        self._long_gaps: deque[Gap] = deque(maxlen=RHYTHM)
        self._sum = 0.0
        self._is_timer = False

    def doubted_from(self, centre_t: float, *, has_ventilator: bool) -> float | None:
        """Take in a burst that passes for a breath. If it keeps a timer's time, returns when that began."""
        gap, self._last_t = Gap(self._last_t, centre_t - self._last_t), centre_t
        if not 0 < gap.length_s < math.inf:
            return None
        step = -_LEAK * gap.length_s / self._inspiration_s
        usual_s = statistics.median_low(self._gaps_s or [math.inf])
        is_long = ON_TIME[0] * gap.length_s > min(usual_s, self._last_gap_s)
        if is_long or has_ventilator:
            step = self._log_likelihood_ratio(gap.length_s)
            if not self._sum:
                self._from_t = self._first_like(gap).t
            self._long_gaps.append(gap)
        if not self._is_timer:
            self._gaps_s.append(gap.length_s)
        self._sum, self._last_gap_s = min(max(self._sum + step, 0.0), _MOST), gap.length_s
        self._is_timer = self._sum > (_BOUND / 3 if self._is_timer else _BOUND)
        return self._from_t if self._is_timer else None

    def assume_timer(self, from_t: float) -> None:
        """The bursts since then were a ventilator's, so those that follow must show that they are not."""
        self._sum, self._is_timer, self._from_t = _MOST, True, from_t

    def _log_likelihood_ratio(self, gap_s: float) -> float:
        timer_sd_s = _TIMER_SD * self._inspiration_s
        timer = self._density(gap_s, timer_sd_s)
        is_cycle = gap_s < LAGS[1] * self._inspiration_s and is_same_lag(gap_s, self._last_gap_s, 2.0)
        patient_sd = _CYCLE_SD if is_cycle else _PAUSE_SD
        patient = self._density(gap_s, math.hypot(timer_sd_s, patient_sd * gap_s)) + _STRAY / gap_s
        return math.log((1 - _STRAY) * timer / patient + _STRAY)

    def _density(self, gap_s: float, sd_s: float) -> float:
        return sum(math.exp(-0.5 * ((gap_s - each.length_s) / sd_s) ** 2) for each in self._long_gaps) / sd_s

    def _first_like(self, gap: Gap) -> Gap:
        """A timer's first gap adds nothing to the sum, since there is none before it to be like."""
        recent = (each for each in self._long_gaps if gap.t - each.t < RHYTHM * BACKUP_S)
        return next((each for each in recent if is_same_lag(gap.length_s, each.length_s, 1 / 2)), gap)
