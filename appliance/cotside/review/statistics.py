"""Bland-Altman statistics of a series of any length, in bounded memory."""

from typing import Any

from cotside.scoring.distribution import Distribution

_LIMITS_OF_AGREEMENT_SD = 1.96
_MAX_POINTS = 1500


class Agreement:
    """Bland and Altman's comparison of two measurements of the same intervals."""

    def __init__(self) -> None:
        self.differences_ms = Distribution()
        self.points_ms: list[tuple[float, float]] = []
        """The mean and the difference of pairs spread evenly over the series."""
        self._every = 1

    def add(self, ours_s: float, reference_s: float) -> None:
        difference_ms = 1e3 * (ours_s - reference_s)
        if self.differences_ms.count % self._every == 0:
            self.points_ms.append((1e3 * (ours_s + reference_s) / 2, difference_ms))
        if len(self.points_ms) > _MAX_POINTS:
            self.points_ms, self._every = self.points_ms[::2], 2 * self._every
        self.differences_ms.add(difference_ms)

    def figures(self) -> dict[str, Any]:
        found = self.differences_ms.figures()
        bias, reach = found["mean"], _LIMITS_OF_AGREEMENT_SD * found["sd"]
        limits = [bias - reach, bias + reach]
        return {"pairs": found["count"], "bias_ms": bias, "sd_ms": found["sd"], "limits_ms": limits}
