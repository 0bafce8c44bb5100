"""What happens to the patient, and when: as scheduled, by chance, or on command."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from cotside_plugins.sources.infant.params import InfantParams, Schedule

Kind: TypeAlias = Literal[
    "apnea", "bradycardia", "tachycardia", "asystole", "movement", "lead_off", "pop", "sigh", "stimulus"
]

PERIODIC_PAUSE_S = 6.5
PERIODIC_CYCLE_S = 17.0
AFTERMATH_S = 5.0
"""No episode has any effect this long after its end."""

_SCHEDULED: tuple[Kind, ...] = ("apnea", "bradycardia", "tachycardia", "asystole", "movement", "lead_off")
_RESTLESS_DURATIONS_S: dict[Kind, tuple[float, float]] = {
    "movement": (1.5, 8.0),
    "apnea": (3.0, 7.0),
    "sigh": (1.0, 1.0),
    "pop": (2.0, 2.0),
}
_RESTLESS_GAP_S = (12.0, 45.0)
_FIRST_STIMULUS_S = 12.0


class ScheduledEpisode(NamedTuple):
    start: float
    end: float
    kind: Kind


class EpisodeSchedule:
    """Holds only the episodes near the present, unless asked to keep them all."""

    def __init__(self, params: InfantParams, rng: np.random.Generator, *, keep: bool) -> None:
        restless, stimuli = rng.spawn(2)
        streams = [_repeated(_scheduled(params), params.repeat_s), _stimuli(params, stimuli)]
        if params.unsettled:
            streams.append(_restless(restless))
        self._coming = heapq.merge(*streams)
        self._next = next(self._coming, None)
        self._near: list[ScheduledEpisode] = []
        self._keep = keep
        self.history: list[ScheduledEpisode] = []

    def add(self, episode: ScheduledEpisode) -> None:
        self._near.append(episode)
        if self._keep:
            self.history.append(episode)

    def advance(self, start_s: float, stop_s: float) -> None:
        self._near = [episode for episode in self._near if episode.end + AFTERMATH_S > start_s]
        while self._next is not None and self._next.start <= stop_s:
            self.add(self._next)
            self._next = next(self._coming, None)

    def near(self, kind: Kind) -> list[ScheduledEpisode]:
        return [episode for episode in self._near if episode.kind == kind]

    def holds(self, kind: Kind, t: float) -> ScheduledEpisode | None:
        return next((e for e in self._near if e.kind == kind and e.start <= t < e.end), None)


def _scheduled(params: InfantParams) -> list[ScheduledEpisode]:
    episodes = []
    for kind in _SCHEDULED:
        schedule: Schedule = getattr(params, kind)
        episodes += [ScheduledEpisode(start, start + duration, kind) for start, duration in schedule]
    for start, duration in params.periodic:
        for cycle in range(math.ceil(duration / PERIODIC_CYCLE_S)):
            pause = start + cycle * PERIODIC_CYCLE_S
            episodes.append(ScheduledEpisode(pause, min(pause + PERIODIC_PAUSE_S, start + duration), "apnea"))
    return episodes


def _repeated(episodes: list[ScheduledEpisode], period_s: float) -> Iterator[ScheduledEpisode]:
    due = sorted(episodes)
    while due:
        episode = heapq.heappop(due)
        yield episode
        if period_s:
            heapq.heappush(due, ScheduledEpisode(episode.start + period_s, episode.end + period_s, episode.kind))


def _restless(rng: np.random.Generator) -> Iterator[ScheduledEpisode]:
    kinds = list(_RESTLESS_DURATIONS_S)
    end = 0.0
    while True:
        kind = kinds[rng.integers(len(kinds))]
        start = end + rng.uniform(*_RESTLESS_GAP_S)
        end = start + rng.uniform(*_RESTLESS_DURATIONS_S[kind])
        yield ScheduledEpisode(start, end, kind)


def _stimuli(params: InfantParams, rng: np.random.Generator) -> Iterator[ScheduledEpisode]:
    """On whole samples, and jittered so that they lock to neither the heart nor the breathing."""
    if not params.stimulus_interval_s:
        return
    for count in itertools.count():
        t = _FIRST_STIMULUS_S + (count + rng.uniform(0, 0.4)) * params.stimulus_interval_s
        t = round(t * params.rate_hz) / params.rate_hz
        yield ScheduledEpisode(t, t, "stimulus")
