"""The streaming pipeline: samples in, triggers and events out, the same for any cut into blocks.

`feed` runs only the trigger path, so that a trigger is not delayed. `run_deferred` runs the other stages and the
analyzers, a tenth of a second at a time, and returns every event in order.

A swap has two steps. `prepare` builds the new chain on the last seconds of signal, and `take_over` makes it the active
one. Those two sample indices fix the outcome, which is how a recording reproduces a live run.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cotside.api import NOT_READY, REST, Block, Change, Event, Samples, Stream, Trigger, doubt_in_words
from cotside.engine.analyzer_runner import ActiveConditions, AnalyzerRunner
from cotside.engine.chain import Chain
from cotside.engine.choice import Choice
from cotside.engine.config import Config
from cotside.engine.fast_path import FastPath
from cotside.engine.input_conditioner import InputConditioner
from cotside.engine.nodes import KEEP_S, InputFeed

WARM_UP_S = 25.0
"""How much of the past a new plugin is given."""

_DEFERRED_EVERY_S = 0.1
_SAME_BREATH_S = 0.1
"""An onset this soon after the old chain's last inspiration is taken for part of it."""


@dataclass(frozen=True, slots=True)
class Step:
    triggers: Sequence[Trigger] = ()
    """Those just decided. Each comes again in `events`, in its place."""
    events: Sequence[Event] = ()
    """Ordered by `at`, unpublished ones included."""
    blocks: Sequence[Block] = ()
    """The signals that go with `events`. They are views, valid until the next samples go in."""


