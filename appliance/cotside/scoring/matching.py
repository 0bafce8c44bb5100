"""Pairs the times that were found with the times that were expected."""

from collections import deque
from collections.abc import Sequence
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cotside.api import Floats
from cotside.scoring.distribution import Distribution

Span: TypeAlias = tuple[float, float]

BEAT_WITHIN_S: Final = 0.05
MAX_TOLERANCE_S: Final = 1.0

_INTERVAL_SHARE: Final = 0.35
_RECENT_BREATHS: Final = 30


def match(times: Floats, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The first time in each window, or NaN, and the times left over. One in two windows goes to the later."""
    times = np.append(np.sort(times), np.inf)
    first = np.searchsorted(times, starts)
    hit = (times[first] <= ends) & (first != np.append(first[1:], -1)[: len(first)])
    return np.where(hit, times[first], np.nan), np.delete(times[:-1], first[hit])


def within(times: Floats, spans: Sequence[Span]) -> NDArray[np.bool_]:
    starts, ends = np.sort(np.reshape(spans, (-1, 2)), axis=0).T
    return np.asarray(np.searchsorted(starts, times, "right") > np.searchsorted(ends, times))


def breath_tolerance_s(onsets: Sequence[float] | Floats) -> float:
    """How far from one of these onsets a time may lie and still belong to it: about a third of the usual interval."""
    if len(onsets) < 2:
        return MAX_TOLERANCE_S
    return min(_INTERVAL_SHARE * float(np.median(np.diff(onsets))), MAX_TOLERANCE_S)


class RunningMatch:
    """`match` for two series that are still growing. It keeps only the times that are not yet settled.

    Times before `start_s` can be paired, but are not counted. With no `tolerance_s`, it follows the rate of breathing.
    """

    def __init__(self, start_s: float, tolerance_s: float | None = None) -> None:
        self.expected: list[float] = []
        self.found: list[float] = []
        self.matched = self.missed = self.extra = 0
        self.delays_ms = Distribution()
        """For each pair, the time found less the time expected."""
        self._start_s, self._tolerance_s = start_s, tolerance_s
        self._recent: deque[float] = deque(maxlen=_RECENT_BREATHS)

    def settle(self, complete_to_s: float, unknown: Sequence[Span] = ()) -> None:
        """Count what nothing after `complete_to_s` can change. Times within `unknown` are dropped uncounted."""
        expected, found = np.sort(self.expected), np.sort(self.found)
        tolerance_s = self._tolerance_s or breath_tolerance_s([*self._recent, *expected])
        # Windows stop halfway to their neighbours, so that two equal series agree however close their times are.
        halfway = np.concatenate([[-np.inf], (expected[:-1] + expected[1:]) / 2, [np.inf]])
        starts = np.maximum(expected - tolerance_s, halfway[:-1][: len(expected)])
        ends = np.minimum(expected + tolerance_s, halfway[1:][: len(expected)])
        settled = int(np.searchsorted(expected, complete_to_s - 2 * tolerance_s))
        taken = int(np.searchsorted(found, min([complete_to_s - tolerance_s, *starts[settled:][:1]])))

        hits, extra = match(found[:taken], starts[:settled], ends[:settled])
        delays_s = (hits - expected[:settled])[self._counts(expected[:settled], unknown)]
        paired = np.isfinite(delays_s)
        self.matched += int(paired.sum())
        self.missed += int((~paired).sum())
        self.extra += int(self._counts(extra, unknown).sum())
        for delay_s in delays_s[paired].tolist():
            self.delays_ms.add(round(1e3 * delay_s, 1))
        self._recent += expected[:settled].tolist()
        self.expected, self.found = expected[settled:].tolist(), found[taken:].tolist()

    def _counts(self, times: Floats, unknown: Sequence[Span]) -> NDArray[np.bool_]:
        return (times >= self._start_s) & ~within(times, unknown)
