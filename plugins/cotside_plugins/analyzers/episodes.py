"""Tracks one kind of episode: its start, its end, its length and how often it comes."""

from collections import deque
from collections.abc import Mapping
from typing import Any, Final, Literal

from cotside.api import Condition, Episode, EpisodeName
from cotside_plugins.analyzers.watcher import Watcher

HOUR_S: Final = 3600.0


class Episodes:
    """An episode also holds the alarm condition of its name, unless it is begun without a `detail`."""

    def __init__(self, name: EpisodeName, watcher: Watcher[Any]) -> None:
        self.ongoing = False
        self.recognised_t = 0.0
        self.baseline: float | None = None
        """What an episode is judged against, if anything. It is handed on with the condition."""
        self._name = name
        self._watcher = watcher
        self._onset = 0.0
        self._recognised: deque[float] = deque()

    def resume(self, conditions: Mapping[str, Condition]) -> None:
        """Carry on an episode that began before this analyzer did."""
        if condition := conditions.get(self._name):
            self.ongoing, self.recognised_t, self.baseline = True, condition.t, condition.baseline
            self._onset = condition.t if condition.onset is None else condition.onset

    def begin(self, onset: float, detail: str | None, extreme_rate: float | None = None) -> None:
        """An episode that is ongoing is only confirmed."""
        if new := not self.ongoing:
            self.ongoing, self._onset, self.recognised_t = True, onset, self._watcher.t
            self._recognised.append(self._watcher.t)
        if detail is not None:
            self._watcher.assert_condition(self._name, detail, onset=self._onset, baseline=self.baseline)
        if new:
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

    def __init__(self, name: EpisodeName, watcher: Watcher[Any], side: Literal["over", "under"]) -> None:
        super().__init__(name, watcher)
        self._side = side
        self._sign = 1 if side == "over" else -1
        self._beyond_s = 0
        self._crossed_t = 0.0
        self._beyond_t: float | None = None
        """When the rate was last seen beyond the limit."""
        self._extreme: float | None = None

    @property
    def beyond(self) -> bool:
        return self._beyond_s > 0

    def follow(self, rate: float | None, limit: float, for_s: float) -> None:
        t = self._watcher.t
        if rate is None:
            if self._beyond_t is not None and not self.ongoing and t - self._beyond_t > for_s:
                self._settle()
            return
        if self._sign * (rate - limit) <= (-self.RETURN_SHARE * limit if self.ongoing else 0):
            if self._beyond_s or self.ongoing:
                self._settle()
            return
        if self._extreme is None:
            self._crossed_t, self._extreme = t, rate
        self._extreme = self._sign * max(self._sign * self._extreme, self._sign * rate)
        if self._beyond_s >= for_s and not self._watcher.holds(self._name):
            self.begin(self._crossed_t, f"{rate:.0f}/min, {self._side} {limit:.0f}/min", self._extreme)
        self._beyond_s += 1
        self._beyond_t = t

    def _settle(self) -> None:
        if self.ongoing:
            # Time with no rate at its end does not count toward an episode's length.
            t = self._watcher.t
            self.end(t if self._beyond_t is None else min(t, self._beyond_t + 1), self._extreme)
        self._beyond_s, self._beyond_t, self._extreme = 0, None, None
