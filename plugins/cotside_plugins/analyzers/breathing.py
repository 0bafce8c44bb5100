"""Tachypnea, bradypnea and periodic breathing, by the usual clinical definitions.

The rate that is shown falls to zero in any long pause, so bradypnea goes by a count of breaths over a longer window.
Only seconds that have a rate enter it, and an apnea empties it.
"""

import math
from collections import deque
from collections.abc import Collection, Mapping

from cotside.api import Breath, Condition, Context, Episode, Event, Params, Vitals, param
from cotside_plugins.analyzers.breath_rate import ReportLag
from cotside_plugins.analyzers.episodes import Episodes, RateEpisodes
from cotside_plugins.analyzers.watcher import Watcher


class BreathingParams(Params):
    high_rate: float = param(100.0, "Tachypnea is a rate over", unit="/min", ge=10, le=400, adult=35.0, rodent=180.0)
    high_for_s: float = param(15.0, "How long the rate is high before the alarm", unit="s", ge=0, le=600)
    low_rate: float = param(15.0, "Bradypnea is a rate under; 0 for never", unit="/min", ge=0, le=100, adult=5.0)
    low_window_s: float = param(60.0, "For bradypnea, breaths are counted over", unit="s", ge=30, le=600)
    pause_s: float = param(3.0, "A pause in periodic breathing lasts over", unit="s", ge=1, le=30, adult=10.0)
    between_s: float = param(20.0, "The breathing between its pauses lasts under", unit="s", ge=5, le=180, adult=60.0)
    pauses: int = param(3, "The fewest pauses in periodic breathing", ge=2, le=20)
    periodic_alarm: bool = param(False, "Raise an advisory for periodic breathing, which is usual in preterm infants")


class Breathing(Watcher[BreathingParams]):
    """Raises `tachypnea` and `bradypnea`, and counts episodes of periodic breathing."""

    alarms = ("tachypnea", "bradypnea", "periodic_breathing")
    requires = ("breaths", "vitals")
    reads = (Breath, Episode, Vitals)

    def __init__(self, params: BreathingParams, context: Context) -> None:
        super().__init__(params, context)
        self._fast = RateEpisodes("tachypnea", self, "over")
        self._slow = RateEpisodes("bradypnea", self, "under")
        self._counts: deque[int] = deque()
        """The breaths in each second of the window."""
        self._breaths_in_window = self._new_breaths = 0
        self._in_apnea = False
        self._periodic = Episodes("periodic_breathing", self)
        self._lag = ReportLag()
        self._quiet_from: float | None = None
        """The end of the last breath, if the signal has been in view since."""
        self._pauses = 0
        self._first_pause_t = 0.0
        self._resumed_t = -math.inf

    @classmethod
    def alarms_off(cls, params: BreathingParams) -> Collection[str]:
        return () if params.low_rate else ("bradypnea",)

    def resume(self, conditions: Mapping[str, Condition]) -> Collection[str]:
        for episodes in (self._fast, self._slow, self._periodic):
            episodes.resume(conditions)
        self._in_apnea = "apnea" in conditions
        return super().resume(conditions)

    def see(self, event: Event) -> None:
        if isinstance(event, Vitals):
            self._fast.follow(event.respiratory_rate, self.params.high_rate, self.params.high_for_s)
            self._count_second(known=event.respiratory_rate is not None)
        elif isinstance(event, Breath):
            self._lag.add(event, self.t)
            if event.certain and self._quiet_from is not None and event.t - self._quiet_from > self.params.pause_s:
                self._paused(self._quiet_from, event.t)
            if event.certain:
                self._quiet_from = event.end
                self._new_breaths += 1
        elif isinstance(event, Episode) and event.name == "apnea":
            self._in_apnea = event.state == "began"
            self._counts.clear()
            self._breaths_in_window = 0
            self._quiet_from = None
            self._end_run()

    def tick(self, doubt: int) -> None:
        if doubt:
            self._quiet_from = None
        # A pause may be under way, and is known only at its end.
        breathed_to = self.t - self._lag.seconds if self._quiet_from is None else self._quiet_from
        in_run = self._pauses or self._periodic.ongoing
        if in_run and breathed_to - max(self._resumed_t, self.first_t) >= self.params.between_s:
            self._end_run()

    def _count_second(self, *, known: bool) -> None:
        p, counts = self.params, self._counts
        breaths, self._new_breaths = self._new_breaths, 0
        if not known or self._in_apnea or not p.low_rate:
            return
        counts.append(breaths)
        self._breaths_in_window += breaths
        while len(counts) > p.low_window_s:
            self._breaths_in_window -= counts.popleft()
        # A pause that is under way may yet be an apnea, so the count is judged when a breath comes.
        if breaths:
            rate = 60 * self._breaths_in_window / p.low_window_s
            if len(counts) + 1 > p.low_window_s or rate > (1 + self._slow.RETURN_SHARE) * p.low_rate:
                self._slow.follow(rate, p.low_rate, 0)

    def _paused(self, start: float, end: float) -> None:
        if start - self._resumed_t >= self.params.between_s:
            self._end_run()
        if not self._pauses:
            self._first_pause_t = start
        self._pauses += 1
        self._resumed_t = end
        if self._pauses >= self.params.pauses:
            detail = f"{self._pauses} pauses of over {self.params.pause_s:g} s"
            self._periodic.begin(self._first_pause_t, detail if self.params.periodic_alarm else None)

    def _end_run(self) -> None:
        self._pauses = 0
        if self._periodic.ongoing:
            self._periodic.end(max(self._resumed_t, self.first_t))
