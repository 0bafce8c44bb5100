"""Tells breathing from a stray detection, which must neither put off an apnea alarm nor end one.

A breath is believed if it is of the usual size, or if it comes in a run. What an ectopic beat leaves behind can be
both, but it is brief and slow at once, which a breath is not.
"""

import math
from typing import Final

from cotside.api import Profile

USUAL_BREATHS: Final = 20
FIRST_LENGTH_S: Final = {"neonate": 0.4, "adult": 0.9, "rodent": 0.2}
BRIEF_SHARE: Final = 0.5
SLOW_HZ: Final = 55.0
FIRST_RUN_GAPS: Final = 3
"""With no usual size to go by, the first two breaths may be this many times the gap of a run apart."""


class Strays:
    def __init__(self, profile: Profile) -> None:
        self._usual_uv: float | None = None
        self._usual_length_s = FIRST_LENGTH_S[profile]
        self._last_onset = -math.inf
        self._last_gap_s = math.inf

    def is_heartbeat(self, length_s: float, median_hz: float | None) -> bool:
        return length_s < BRIEF_SHARE * self._usual_length_s and median_hz is not None and median_hz < SLOW_HZ

    def is_confirmed(self, onset: float, p2p_uv: float, faint_share: float, run_gap_s: float) -> bool:
        gap_s, gap_before_s = onset - self._last_onset, self._last_gap_s
        self._last_onset, self._last_gap_s = onset, gap_s
        if self._usual_uv is None:
            return gap_s <= FIRST_RUN_GAPS * run_gap_s
        return p2p_uv >= faint_share * self._usual_uv or max(gap_s, gap_before_s) <= run_gap_s

    def learn(self, length_s: float, p2p_uv: float) -> None:
        """Take in a confirmed breath. A sigh counts as no more than twice the usual."""
        usual_uv = self._usual_uv or p2p_uv
        self._usual_uv = usual_uv + (min(p2p_uv, 2 * usual_uv) - usual_uv) / USUAL_BREATHS
        self._usual_length_s += (min(length_s, 2 * self._usual_length_s) - self._usual_length_s) / USUAL_BREATHS
