"""Bradycardia (D'Aquino 2019, section 5.2), tachycardia, and a heart that can no longer be found.

Departures from the paper: the baseline is held while the rate is falling, and through the episode, or a long
bradycardia would become its own baseline and end the alarm. A tachycardia does not enter it, or its end would read as
a bradycardia.
"""

import math
from collections import deque
from typing import Final

from cotside.api import Beat, Breath, Context, Event, Params, Vitals, param
from cotside_plugins.analyzers.episodes import RateEpisodes
from cotside_plugins.analyzers.watcher import Watcher

FALLING_SHARE: Final = 0.85
"""A rate under this share of the baseline stays out of it, unless it stays there without becoming an episode."""

SHORTEST_BASELINE_S: Final = 5


class HeartParams(Params):
    low_rate: float = param(100.0, "Bradycardia is a rate under", unit="/min", ge=20, le=500, adult=40.0, rodent=200.0)
    low_for_s: float = param(3.0, "How long the rate is under that limit before the alarm", unit="s", ge=0, le=60)
    low_share: float = param(
        2 / 3, "Bradycardia is also a rate under this share of the baseline; 0 for never", ge=0, le=0.8
    )
    low_share_for_s: float = param(4.0, "How long the rate is under that share before the alarm", unit="s", ge=0, le=60)
    baseline_s: float = param(30.0, "The baseline is a mean over", unit="s", ge=10, le=600)
    high_rate: float = param(200.0, "Tachycardia is a rate over", unit="/min", ge=60, le=900, adult=140.0, rodent=550.0)
    high_for_s: float = param(5.0, "How long the rate is high before the alarm", unit="s", ge=0, le=120)
    asystole_s: float = param(4.0, "Asystole is so long with no beat and no breath", unit="s", ge=3, le=10)
    breathing_asystole_s: float = param(
        10.0, "Asystole is also so long with no beat, breaths or not", unit="s", ge=3, le=60
    )
    unknown_s: float = param(20.0, "The alarm for a heart rate that is hidden comes after", unit="s", ge=5, le=600)


class Heart(Watcher[HeartParams]):
    """Raises `bradycardia`, `tachycardia`, `asystole` and `no_heart_rate`."""

    reads = (Beat, Breath, Vitals)

    def __init__(self, params: HeartParams, context: Context) -> None:
        super().__init__(params, context)
        self._slow = RateEpisodes("bradycardia", self, "under")
        self._fast = RateEpisodes("tachycardia", self, "over")
        self._vitals: Vitals | None = None
        self._baseline: deque[float] = deque()
        self._falling_s = 0
        self._last_breath_end = -math.inf
        self._beatless_from = 0.0
        """The last beat, or the last moment at which one could have gone unseen."""
        self._had_rate = False
        self._leads_stayed_on = False
        self._unknown_s = 0

    def see(self, event: Event) -> None:
        if isinstance(event, Beat):
            self._beatless_from = self.t
        elif isinstance(event, Vitals):
            self._vitals = event
        elif isinstance(event, Breath) and event.certain:
            self._last_breath_end = event.end

    def tick(self, doubt: int) -> None:
        if self._vitals is None:
            return
        if doubt:
            self._beatless_from = self.t
        p, rate = self.params, self._vitals.heart_rate
        baseline = sum(self._baseline) / len(self._baseline) if len(self._baseline) >= SHORTEST_BASELINE_S else 0.0
        for_s = p.low_for_s if rate is not None and rate < p.low_rate else p.low_share_for_s
        self._slow.follow(rate, max(p.low_rate, p.low_share * baseline), for_s)
        self._fast.follow(rate, p.high_rate, p.high_for_s)
        if rate is None:
            self._miss_heart(lead_off=self._vitals.quality == "lead_off")
            return
        self._learn_baseline(rate, baseline)
        self._had_rate = self._leads_stayed_on = True
        if self._unknown_s:
            self._unknown_s = 0
            self.clear_condition("asystole")
            self.clear_condition("no_heart_rate")

    def _learn_baseline(self, rate: float, baseline: float) -> None:
        self._falling_s = self._falling_s + 1 if rate < FALLING_SHARE * baseline else 0
        if not (self._slow.beyond or self._fast.beyond or 0 < self._falling_s <= self.params.baseline_s):
            self._baseline.append(rate)
            while len(self._baseline) > self.params.baseline_s:
                self._baseline.popleft()

    def _miss_heart(self, *, lead_off: bool) -> None:
        p = self.params
        if lead_off:
            # The electrodes may go back elsewhere, or not on a patient: no beats then is no proof of an arrest.
            self._leads_stayed_on, self._unknown_s = False, 1
            self.clear_condition("asystole")
            return
        self._unknown_s += 1
        still = self.t - self._last_breath_end >= p.asystole_s
        if self._leads_stayed_on and self.t - self._beatless_from >= (
            p.asystole_s if still else p.breathing_asystole_s
        ):
            self.assert_condition("asystole", "No heartbeat and no breath" if still else "No heartbeat")
        elif self._had_rate and self._unknown_s >= p.unknown_s and not self.holds("asystole"):
            self.assert_condition("no_heart_rate", "The heartbeats cannot be made out")
