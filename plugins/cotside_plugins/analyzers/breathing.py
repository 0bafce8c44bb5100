"""Tachypnea and periodic breathing, by the usual clinical definitions."""

import math

from cotside.api import Breath, Context, Episode, Event, Params, Vitals, param
from cotside_plugins.analyzers.breath_rate import ReportLag
from cotside_plugins.analyzers.episodes import Episodes, RateEpisodes
from cotside_plugins.analyzers.watcher import Watcher


class BreathingParams(Params):
    high_rate: float = param(100.0, "Tachypnea is a rate over", unit="/min", ge=10, le=400, adult=35.0, rodent=180.0)
    high_for_s: float = param(15.0, "How long the rate is high before the alarm", unit="s", ge=0, le=600)
    pause_s: float = param(3.0, "A pause in periodic breathing lasts over", unit="s", ge=1, le=30, adult=10.0)
    between_s: float = param(20.0, "The breathing between its pauses lasts under", unit="s", ge=5, le=180, adult=60.0)
    pauses: int = param(3, "The fewest pauses in periodic breathing", ge=2, le=20)
    periodic_alarm: bool = param(False, "Raise an advisory for periodic breathing, which is usual in preterm infants")


class Breathing(Watcher[BreathingParams]):
    """Raises `tachypnea`, and counts episodes of periodic breathing."""

    reads = (Breath, Episode, Vitals)

    def __init__(self, params: BreathingParams, context: Context) -> None:
        super().__init__(params, context)
        self._fast = RateEpisodes("tachypnea", self, "over")
        self._periodic = Episodes("periodic_breathing", self)
        self._lag = ReportLag()
        self._quiet_from: float | None = None
        """The end of the last breath, if the signal has been in view since."""
        self._pauses = 0
        self._first_pause_t = 0.0
        self._resumed_t = -math.inf

    def see(self, event: Event) -> None:
        if isinstance(event, Vitals):
            self._fast.follow(event.respiratory_rate, self.params.high_rate, self.params.high_for_s)
        elif isinstance(event, Breath):
            self._lag.add(event, self.t)
            if event.certain and self._quiet_from is not None and event.t - self._quiet_from > self.params.pause_s:
                self._paused(self._quiet_from, event.t)
            if event.certain:
                self._quiet_from = event.end
        elif isinstance(event, Episode) and event.name == "apnea":
            self._quiet_from = None
            self._end_run()

    def tick(self, doubt: int) -> None:
        if doubt:
            self._quiet_from = None
        # A pause may be under way, and is known only at its end.
        breathed_to = self.t - self._lag.seconds if self._quiet_from is None else self._quiet_from
        if self._pauses and breathed_to - self._resumed_t >= self.params.between_s:
            self._end_run()

    def _paused(self, start: float, end: float) -> None:
        if start - self._resumed_t >= self.params.between_s:
            self._end_run()
        if not self._pauses:
            self._first_pause_t = start
        self._pauses += 1
        self._resumed_t = end
        if self._pauses >= self.params.pauses and not self._periodic.ongoing:
            detail = f"{self._pauses} pauses of over {self.params.pause_s:g} s"
            self._periodic.begin(self._first_pause_t, detail if self.params.periodic_alarm else None)

    def _end_run(self) -> None:
        self._pauses = 0
        if self._periodic.ongoing:
            self._periodic.end(self._resumed_t)
