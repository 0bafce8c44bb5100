"""Notices that bursts which pass for breaths are a ventilator's answers to the box's own triggers.

Such a burst comes at one short lag after a trigger. When it gives no trigger itself, as when `cusum` withholds one to
find out, the next burst does not come. Breathing does that by chance, but seldom twice running at the same lag.
"""

import math
from collections import deque
from typing import Final, NamedTuple

from cotside.api import Inspiration
from cotside_plugins.dsp.burst_features import FAIR_EVIDENCE
from cotside_plugins.dsp.rhythm import LONGEST_LAG, ON_TIME, RHYTHM, is_same_lag

BACKUP_S: Final = 8.0
"""The longest cycle of a ventilator's backup rate. Each of its inflations begins another run of bursts."""


class Withheld(NamedTuple):
    """A burst that came soon after a trigger, and gave none."""

    t: float = -math.inf
    lag_s: float = 0.0
    run_from: float = -math.inf
    """When the triggers that led up to it began."""


class AutoTriggering:
    def __init__(self, inspiration_s: float) -> None:
        self._inspiration_s = inspiration_s
        self._triggers: deque[tuple[float, float]] = deque([(-math.inf, -math.inf)], maxlen=RHYTHM)
        """The time of each, and that of the first in its run."""
        self._withheld: Withheld | None = None
        self._stopped = Withheld()
        """The last one with which the rhythm stopped."""
        self._doubted_until = -math.inf

    def add_trigger(self, t: float) -> None:
        last_t, run_from = self._triggers[-1]
        self._triggers.append((t, run_from if t - last_t < LONGEST_LAG * self._inspiration_s else t))

    def doubted_from(self, burst: Inspiration, evidence: float, *, passes: bool) -> float | None:
        """Take in each burst, breath or not. If it may be the ventilator's, returns since when they may have been."""
        if (last := self._withheld) and burst.t - last.t > ON_TIME[1] * last.lag_s:
            is_again = last.t - self._stopped.t < BACKUP_S and is_same_lag(last.lag_s, self._stopped.lag_s)
            self._stopped = last._replace(run_from=self._stopped.run_from) if is_again else last
            self._doubted_until = burst.t + BACKUP_S if is_again else self._doubted_until
        # Faint breaths miss their triggers, and are missed themselves.
        self._withheld = self._as_withheld(burst) if passes and evidence > FAIR_EVIDENCE else None
        return self._stopped.run_from if passes and burst.t < self._doubted_until else None

    def _as_withheld(self, burst: Inspiration) -> Withheld | None:
        t, run_from = max((each for each in self._triggers if each[0] <= burst.end), default=(-math.inf, 0.0))
        # An onset can be dated a little after its own trigger.
        is_answer = self._inspiration_s / 2 < burst.t - t < LONGEST_LAG * self._inspiration_s
        return Withheld(burst.t, burst.t - t, run_from) if is_answer else None
