"""Where the limit on diaphragm activity lies, for any measure that the chart can show."""

from dataclasses import dataclass

import numpy as np

from cotside.api import MEASURES
from cotside.tui import formatting
from cotside.tui.state import BoxState


@dataclass(frozen=True)
class WeaningLine:
    level: float | None
    meaning: str
    """How the level was derived, or why there is none."""


def weaning_line(state: BoxState, measure: str) -> WeaningLine:
    """The limit that a running trial holds this measure to. Otherwise a guide: the same rule, applied to the trends."""
    if not (rules := state.analyzer("weaning")):
        return WeaningLine(None, "the weaning analyzer is off" if state.status else "")
    trial = state.status.get("trial")
    watched = (trial or rules)["measure"]
    if trial and measure == watched:
        baseline, caveat = trial["baseline"], ""
    else:
        baseline = _mean_before(state, measure, trial["t"] if trial else state.t, rules["baseline_s"])
        caveat = ", if a trial began now" if measure == watched else f"; trials watch {MEASURES[watched].short_label}"
    limits = []
    if baseline and (ratio := rules["max_activity_ratio"]):
        limits.append(WeaningLine(ratio * baseline, f"{ratio:g} × baseline {formatting.number(baseline)}{caveat}"))
    if measure == watched and rules["max_activity"]:
        limits.append(WeaningLine(rules["max_activity"], "the fixed limit"))
    none = WeaningLine(None, "no baseline" if rules["max_activity_ratio"] else "no limit is set")
    return min(limits, key=lambda limit: limit.level or 0.0, default=none)


def _mean_before(state: BoxState, measure: str, t: float, span_s: float) -> float | None:
    trends = [each for each in state.events("trend") if t - span_s < each["t"] <= t and each[measure] is not None]
    weights = [each["breaths"] * each["undisturbed_share"] for each in trends]
    return float(np.average([each[measure] for each in trends], weights=weights)) if sum(weights) else None
