"""Runs samples through the pipeline and the alarm manager in one process, as the box would have live."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from cotside.api import Change, Condition, Event, Flags, Floats, Samples, Standby, Stream, Vitals
from cotside.engine import config as configuration
from cotside.engine.alarm_coverage import CoverageChange
from cotside.engine.alarms import AlarmManager
from cotside.engine.analyzer_runner import ActiveConditions
from cotside.engine.chain_schedule import FOREVER
from cotside.engine.config import Config
from cotside.engine.input_conditioner import InputConditioner
from cotside.engine.long_gaps import LONG_GAP_S, without_long_gaps
from cotside.engine.nodes import by_decision
from cotside.engine.pipeline import Pipeline, Step

E = TypeVar("E", bound=Event)

_VITALS_PER_STEP = 3600
_GAP_END_S = 1.0
"""How much of a long gap the new pipeline sees, so that it reports the end of the loss."""


def steps(config: Config, stream: Stream, chunks: Iterable[Samples], history: Sequence[Event] = ()) -> Iterator[Step]:
    """What comes of each chunk. The events are the published ones, alarms among them, the same for any chunk size.

    `history` is what a recording says happened to the box. Its marks and requests are made again. So are its changes,
    each at the same sample and with its own settings, which then stand in for those of `config`. Each later
    start in it is a new run of the box, and is processed from nothing as that was.

    With no history, a gap is run for `LONG_GAP_S` only. The rest of it has no blocks and no events but its vitals, and
    a new pipeline takes over before its end.
    """
    alarms = AlarmManager(config.alarms)
    for step in _runs(config, stream, chunks, history):
        events: list[Event] = []
        for event in step.events:
            events += alarms.advance(event.at / stream.rate_hz, event.at)
            if isinstance(event, Condition):
                events += alarms.feed(event)
            elif isinstance(event, CoverageChange):
                events += alarms.set_coverage(event)
            elif event.published:
                events.append(event)
            if isinstance(event, Change):
                alarms.retune(configuration.build(event.processing).alarms)
            elif isinstance(event, Standby):
                events += alarms.set_standby(event.t, event.at, active=event.active)
        if step.blocks:
            last = step.blocks[-1].stop - 1
            events += alarms.advance(last / stream.rate_hz, last)
        yield replace(step, events=events)


def _runs(config: Config, stream: Stream, chunks: Iterable[Samples], history: Sequence[Event]) -> Iterator[Step]:
    """Each run counts its samples from 0, as it did live. Its results are then moved to where it lies."""
    starts = sorted({0, *(event.at for event in history if isinstance(event, Change) and event.reason == "start")})
    remaining, held = iter(chunks), deque[Samples]()
    conditions: ActiveConditions = {}

    def take(count: int) -> Iterator[Samples]:
        while count and (chunk := held.pop() if held else next(remaining, None)) is not None:
            if len(chunk) > count:
                held.append(chunk[count:])
            yield chunk[:count]
            count -= min(count, len(chunk))

    for start, stop in itertools.pairwise([*starts, FOREVER]):
        own = [event.shifted(-start, stream.rate_hz) for event in history if max(event.at, 0) in range(start, stop)]
        # As after a restart of the daemon, only the fact that a condition holds is carried over.
        conditions = {name: replace(each, t=0.0, at=0, onset=None, baseline=None) for name, each in conditions.items()}
        for step in _Replay(config, stream, own, conditions).steps(take(stop - start)):
            yield _shifted(step, start, stream.rate_hz) if start else step


def _shifted(step: Step, samples: int, rate_hz: float) -> Step:
    return Step(
        [trigger.shifted(samples, rate_hz) for trigger in step.triggers],
        [event.shifted(samples, rate_hz) for event in step.events],
        [
            replace(
                block, start=block.start + samples, events=[each.shifted(samples, rate_hz) for each in block.events]
            )
            for block in step.blocks
        ],
    )


class _Replay:
    """Follows a history. Where the pipeline was restarted, the old and the new one overlap, as the warm-up did."""

    def __init__(self, config: Config, stream: Stream, history: Sequence[Event], conditions: ActiveConditions) -> None:
        changes = [event for event in history if isinstance(event, Change)]
        first = next((change for change in changes if change.reason == "start"), None)
        self._config, self._stream = config, stream
        self._history = sorted(history, key=by_decision)
        self._active_conditions = conditions
        self._pipelines: list[Pipeline] = []
        self._begin(
            configuration.build(first.processing) if first else config, 0, 0, first.checkpoints if first else {}
        )
        later = (change for change in changes if change.reason in ("swap", "restart"))
        self._due = deque(sorted(later, key=self._acted_on_at))

    @staticmethod
    def _acted_on_at(change: Change) -> int:
        return change.warm_from if change.reason == "restart" else change.takeover

    def _begin(self, config: Config, start: int, report_from: int, checkpoints: Mapping[str, Any]) -> None:
        for earlier in self._pipelines:
            earlier.analyzers.report_until = min(earlier.analyzers.report_until, report_from)
        pipeline = Pipeline(config, self._stream, start, report_from, self._active_conditions)
        pipeline.analyzers.predecessor = self._pipelines[-1].analyzers if self._pipelines else None
        pipeline.analyzers.to_restore = checkpoints
        pipeline.analyzers.external_events.add(event for event in self._history if event.at >= report_from)
        self._pipelines.append(pipeline)

    def steps(self, chunks: Iterable[Samples]) -> Iterator[Step]:
        return self._follow_history(chunks) if self._history else self._skip_long_gaps(chunks)

    def _skip_long_gaps(self, chunks: Iterable[Samples]) -> Iterator[Step]:
        vitals = None
        for part in without_long_gaps(chunks, self._stream.samples(LONG_GAP_S)):
            if isinstance(part, int):
                lead = min(part, self._stream.samples(_GAP_END_S))
                if part > lead:
                    yield from self._restart(self._pipelines[0].position + part - lead, vitals)
                yield self._pipelines[0].push(Samples.gap(lead, len(self._stream.channels)))
            else:
                yield (step := self._pipelines[0].push(part))
                vitals = _last_vitals(step) or vitals
        yield self._pipelines[0].finish()

    def _restart(self, start: int, vitals: Vitals | None) -> Iterator[Step]:
        """The last vitals, in which nothing is known, hold for each second up to `start`."""
        yield (step := self._pipelines.pop().finish())
        if vitals := _last_vitals(step) or vitals:
            rate_hz = self._stream.rate_hz
            seconds = range(1, int((start - vitals.at) / rate_hz) + 1)
            for first in range(0, len(seconds), _VITALS_PER_STEP):
                some = seconds[first : first + _VITALS_PER_STEP]
                yield Step(events=[replace(vitals, t=vitals.t + s, at=vitals.at + int(s * rate_hz)) for s in some])
        self._begin(self._config, start, start, {})

    def _follow_history(self, chunks: Iterable[Samples]) -> Iterator[Step]:
        position = 0
        for chunk in chunks:
            while len(chunk):
                while self._due and self._acted_on_at(self._due[0]) <= position:
                    self._act_on(self._due.popleft())
                count = min(len(chunk), self._acted_on_at(self._due[0]) - position) if self._due else len(chunk)
                for pipeline in self._pipelines:
                    yield pipeline.push(chunk[:count])
                self._pipelines = [p for p in self._pipelines if p.analyzers.cursor < p.analyzers.report_until]
                chunk, position = chunk[count:], position + count
        for pipeline in self._pipelines:
            yield pipeline.finish()

    def _act_on(self, change: Change) -> None:
        config = configuration.build(change.processing)
        if change.reason == "restart":
            self._begin(config, change.warm_from, change.takeover, change.checkpoints)
            return
        begun = [p for p in self._pipelines if p.analyzers.report_from <= change.takeover]
        begun[-1].prepare(config, change.warm_from)
        begun[-1].take_over(change.summary)


def _last_vitals(step: Step) -> Vitals | None:
    return next((event for event in reversed(step.events) if isinstance(event, Vitals)), None)


@dataclass(frozen=True)
class Result:
    """All that came of a short signal. Row `i` of each array is sample `i`; they end a look-ahead early."""

    stream: Stream
    """The channels in use, as `raw`, `flags` and `filtered` have them."""
    events: list[Event]
    raw: Floats
    flags: Flags
    doubt: Flags
    filtered: Floats
    clean: Floats
    weight: Floats
    envelope: Floats

    def of(self, kind: type[E]) -> list[E]:
        return [event for event in self.events if isinstance(event, kind)]

    def times(self, kind: type[Event]) -> Floats:
        return np.array([event.t for event in self.of(kind)])


def process(
    config: Config, stream: Stream, samples: Samples, block: int | Iterable[int] = 30_000, history: Sequence[Event] = ()
) -> Result:
    """Run a signal that fits in memory. `block` is the size of each block, or sizes to go round."""
    events: list[Event] = []
    pieces: dict[str, list[np.ndarray]] = {name: [] for name in _SIGNALS}
    for step in steps(config, stream, _cut(samples, block), history):
        events += step.events
        for finished in step.blocks:
            for name, found in pieces.items():
                found.append(getattr(finished, name).copy())
    return Result(InputConditioner(stream).stream, events, *map(_joined, pieces.values()))


_SIGNALS = ("raw", "flags", "doubt", "filtered", "clean", "weight", "envelope")


def _cut(samples: Samples, block: int | Iterable[int]) -> Iterator[Samples]:
    start = 0
    for size in itertools.cycle([block] if isinstance(block, int) else block):
        if start >= len(samples):
            return
        yield samples[start : start + size]
        start += size


def _joined(pieces: list[np.ndarray]) -> np.ndarray:
    """End to end. Where a swap changed the number of columns, the first alone is kept."""
    if len({piece.shape[1:] for piece in pieces}) > 1:
        pieces = [piece[:, :1] for piece in pieces]
    return np.concatenate(pieces) if pieces else np.empty(0)
