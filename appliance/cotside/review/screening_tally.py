"""Sums up the screening of a recording's breaths."""

from collections import Counter
from typing import Any

from cotside.api import SCREENING_LIMITS, SCREENING_MEASURES, Screening
from cotside.scoring.distribution import Distribution


class ScreeningTally:
    def __init__(self) -> None:
        self._measures = {name: Distribution() for name in SCREENING_MEASURES}
        self._tolerant: Counter[str] = Counter()
        self._strict: Counter[str] = Counter()
        """Both count breaths by the tests that they failed."""

    def add(self, screening: Screening) -> None:
        self._tolerant[screening.failed_tolerant] += 1
        self._strict[screening.failed_strict] += 1
        for name, distribution in self._measures.items():
            distribution.add(getattr(screening, name))

    def figures(self) -> dict[str, Any] | None:
        if not (breaths := self._strict.total()):
            return None
        levels = {"tolerant_share": self._tolerant, "strict_share": self._strict}
        return {
            "breaths": breaths,
            **{level: failures[""] / breaths for level, failures in levels.items()},
            "tests": {
                name: {level: _passes(failures, name) / breaths for level, failures in levels.items()}
                for name in SCREENING_LIMITS
            },
            "measures": {name: distribution.figures() for name, distribution in self._measures.items()},
        }


def _passes(failures: Counter[str], test: str) -> int:
    return sum(count for failed, count in failures.items() if test not in failed.split())
