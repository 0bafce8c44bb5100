"""Sums up the events of a recording as they go by."""

import itertools
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from cotside.api import (
    MEASURES,
    Admission,
    Alarm,
    Arming,
    Breath,
    Change,
    Episode,
    Event,
    Mark,
    Pairing,
    Screening,
    Standby,
    Trial,
    Vitals,
)
from cotside.review.screening_tally import ScreeningTally
from cotside.review.statistics import Agreement
from cotside.scoring.distribution import Distribution

READABLE = ("good", "weak")
"""The states of the signal in which breathing can be judged."""

Note: TypeAlias = Admission | Arming | Change | Mark | Standby | Trial

_MAX_BREATH_INTERVAL_S = 15.0


@dataclass(slots=True)
class AlarmInterval:
    """One time that an alarm's condition held. It has no `end` if it outlasted the recording."""

    alarm: Alarm
    end: float | None = None


class Tally:
    """It grows with alarms, episodes, trials and changes, but not with breaths, beats or seconds."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.intervals: list[AlarmInterval] = []
        self.alarms_off: set[str] = set()
        """Those that were switched off at any time."""
        self.notes: list[Note] = []
        self.episodes: list[Episode] = []
        """The latest event of each."""
        self.delays_s = Distribution()
        self.breath_intervals = Agreement()
        self._valid_breaths = 0
        self._screening = ScreeningTally()
        self._measures = {name: Distribution() for name in MEASURES}
        self._heart_rate, self._respiratory_rate = Distribution(), Distribution()
        self._quality: Counter[str] = Counter()
        self._outcomes: Counter[str] = Counter()
        self._ongoing: dict[str, int] = {}
        self._active: dict[str, AlarmInterval] = {}
        self._last_pairing: Pairing | None = None

    def add(self, event: Event) -> None:
        self.counts[event.type] += 1
        if isinstance(event, Alarm) and event.off:
            self.alarms_off.add(event.name)
        match event:
            case Breath(valid=True):
                self._valid_breaths += 1
                for name, distribution in self._measures.items():
                    distribution.add(getattr(event, name))
            case Screening():
                self._screening.add(event)
            case Vitals():
                self._heart_rate.add(event.heart_rate)
                self._respiratory_rate.add(event.respiratory_rate)
                self._quality[event.quality] += 1
                if event.quality not in READABLE:
                    # Breaths may have gone unseen, so the next one paired need not be the next one taken.
                    self._last_pairing = None
            case Alarm(active=True) if event.name not in self._active:
                self._active[event.name] = AlarmInterval(event)
                self.intervals.append(self._active[event.name])
            case Alarm(active=False) if event.name in self._active:
                self._active.pop(event.name).end = event.t
            case Episode():
                self._note_episode(event)
            case Pairing():
                self._pair(event)
            case Admission() | Arming() | Change() | Mark() | Standby() | Trial():
                self.notes.append(event)

    def _note_episode(self, episode: Episode) -> None:
        if (place := self._ongoing.pop(episode.name, None)) is not None and episode.state == "ended":
            self.episodes[place] = episode
            return
        if episode.state == "began":
            self._ongoing[episode.name] = len(self.episodes)
        self.episodes.append(episode)

    def finish(self, seconds: float) -> None:
        """An episode that has not ended has lasted until now."""
        for place in self._ongoing.values():
            self.episodes[place] = replace(self.episodes[place], duration_s=seconds - self.episodes[place].onset)

    def _pair(self, pairing: Pairing) -> None:
        self._outcomes[pairing.outcome] += 1
        last, self._last_pairing = self._last_pairing, pairing
        if pairing.outcome != "matched" or pairing.delay_s is None:
            return
        self.delays_s.add(pairing.delay_s)
        if last and last.outcome == "matched" and last.delay_s is not None:
            interval_s = pairing.t - last.t
            if interval_s < _MAX_BREATH_INTERVAL_S:
                self.breath_intervals.add(interval_s, interval_s + pairing.delay_s - last.delay_s)

    def figures(self, seconds: float) -> dict[str, Any]:
        return {
            "triggers": self.counts["trigger"],
            "breaths": self.counts["breath"],
            "valid_breaths": self._valid_breaths,
            "beats": self.counts["beat"],
            "heart_rate": self._heart_rate.figures(),
            "respiratory_rate": self._respiratory_rate.figures(),
            "activity": {name: distribution.figures() for name, distribution in self._measures.items()},
            "quality_share": {state: count / self._quality.total() for state, count in self._quality.most_common()},
            "alarms": self._alarms(seconds),
            "episodes": self._episodes(seconds),
            "trials": [note.to_json() for note in self.notes if isinstance(note, Trial) and note.state == "ended"],
            "synchrony": self._synchrony() if self._outcomes else None,
            "screening": self._screening.figures(),
            "admission": self._admission(),
            "standby": [{"start": start, "end": end} for start, end in self.standbys(seconds)],
        }

    def standbys(self, seconds: float) -> list[tuple[float, float]]:
        """When each began and ended."""
        changes = (note for note in self.notes if isinstance(note, Standby))
        edges = [(active, next(same).t) for active, same in itertools.groupby(changes, key=lambda note: note.active)]
        return [(t, end) for (active, t), (_, end) in itertools.pairwise([*edges, (False, seconds)]) if active]

    def _admission(self) -> dict[str, Any] | None:
        runs = [note for note in self.notes if isinstance(note, Admission)]
        return {"id": runs[0].id, "started": runs[0].started, "runs": len(runs)} if runs else None

    def _alarms(self, seconds: float) -> dict[str, Any]:
        alarms: dict[str, Any] = {}
        for interval in self.intervals:
            totals = alarms.setdefault(interval.alarm.name, {"count": 0, "seconds": 0.0})
            totals["count"] += 1
            totals["seconds"] += (seconds if interval.end is None else interval.end) - interval.alarm.t
        return alarms

    def _episodes(self, seconds: float) -> dict[str, Any]:
        durations: dict[str, list[float]] = {}
        for episode in self.episodes:
            durations.setdefault(episode.name, []).append(episode.duration_s)
        return {
            name: {"count": len(s), "per_hour": 3600 * len(s) / seconds, "seconds": sum(s), "longest_s": max(s)}
            for name, s in durations.items()
        }

    def _synchrony(self) -> dict[str, Any]:
        outcomes = {name: self._outcomes[name] for name in ("matched", "missed", "auto", "double")}
        faults = outcomes["missed"] + outcomes["auto"] + outcomes["double"]
        # A double trigger is two cycles.
        cycles_and_missed = sum(outcomes.values()) + outcomes["double"]
        return outcomes | {
            "asynchrony_index": faults / cycles_and_missed,
            "delay_s": self.delays_s.figures(),
            "breath_intervals": self.breath_intervals.figures(),
        }
