"""Notices bursts that come in a pattern of long and short gaps, again and again.

A ventilator at its backup rate does that, when both its inflation and its deflation pass for breaths. Breathing may be
even or uneven, but it does not repeat its unevenness. Where a ventilator's artefact is known to pass for a breath,
bursts that are very even are doubted too.
"""

import math
from collections import deque
from typing import Final

from cotside_plugins.dsp.rhythm import ON_TIME, RHYTHM, is_same_lag

_BOUND: Final = 2 * RHYTHM


class Repetition:
    def __init__(self) -> None:
        self._last_t = self._from_t = -math.inf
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
        last_s, *earlier_s = self._gaps_s
        if has_ventilator and any(is_same_lag(gap_s, each_s, 0.5) for each_s in (last_s, *earlier_s[:1])):
            return 1.0
        if not any(is_same_lag(gap_s, each_s) for each_s in earlier_s):
            return -1.0
        if ON_TIME[0] * last_s < gap_s < ON_TIME[1] * last_s:
            return -1.0 if has_ventilator else -0.5
        return 1.0