class Pipeline:
    """Its first sample has the index `start`. One that replaces another reports nothing before `report_from`."""

    def __init__(
        self,
        config: Config,
        stream: Stream,
        start: int = 0,
        report_from: int | None = None,
        active_conditions: ActiveConditions | None = None,
    ) -> None:
        self._conditioner = InputConditioner(stream)
        self.stream = self._conditioner.stream
        """The channels in use, as the blocks have them."""
        self._input = InputFeed(start, stream.samples(KEEP_S))
        self.chain = Chain(config, self.stream, self._input, start)
        self._fast_path = FastPath(self.chain, self._conditioner, self._input)
        self.analyzers = AnalyzerRunner(
            self.chain, report_from or start, {} if active_conditions is None else active_conditions
        )
        self._next: Chain | None = None
        self._deferred_at = self._span_start = start
        self._deferred_every = stream.samples(_DEFERRED_EVERY_S)
        self._suppress_until: float = (report_from or start) - 1

    @property
    def position(self) -> int:
        """The index of the next sample to go in."""
        return self._input.head + self._fast_path.pending

    def push(self, samples: Samples) -> Step:
        triggers = self.feed(samples)
        return Step(triggers, *self.run_deferred()) if self.deferred_due else Step(triggers)

    def finish(self) -> Step:
        """The events that remain at the end of the input. Within the last look-ahead, only triggers are known."""
        events, blocks = self.run_deferred()
        last = self.analyzers.external_events.between(self.analyzers.cursor, self.analyzers.report_until)
        return Step((), [*events, *(event for event in last if isinstance(event, Trigger))], blocks)

    def feed(self, samples: Samples) -> Sequence[Trigger]:
        if not len(samples.values):
            return ()
        if not self._fast_path.run(samples):
            self._input.write(*self._conditioner.convert(samples))
            for node in self.chain.trigger_path:
                node.advance()
        return self._triggers() if self.chain.trigger.onsets else ()

    @property
    def deferred_due(self) -> bool:
        return self.position - self._deferred_at >= self._deferred_every

    def run_deferred(self) -> tuple[list[Event], list[Block]]:
        self._fast_path.flush()
        self._deferred_at = self.position
        for span in self.analyzers.schedule.spans:
            for node in span.chain.nodes:
                node.advance()
            span.chain.trigger.onsets.clear()
        return self.analyzers.advance()

    def request(self, event: Event) -> None:
        """Put a user's mark or request among the events. Its `at` must not be in the past."""
        self.analyzers.external_events.add([event])

    def _triggers(self) -> list[Trigger]:
        self._fast_path.flush()
        node, doubt = self.chain.trigger, self.chain.quality.tapes["doubt"]
        triggers = [
            Trigger(t=(onset + node.lag) / self.stream.rate_hz, at=max(onset, self._span_start))
            for onset in node.onsets
            if self._suppress_until < onset < self.analyzers.report_until
            and not np.count_nonzero(doubt.read(onset, onset + node.lag + 1))
        ]
        node.onsets.clear()
        self.analyzers.external_events.add(triggers)
        return triggers

    @property
    def doubt(self) -> int:
        """The flags on the newest sample."""
        return self.chain.quality.doubt

    @property
    def breathing_in_doubt(self) -> bool:
        """Whether `cannot_tell` holds. The triggers found meanwhile may be false, and must not reach the line."""
        return "cannot_tell" in self.analyzers.active_conditions

    def why_no_triggers(self) -> str:
        """In words, or an empty string while a breath would trigger."""
        if self.chain.lookahead_too_long:
            return f"the chain looks {self.chain.lookahead_s * 1e3:.0f} ms ahead"
        if alarms_off := self.chain.config.coverage.why_no_triggers:
            return alarms_off
        if flagged := doubt_in_words(self.doubt):
            return flagged
        if self.breathing_in_doubt:
            return "the box cannot tell whether the patient breathes"
        return "learning" if self.chain.trigger.phase == NOT_READY else ""

    def busy(self) -> Choice | None:
        """The plugin that is running at this moment, for the watchdog thread."""
        if node := self._fast_path.busy:
            return node.choice
        chains = [span.chain for span in self.analyzers.schedule.spans] + ([self._next] if self._next else [])
        return next((node.choice for chain in chains for node in chain.nodes if node.busy), self.analyzers.busy)

    def plugin(self, choice: Choice) -> object:
        """The object that runs for a stage or an analyzer."""
        stages = {node.choice.key: node.plugin for node in self.chain.nodes}
        return stages[choice.key] if choice.key in stages else self.analyzers.analyzer(choice.name)

    def prepare(self, config: Config, warm_from: int | None = None) -> None:
        """Build the chain that is to take over. The running one is not touched, even if this fails."""
        if warm_from is None:
            warm_from = max(self.chain.start, self.position - self.stream.samples(WARM_UP_S))
        self._next = Chain(config, self.stream, self._input, warm_from, self.chain)

    def abandon(self) -> None:
        self._next = None

    def warm(self, seconds: float | None = None) -> bool:
        """Run the prepared chain on `seconds` more of the past, or on all of it. True once it has caught up."""
        assert self._next is not None
        self._fast_path.flush()
        most = None if seconds is None else self.stream.samples(seconds)
        for node in self._next.nodes:
            node.advance(most)
        if self._next.trigger is not self.chain.trigger:
            self._next.trigger.onsets.clear()
        return not any(node.behind > 0 for node in self._next.nodes)

    @property
    def between_breaths(self) -> bool:
        """Whether the prepared chain could take over now without cutting into a breath."""
        assert self._next is not None
        old, new = self.chain.trigger, self._next.trigger
        return old is new or (old.phase <= REST and new.phase <= REST)

    def take_over(self, summary: str) -> Change:
        assert self._next is not None
        self.warm()
        old, new, self._next = self.chain, self._next, None
        if new.trigger is not old.trigger:
            same_breath = old.trigger.inspired_at + self.stream.samples(_SAME_BREATH_S)
            self._suppress_until = max(self._suppress_until, same_breath)
        self._span_start = self.analyzers.schedule.hand_over(new, self.position - old.trigger.lag)
        self.chain, self._fast_path = new, FastPath(new, self._conditioner, self._input)
        return self.change("swap", summary, self.position)

    def change(self, reason: Literal["start", "swap", "restart"], summary: str, takeover: int) -> Change:
        """The event that records the running chain becoming active at `takeover`."""
        return Change(
            t=takeover / self.stream.rate_hz,
            at=takeover,
            reason=reason,
            summary=summary,
            processing=self.chain.config.processing(),
            warm_from=self.chain.start,
            takeover=takeover,
        )
