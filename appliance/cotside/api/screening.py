"""Quality tests and shape measures of each breath, with the definitions and limits of ReSurfEMG 1.1.3."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Final, NamedTuple

from cotside.api.events import Event, about
from cotside.api.measures import Measure

SCREENING_MEASURES: Final[Mapping[str, Measure]] = {
    "snr": Measure("Signal-to-baseline ratio", "", "The envelope's peak over the median baseline within 1 s"),
    "aub_percent": Measure(
        "Area under the baseline", "%", "The area under the baseline (AUB), as a share of AUB and time product"
    ),
    "bell_error_percent": Measure("Bell-fit error", "%", "The area of misfit to a Gaussian, over the time product"),
    "aub_over_p75": Measure("AUB over its 75th centile", "", "AUB over its 75th percentile in recent breaths"),
    "etp_over_p5": Measure(
        "Time product over its 5th centile", "", "The time product over its 5th percentile in recent breaths"
    ),
    "etp_over_p95": Measure(
        "Time product over its 95th centile", "", "The time product over its 95th percentile in recent breaths"
    ),
    "interval_ratio": Measure(
        "Breath over beat interval", "", "The median of recent breath intervals over that of recent beat intervals"
    ),
    "time_to_peak_s": Measure("Time to peak", "s", "From the rise above the baseline to the smoothed peak"),
    "time_to_peak_percent": Measure("Time to peak, relative", "%", "That, as a share of the time above the baseline"),
    "slope_uv_per_s": Measure("Slope", "uV/s", "The envelope at the smoothed peak, over the time to peak"),
    "neural_expiratory_time_s": Measure(
        "Neural expiratory time", "s", "From the breath's onset until the envelope falls to 70 % of its peak"
    ),
}
"""By field name in `Screening`."""

_COMPARISONS: Final[Mapping[str, Callable[[float, float], bool]]] = {
    "<": operator.lt, "≤": operator.le, ">": operator.gt, "≥": operator.ge,
}  # fmt: skip


class ScreeningLimit(NamedTuple):
    """A breath passes if `value comparison limit` holds."""

    comparison: str
    tolerant: float
    strict: float


SCREENING_LIMITS: Final[Mapping[str, ScreeningLimit]] = {
    "snr": ScreeningLimit(">", 1.4, 1.75),
    "aub_percent": ScreeningLimit("≤", 40, 30),
    "bell_error_percent": ScreeningLimit("≤", 30, 25),
    "aub_over_p75": ScreeningLimit("<", 4, 2),
    "etp_over_p5": ScreeningLimit(">", 0.1, 0.1),
    "etp_over_p95": ScreeningLimit("<", 10, 10),
    "interval_ratio": ScreeningLimit("≥", 1.1, 1.1),
}
"""The presets of ReSurfEMG's `test_emg_quality`. They were set on adults."""


def _measure(name: str) -> Any:
    return about(SCREENING_MEASURES[name].description, SCREENING_MEASURES[name].unit)


@dataclass(frozen=True, slots=True, kw_only=True)
class Screening(Event):
    """The quality and shape of the breath that has the same `t`. It follows that breath by about 5 s."""

    type: ClassVar[str] = "screening"

    snr: Annotated[float | None, _measure("snr")]
    aub_percent: Annotated[float | None, _measure("aub_percent")]
    bell_error_percent: Annotated[float | None, _measure("bell_error_percent")]
    aub_over_p75: Annotated[float | None, _measure("aub_over_p75")]
    etp_over_p5: Annotated[float | None, _measure("etp_over_p5")]
    etp_over_p95: Annotated[float | None, _measure("etp_over_p95")]
    interval_ratio: Annotated[float | None, _measure("interval_ratio")]
    time_to_peak_s: Annotated[float | None, _measure("time_to_peak_s")]
    time_to_peak_percent: Annotated[float | None, _measure("time_to_peak_percent")]
    slope_uv_per_s: Annotated[float | None, _measure("slope_uv_per_s")]
    neural_expiratory_time_s: Annotated[float | None, _measure("neural_expiratory_time_s")]
    passes_tolerant: Annotated[bool, about("Within all the tolerant limits, which were set on adults")]
    passes_strict: Annotated[bool, about("Within all the strict limits, which were set on adults")]
    failed_tolerant: Annotated[str, about("The fields that are null or outside their tolerant limits, with spaces")]
    failed_strict: Annotated[str, about("The fields that are null or outside their strict limits, with spaces")]


def failed_limits(measures: Mapping[str, float | None]) -> tuple[str, str]:
    """`failed_tolerant` and `failed_strict` for these measures. One that is not known fails."""
    tolerant, strict = [], []
    for name, (comparison, tolerant_limit, strict_limit) in SCREENING_LIMITS.items():
        value, holds = measures[name], _COMPARISONS[comparison]
        if value is None or not holds(value, strict_limit):
            strict.append(name)
            if value is None or not holds(value, tolerant_limit):
                tolerant.append(name)
    return " ".join(tolerant), " ".join(strict)
