"""The respiratory rate, from the stretches in which breaths could have been seen."""

from collections import deque
from typing import Final

from cotside.api import Breath

LAGS_KEPT: Final = 30
FIRST_LAG_S: Final = 1.0
LONGEST_WAIT_FOR_END_S: Final = 0.75
FOUND_AFTER_BREATHS: Final = 3
GAP_SHARE: Final = 0.42
"""Of the window. Missed breaths in gaps that fill less of it lower the rate by a fifth at most."""


class ReportLag:
    """How long after its onset a breath may still be unreported. Learned, since it differs between detectors."""

    def __init__(self) -> None:
        self.seconds = FIRST_LAG_S
        self._lags_s: deque[float] = deque(maxlen=LAGS_KEPT)

    def add(self, breath: Breath, reported_t: float) -> None:
        # One long inspiration must not hold back the next apnea alarm.
        self._lags_s.append(reported_t - breath.end + min(breath.end - breath.t, LONGEST_WAIT_FOR_END_S))
        self.seconds = max(self._lags_s)


class BreathRate:
    def __init__(self) -> None:
        self.found = False
        """Breaths have come in a row, so the signal has a patient in it."""
        self._lag = ReportLag()
        self._cycles: deque[tuple[float, float]] = deque()
        self._last_onset: float | None = None
        self._watched_from: float | None = None

    def add(self, breath: Breath, reported_t: float) -> None:
        self._lag.add(breath, reported_t)
        if breath.t < (self._watched_from or 0.0):
            return
        if not breath.certain:
            self.interrupt(breath.t)
            return
        if self._last_onset is not None:
            self._cycles.append((self._last_onset, breath.t))
        self._last_onset = self._watched_from = breath.t

    def interrupt(self, t: float) -> None:
        """Breaths may have gone unseen up to `t`, so no cycle may span it."""
        self._last_onset, self._watched_from = None, t

    def each_second(self, t: float, window_s: float, longest_cycle_s: float | None = None) -> float | None:
        """Where breaths may be missed, pass `longest_cycle_s`: a longer gap in the window makes the rate unknown."""
        if self._watched_from is None:
            self._watched_from = t
        known_to = t - self._lag.seconds
        opens, cycles = known_to - window_s, self._cycles
        while cycles and cycles[0][1] <= opens:
            cycles.popleft()
        waited_s = known_to - self._watched_from
        if not cycles:
            return 0.0 if waited_s >= window_s and longest_cycle_s is None else None
        self.found = self.found or len(cycles) >= FOUND_AFTER_BREATHS
        if longest_cycle_s is not None and self._has_gap(waited_s, longest_cycle_s, window_s):
            return None
        # The oldest cycle counts by the share of it that is inside the window.
        start, end = cycles[0]
        outside_s = max(0.0, opens - start)
        count = len(cycles) - outside_s / (end - start)
        seen_s = sum([end - start for start, end in cycles]) - outside_s
        seen_s += max(0.0, waited_s - seen_s / count)
        return 60 * count / seen_s if seen_s >= window_s / 4 else None

    def _has_gap(self, waited_s: float, longest_cycle_s: float, window_s: float) -> bool:
        lengths_s = [waited_s, *(end - start for start, end in self._cycles)]
        gaps_s = sum(length_s for length_s in lengths_s if length_s > longest_cycle_s)
        return len(self._cycles) < FOUND_AFTER_BREATHS or gaps_s > GAP_SHARE * window_s
