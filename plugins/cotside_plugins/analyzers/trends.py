"""Means of the undisturbed breaths, period by period (D'Aquino 2019, sections 4.5 and 4.6)."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any, get_args

from cotside.api import MEASURES, Beat, Block, Breath, Context, Episode, EpisodeName, Event, Params, Trend, param
from cotside_plugins.analyzers.coupling import Coupling
from cotside_plugins.analyzers.episodes import HOUR_S
from cotside_plugins.analyzers.watcher import Watcher


class TrendsParams(Params):
    period_s: int = param(30, "The length of a trend period", unit="s", ge=5, le=3600)
    cycle_s: float = param(
        3.0, "Breathing counts as going on for so long after a breath", unit="s", ge=1, le=30, adult=10.0
    )
    fatigue_breaths: int = param(
        200, "The fatigue ratio's fall is from the first to the last so many breaths", ge=10, le=2000
    )


class Trends(Watcher[TrendsParams]):
    """Sums up diaphragm activity, the undisturbed share and the episodes of each period."""

    reads: tuple[type[Event], ...] = (Breath, Episode)

    def __init__(self, params: TrendsParams, context: Context) -> None:
        super().__init__(params, context)
        self._coupling = Coupling(context) if context.stream.columns("intercostal") else None
        self._breaths: list[Breath] = []
        self._seconds = 0
        self._undisturbed_s = 0
        self._last_valid_t = -math.inf
        self._episodes: deque[Episode] = deque()
        self._episodes_before = 0
        self._first_ratios: list[float] = []
        self._later_ratios: list[float] = []
        if self._coupling:
            self.reads += (Beat,)

    def process(self, block: Block) -> Sequence[Event]:
        if self._coupling:
            self._coupling.record(block)
        return super().process(block)

    def see(self, event: Event) -> None:
        if isinstance(event, Breath):
            self._breaths.append(event)
            self._last_valid_t = self.t if event.valid else -math.inf
        elif isinstance(event, Episode):
            if event.state == "began":
                self._episodes.append(event)
        elif self._coupling:
            self._coupling.add_beat(event.t)

    def tick(self, doubt: int) -> None:
        undisturbed = not doubt and self.t - self._last_valid_t <= self.params.cycle_s
        self._seconds += 1
        self._undisturbed_s += undisturbed
        if self._coupling:
            self._coupling.each_second(self.at, undisturbed=undisturbed)
        if self.ticks % self.params.period_s == 0:
            self.emit(self._trend())
            self._breaths, self._seconds, self._undisturbed_s = [], 0, 0

    def checkpoint(self, t: float) -> dict[str, Any]:
        return {"first_ratios": self._first_ratios}

    def restore(self, state: Mapping[str, Any], t: float) -> None:
        self._first_ratios = [float(ratio) for ratio in state["first_ratios"]]

    def _trend(self) -> Trend:
        valid = [breath for breath in self._breaths if breath.valid]
        new = [episode.name for episode in self._episodes][self._episodes_before :]
        while self._episodes and self._episodes[0].t <= self.t - HOUR_S:
            self._episodes.popleft()
        self._episodes_before = len(self._episodes)
        in_hour = [episode.name for episode in self._episodes]
        ratios = _known(valid, "fatigue_ratio")
        means = {name: fmean(values) if (values := _known(valid, name)) else None for name in MEASURES}
        return Trend(
            t=self.t,
            at=self.at,
            period_s=float(self._seconds),
            undisturbed_share=self._undisturbed_s / self._seconds,
            breaths=sum(breath.certain for breath in self._breaths),
            apneas=new.count("apnea"),
            bradycardias=new.count("bradycardia"),
            fatigue_ratio=_geometric_mean(ratios) if ratios else None,
            fatigue_fall=self._fatigue_fall(ratios),
            coupling=self._coupling.take() if self._coupling else None,
            episodes_per_hour={name: in_hour.count(name) for name in get_args(EpisodeName)},
            **means,
        )

    def _fatigue_fall(self, ratios: list[float]) -> float | None:
        """Over more breaths than a period has: one period's ratio wanders by a tenth, and a fifth is significant."""
        breaths = self.params.fatigue_breaths
        wanted = max(0, breaths - len(self._first_ratios))
        self._first_ratios += ratios[:wanted]
        self._later_ratios = (self._later_ratios + ratios[wanted:])[-breaths:]
        if not ratios or len(self._later_ratios) < breaths / 2:
            return None
        return 1 - _geometric_mean(self._later_ratios) / _geometric_mean(self._first_ratios)


def _geometric_mean(values: list[float]) -> float:
    """Several times as fast as that of `statistics`."""
    return math.exp(math.fsum(map(math.log, values)) / len(values))


def _known(breaths: list[Breath], field: str) -> list[float]:
    return [value for breath in breaths if (value := getattr(breath, field)) is not None]
