"""Whether breaths stand out so clearly that a gap between them is a real pause, and not breaths that were missed."""

import math
import statistics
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
ERRATIC: Final = (0.24, 0.32)
"""The median change of the logarithm from one gap to the next, under which bursts have a rhythm again and over which
they have none. Breathing that varies by 22 % has 0.21, and the swells of a wandering noise about 0.4."""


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


class Regularity:
    """Noise that waxes and wanes gives bursts like faint breaths. Only their lack of a rhythm tells them apart."""

    def __init__(self) -> None:
        self.is_erratic = False
        self._last_onset = self._last_gap_s = math.nan
        self._changes: deque[float] = deque([0.0] * BREATHS, maxlen=BREATHS)
        self._evidence: deque[float] = deque(maxlen=BREATHS)

    def add(self, breath: Breath) -> None:
        """Take in each breath, certain or not."""
        gap_s = breath.t - self._last_onset
        if gap_s > 0 and self._last_gap_s > 0:
            self._changes.append(abs(math.log(gap_s / self._last_gap_s)))
        self._last_onset, self._last_gap_s = breath.t, gap_s
        self._evidence.append(math.inf if breath.evidence is None else breath.evidence)
        is_faint = statistics.median(self._evidence) < CLEAR_EVIDENCE
        self.is_erratic = is_faint and statistics.median(self._changes) > ERRATIC[0 if self.is_erratic else 1]
