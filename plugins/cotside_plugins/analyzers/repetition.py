"""Notices bursts that come in a pattern of long and short gaps, again and again, as exactly as they can be timed.

A ventilator at its backup rate does that, when both its inflation and its deflation pass for breaths. Breaths may come
in pairs, but not so exactly. Where a ventilator's artefact is known to pass for a breath, even gaps count too.
"""

import math
from collections import deque
from typing import Final

from cotside_plugins.dsp.rhythm import ON_TIME, RHYTHM, TIMING_S, is_same_lag

_BOUND: Final = 2 * RHYTHM
_INEXACT: Final = -1.5
"""What a gap that does not repeat adds to the sum. So the sum grows only while three gaps in five repeat."""


class Repetition:
    def __init__(self) -> None:
        self._last_t = self._from_t = 0.0
        self._gaps_s = deque([math.inf], maxlen=RHYTHM + 1)
        """The newest is first."""
        self._sum = 0.0
        """A cumulative sum of what each gap says for a machine."""

    def doubted_from(self, t: float, *, has_ventilator: bool) -> float | None:
        """Take in a burst that passes for a breath. If it is part of such a pattern, returns when that began."""
        gap_s, self._last_t = t - self._last_t, t
        if not self._sum:
            self._from_t = t - gap_s - self._gaps_s[0]
        self._sum = min(max(self._sum + self._step(gap_s, has_ventilator), 0.0), _BOUND + RHYTHM)
        self._gaps_s.appendleft(gap_s)
        return self._from_t if self._sum >= _BOUND else None

    def _step(self, gap_s: float, has_ventilator: bool) -> float:
        like_s = next((each_s for each_s in self._gaps_s if is_same_lag(gap_s, each_s, 2.0)), math.inf)
        if abs(gap_s - like_s) > TIMING_S:
            return _INEXACT
        is_even = ON_TIME[0] * self._gaps_s[0] < gap_s < ON_TIME[1] * self._gaps_s[0]
        return -0.5 if is_even and not has_ventilator else 1.0
