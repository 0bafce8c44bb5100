"""Notices that bursts which pass for breaths are a ventilator's answers to the box's own triggers.

Such a burst comes at one short lag after a trigger. When it gives no trigger itself, as when `cusum` withholds one to
find out, the next burst does not come, or is a breath or a backup inflation that keeps another time. Breathing does
that by chance, but seldom again and again at the same lag. For a while after that, one stop is enough.
"""

import itertools
import math
from collections import deque
from typing import Final, NamedTuple

from cotside.api import Inspiration
from cotside_plugins.dsp.burst_features import FAIR_EVIDENCE
from cotside_plugins.dsp.rhythm import LAGS, ON_TIME, RHYTHM, is_same_lag

BACKUP_S: Final = 8.0
"""The longest cycle of a ventilator's backup rate. Each of its inflations begins another run of bursts."""
PROVEN_S: Final = 120.0
"""For this long after the last doubt, the ventilator's artefact is taken to pass for a breath still."""


class Withheld(NamedTuple):
    """A burst that came soon after a trigger, and gave none."""

    t: float = -math.inf
    lag_s: float = 0.0
    run_from: float = -math.inf
    """When the triggers that led up to it began."""


class AutoTriggering:
    def __init__(self, inspiration_s: float) -> None:
        self._inspiration_s = inspiration_s
        self._triggers: deque[tuple[float, float]] = deque([(-math.inf, -math.inf)], maxlen=10 * RHYTHM)
        """The time of each, and that of the first in its run."""
        self._withheld: Withheld | None = None
        self._before = Withheld()
        """The last one whose outcome is known."""
        self._breaks = 0
        """How often in a row the rhythm has broken at its lag. A stop counts twice."""
        self._doubted_until = -math.inf

    def add_trigger(self, t: float) -> None:
        last_t, run_from = self._triggers[-1]
        self._triggers.append((t, run_from if t - last_t < LAGS[1] * self._inspiration_s else t))

    def doubted_from(self, burst: Inspiration, evidence: float, *, passes: bool) -> float | None:
        """Take in each burst, breath or not. If it may be the ventilator's, returns since when they may have been."""
        if self._withheld:
            self._take_outcome(self._withheld, burst.t)
        # Faint breaths miss their triggers, and are missed themselves.
        self._withheld = self._as_withheld(burst) if passes and evidence > FAIR_EVIDENCE else None
        return self._before.run_from if passes and burst.t < self._doubted_until else None

    def is_proven(self, t: float) -> bool:
        return t < self._doubted_until + PROVEN_S

    def _take_outcome(self, last: Withheld, next_t: float) -> None:
        is_soon = last.t - self._before.t < BACKUP_S
        gap_s = next_t - last.t
        breaks = 2 if gap_s > ON_TIME[1] * last.lag_s else int(not is_same_lag(gap_s, last.lag_s, 2.0))
        is_again = breaks and is_soon and is_same_lag(last.lag_s, self._before.lag_s) and self._all_answered(last)
        self._breaks = breaks + (self._breaks if is_again else 0)
        self._before = last._replace(run_from=self._before.run_from) if is_soon else last
        if self._breaks > (1 if self.is_proven(next_t) else RHYTHM):
            self._doubted_until = next_t + BACKUP_S

    def _all_answered(self, last: Withheld) -> bool:
        """Whether each trigger between the last two withheld bursts was followed by a burst at that lag, or sooner."""
        times = (t for t, _ in self._triggers if self._before.t < t < last.t)
        return all(later - t < ON_TIME[1] * last.lag_s for t, later in itertools.pairwise(times))

    def _as_withheld(self, burst: Inspiration) -> Withheld | None:
        t, run_from = next((each for each in reversed(self._triggers) if each[0] <= burst.end), (-math.inf, 0.0))
        # An onset can be dated a little after its own trigger.
        is_answer = LAGS[0] < (burst.t - t) / self._inspiration_s < LAGS[1]
        return Withheld(burst.t, burst.t - t, run_from) if is_answer else None
