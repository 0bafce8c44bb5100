"""A shadow run's figures in words, the same in the log, the TUI and on the command line."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

Figures: TypeAlias = Mapping[str, Any]

_CHAINS = ("live", "shadow")


def started(run: Figures) -> str:
    return f"{_candidate(run)} started."


def heading(run: Figures) -> str:
    candidate = _candidate(run)
    if run["state"] == "starting":
        return f"{candidate} is starting."
    if run["state"] == "running":
        return f"{candidate}, {run['seconds']:.0f} s so far."
    return f"{candidate} ended after {run['seconds']:.0f} s. {run['reason']}."


def summary(run: Figures) -> str:
    if run["state"] == "starting":
        return heading(run)
    counts = f"{run['matched']} matched, {run['only_live']} only live, {run['only_shadow']} only shadow"
    lead = "" if run["median_lead_ms"] is None else f"; the shadow is {_lead(run['median_lead_ms'])}"
    return f"{heading(run)} Triggers: {counts}{lead}."


def tables(run: Figures) -> list[list[str]]:
    """Each is a list of aligned lines, of which the first has the headings. They fit 54 columns."""
    if run["state"] == "starting":
        return []
    found = [_agreement(run), _cost(run)]
    return [*found, _against(run["reference"])] if run["reference"] else found


def _candidate(run: Figures) -> str:
    return f"Shadow run of {', '.join(run['settings']) or 'the live settings'}"


def _agreement(run: Figures) -> list[str]:
    kinds = {"Triggers": run, "Breaths": run["breaths"], "Beats": run["beats"]}
    counts = ("matched", "only_live", "only_shadow")
    rows = [
        (name, *(str(each[key]) for key in counts), _number(each["median_lead_ms"], "z.0f", " ms"))
        for name, each in kinds.items()
    ]
    return _aligned([("Found by", "Both", "Only live", "Only shadow", "Earlier by"), *rows])


def _cost(run: Figures) -> list[str]:
    rows = [
        (
            chain.title(),
            _number(run[chain]["cost_pct"], ".1f", " %"),
            _number(run[chain]["lookahead_ms"], ".0f", " ms"),
            "yes" if run[chain]["can_trigger"] else "NO",
        )
        for chain in _CHAINS
    ]
    return _aligned([("Cost", "CPU", "Look-ahead", "Can drive the line"), *rows])


def _against(reference: Figures) -> list[str]:
    rows = [
        (
            chain.title(),
            str(reference[chain]["true_breaths"]),
            _number(reference[chain]["hit_pct"], ".1f", " %"),
            str(reference[chain]["false_triggers"]),
            _number(reference[chain]["delay_ms"], "+.0f", " ms"),
        )
        for chain in _CHAINS
    ]
    return _aligned([(f"Against {reference['channel']:.10}", "Breaths", "Hits", "False", "Delay"), *rows])


def _lead(lead_ms: float) -> str:
    return f"{abs(lead_ms):.0f} ms {'earlier' if lead_ms > 0 else 'later'}" if round(lead_ms) else "as early"


def _number(value: float | None, form: str, unit: str) -> str:
    return "--" if value is None else f"{value:{form}}{unit}"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(max(first, 8)), *map(str.rjust, cells, widths)]) for name, *cells in rows]
