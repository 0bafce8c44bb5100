"""How a candidate chain agrees with the live one while both run, in bounded memory. docs/shadow.md has the figures."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Final

from cotside.api import STALE_S, Event, jsonable
from cotside.scoring.matching import BEAT_WITHIN_S, MAX_TOLERANCE_S, RunningMatch
from cotside.scoring.reference import ReferenceCycles

_REPORTED_WITHIN_S: Final = {"trigger": 0.0, "beat": 5.0, "breath": 15.0}
"""How long after its time an event may still be reported."""
_CYCLES_REPORTED_WITHIN_S: Final = 10.0


@dataclass(frozen=True)
class ChainProgress:
    """What a chain has found since it last reported. It holds plain numbers, so no plugin's class travels with it."""

    t: float
    """Every decision before this time has been reported."""
    times: Mapping[str, Sequence[float]]
    """Of the triggers, breaths and beats, by their type."""
    cpu_s: float
    """The CPU time that its process has used in all."""
    lookahead_s: float

    @classmethod
    def of(cls, t: float, events: Sequence[Event], cpu_s: float, lookahead_s: float) -> "ChainProgress":
        times = {kind: [float(event.t) for event in events if event.type == kind] for kind in _REPORTED_WITHIN_S}
        return cls(t, times, cpu_s, lookahead_s)


class _ChainRecord:
    """One chain's progress and cost, and its triggers against the reference."""

    def __init__(self, start_s: float, lookahead_s: float) -> None:
        self.t = -math.inf
        self.lookahead_s = lookahead_s
        self.against_reference = RunningMatch(start_s)
        self._start_s = start_s
        self._latest = dict.fromkeys(_REPORTED_WITHIN_S, -math.inf)
        self._first: ChainProgress | None = None
        self._cost_pct = math.nan

    def add(self, progress: ChainProgress) -> None:
        self.t = progress.t
        for kind, times in progress.times.items():
            self._latest[kind] = max([self._latest[kind], *times])
        if self._first is None and progress.t >= self._start_s:  # The warm-up is no part of the cost.
            self._first = progress
        if self._first is not None and (seconds := progress.t - self._first.t) >= 1:
            self._cost_pct = 100 * (progress.cpu_s - self._first.cpu_s) / seconds

    def complete_to_s(self, kind: str) -> float:
        """Events of one kind come in order, so the newest shows that none is still to come before it."""
        return max(min(self._latest[kind], self.t), self.t - _REPORTED_WITHIN_S[kind])

    def figures(self) -> dict[str, Any]:
        lookahead_s = self.lookahead_s
        return {"cost_pct": self._cost_pct, "lookahead_ms": 1e3 * lookahead_s, "can_trigger": lookahead_s <= STALE_S}

    def reference_figures(self) -> dict[str, float]:
        scored = self.against_reference
        due = scored.matched + scored.missed
        return {
            "true_breaths": due,
            "hit_pct": 100 * scored.matched / due if due else math.nan,
            "false_triggers": scored.extra,
            "delay_ms": scored.delays_ms.percentile(50) + 1e3 * self.lookahead_s,
            "delay_p95_ms": scored.delays_ms.percentile(95) + 1e3 * self.lookahead_s,
        }


class ShadowComparison:
    """Both chains report from `start_s` on. `reference` is the label of the reference channel, if one is read.

    Triggers are paired without their chain's look-ahead, which is then counted as delay. Otherwise a trigger that is
    late by most of a breath would pass for an early one of the next.
    """

    def __init__(
        self, start_s: float, live_lookahead_s: float, shadow_lookahead_s: float, reference: str | None = None
    ) -> None:
        self._start_s = start_s
        counted_from_s = start_s + MAX_TOLERANCE_S  # An earlier event may have its partner before the start.
        self._live = _ChainRecord(counted_from_s, live_lookahead_s)
        self._shadow = _ChainRecord(counted_from_s, shadow_lookahead_s)
        self._matches = {
            kind: RunningMatch(counted_from_s, BEAT_WITHIN_S if kind == "beat" else None) for kind in _REPORTED_WITHIN_S
        }
        self._waits_s = dict.fromkeys(_REPORTED_WITHIN_S, 0.0) | {"trigger": shadow_lookahead_s - live_lookahead_s}
        self._reference, self._cycles = reference, ReferenceCycles()

    def add_live(self, progress: ChainProgress, events: Iterable[Event] = (), doubted: Iterable[int] = ()) -> None:
        """`events` and the `doubted` seconds are where the reference's cycles come from."""
        self._add(self._live, progress)
        for kind, times in progress.times.items():
            self._matches[kind].expected += times
        if self._reference is not None:
            self._cycles.add(events, doubted)

    def add_shadow(self, progress: ChainProgress) -> None:
        self._add(self._shadow, progress)
        for kind, times in progress.times.items():
            self._matches[kind].found += [t - self._waits_s[kind] for t in times]

    def _add(self, chain: _ChainRecord, progress: ChainProgress) -> None:
        chain.add(progress)
        if self._reference is not None:
            chain.against_reference.found += [t - chain.lookahead_s for t in progress.times["trigger"]]

    def figures(self) -> dict[str, Any]:
        """Of all that both chains have reported. A figure that is not known yet is None."""
        both_to_s = min(self._live.t, self._shadow.t)
        figures: dict[str, Any] = jsonable(
            {
                "seconds": max(0.0, both_to_s - self._start_s),
                **self._agreement("trigger"),
                "breaths": self._agreement("breath"),
                "beats": self._agreement("beat"),
                "live": self._live.figures(),
                "shadow": self._shadow.figures(),
                "reference": None if self._reference is None else self._against_reference(both_to_s),
            }
        )
        return figures

    def _agreement(self, kind: str) -> dict[str, float]:
        pairs = self._matches[kind]
        pairs.settle(min(self._live.complete_to_s(kind), self._shadow.complete_to_s(kind)))

        def lead_ms(percent: float) -> float:
            return 0.0 - pairs.delays_ms.percentile(100 - percent) - 1e3 * self._waits_s[kind]

        return {
            "matched": pairs.matched,
            "only_live": pairs.missed,
            "only_shadow": pairs.extra,
            "median_lead_ms": lead_ms(50),
            "lead_p5_ms": lead_ms(5),
            "lead_p95_ms": lead_ms(95),
        }

    def _against_reference(self, both_to_s: float) -> dict[str, Any]:
        complete_to_s = both_to_s - _CYCLES_REPORTED_WITHIN_S
        for chain in (self._live, self._shadow):
            chain.against_reference.expected += self._cycles.onsets
            chain.against_reference.settle(complete_to_s, self._cycles.unknown)
        self._cycles.onsets.clear()
        self._cycles.forget_unknown(complete_to_s - 3 * MAX_TOLERANCE_S)
        return {
            "channel": self._reference,
            "live": self._live.reference_figures(),
            "shadow": self._shadow.reference_figures(),
        }
