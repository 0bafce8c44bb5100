"""Whether breaths stand out so clearly that a gap between them is a real pause, and not breaths that were missed."""

import math
from collections import deque
from typing import Final

from cotside.api import Breath
from cotside_plugins.dsp.burst_features import CLEAR_EVIDENCE, FAIR_EVIDENCE

BREATHS: Final = 20
GAP_RATIO: Final = 1.85
"""A cycle this many times the lower quartile may hold a missed breath."""
MOST_GAPS: Final = 2
LONGEST_GAP: Final = 8.0
"""In cycles. No gap counts for more, since it may be a real pause."""


class Clarity:
    def __init__(self) -> None:
        self.is_clear = False
        self.is_strong = False
        """So clear that the gaps between the breaths need not be looked at."""
        self.usual_cycle_s = math.inf
        self.usual_evidence = 0.0
        self._evidence: deque[float] = deque(maxlen=BREATHS)
        self._cycles_s: deque[float] = deque(maxlen=BREATHS)
        self._last_onset: float | None = None

    @property
    def found_share(self) -> float:
        """The most that can have been found of the last breaths, to judge by the gaps between them."""
        spans = [min(cycle_s / self.usual_cycle_s, LONGEST_GAP) for cycle_s in self._cycles_s]
        return len(spans) / sum(spans) if spans else 1.0

    def add(self, breath: Breath) -> None:
        """Take in a certain breath. One from an analyzer that gives no evidence is taken to be clear."""
        self._evidence.append(math.inf if breath.evidence is None else breath.evidence)
        if self._last_onset is not None:
            self._cycles_s.append(breath.t - self._last_onset)
            # Not the median, which is two cycles once half of the breaths are missed.
            self.usual_cycle_s = sorted(self._cycles_s)[len(self._cycles_s) // 4]
        self._last_onset = breath.t
        ordered = sorted(self._evidence)
        evidence = self.usual_evidence = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
        self.is_strong = evidence >= CLEAR_EVIDENCE
        if not FAIR_EVIDENCE <= evidence < CLEAR_EVIDENCE:
            self.is_clear = self.is_strong
            return
        gaps = sum(cycle_s > GAP_RATIO * self.usual_cycle_s for cycle_s in self._cycles_s)
        self.is_clear = len(self._cycles_s) >= BREATHS / 4 and gaps * BREATHS <= MOST_GAPS * len(self._cycles_s)
