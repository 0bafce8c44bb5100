"""Keeps the books on one kind of episode: its start, its end, its length and how often it comes."""

from collections import deque
from typing import Any, Final, Literal

from cotside.api import Episode, EpisodeName
from cotside_plugins.analyzers.watcher import Watcher

HOUR_S: Final = 3600.0


class Episodes:
    """An episode also holds the alarm condition of its name, unless it is begun without a `detail`."""

    def __init__(self, name: EpisodeName, watcher: Watcher[Any]) -> None:
        self.ongoing = False
        self._name = name
        self._watcher = watcher
        self._onset = 0.0
        self._recognised: deque[float] = deque()

    def begin(self, onset: float, detail: str | None, extreme_rate: float | None = None) -> None:
        self.ongoing, self._onset = True, onset
        self._recognised.append(self._watcher.t)
        if detail is not None:
            self._watcher.assert_condition(self._name, detail)
        self._report("began", self._watcher.t, extreme_rate)

    def end(self, end: float, extreme_rate: float | None = None) -> None:
        self.ongoing = False
        self._watcher.clear_condition(self._name)
        self._report("ended", end, extreme_rate)

    def _report(self, state: Literal["began", "ended"], until: float, extreme_rate: float | None) -> None:
        t = self._watcher.t
        while len(self._recognised) > 1 and self._recognised[0] <= t - HOUR_S:
            self._recognised.popleft()
        episode = Episode(
            t=t,
            at=self._watcher.at,
            name=self._name,
            state=state,
            onset=self._onset,
            duration_s=max(0.0, until - self._onset),
            per_hour=len(self._recognised),
            extreme_rate=extreme_rate,
        )
        self._watcher.emit(episode)


class RateEpisodes(Episodes):
    """Episodes of a rate, given each second, beyond a limit. A second with no rate neither begins nor ends one."""

    RETURN_SHARE: Final = 0.05
    """An episode ends when the rate is back inside its limit by this share."""

    FORGET_S: Final = 30
    """After so long with no rate, an episode is closed. A technical alarm has taken its place by then."""

    def __init__(self, name: EpisodeName, watcher: Watcher[Any], side: Literal["over", "under"]) -> None:
        super().__init__(name, watcher)
        self._side = side
        self._sign = 1 if side == "over" else -1
        self._beyond_s = 0
        self._crossed_t = 0.0
        self._known_t = 0.0
        self._extreme = 0.0

    @property
    def beyond(self) -> bool:
        return self._beyond_s > 0

    def follow(self, rate: float | None, limit: float, for_s: float) -> None:
        t = self._watcher.t
        if rate is None:
            if self._beyond_s and t - self._known_t > (self.FORGET_S if self.ongoing else for_s):
                self._settle(self._known_t)
            return
        self._known_t = t
        if self._sign * (rate - limit) <= (-self.RETURN_SHARE * limit if self.ongoing else 0):
            if self._beyond_s:
                self._settle(t)
            return
        if not self._beyond_s:
            self._crossed_t, self._extreme = t, rate
        self._extreme = self._sign * max(self._sign * self._extreme, self._sign * rate)
        if not self.ongoing and self._beyond_s >= for_s:
            self.begin(self._crossed_t, f"{rate:.0f}/min, {self._side} {limit:.0f}/min", self._extreme)
        self._beyond_s += 1

    def _settle(self, end: float) -> None:
        self._beyond_s = 0
        if self.ongoing:
            self.end(end, self._extreme)
