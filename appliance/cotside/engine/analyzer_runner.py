"""Runs the analyzers on the stages' output. They are kept across a swap, so it resets no timer or trend.

Active conditions are kept even longer. When an analyzer starts or stops, or this runner replaces another, they are
passed to the analyzers that now run. A condition is never ended just because no analyzer watches it.
"""

import json
import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Final, TypeAlias

from cotside.api import Block, Condition, Event
from cotside.engine.alarm_coverage import Coverage, CoverageChange
from cotside.engine.chain import Chain
from cotside.engine.chain_schedule import FOREVER, ChainSchedule
from cotside.engine.checkpoint import Checkpoint
from cotside.engine.choice import Choice
from cotside.engine.nodes import EventLog, PluginError, by_decision, checked_events

ActiveConditions: TypeAlias = dict[str, Condition]
"""The conditions that hold, each as it was first reported."""

_TRIGGER_INHIBITED: Final = "trigger_inhibited"

log = logging.getLogger(__name__)


def update_active(active_conditions: ActiveConditions, condition: Condition) -> None:
    if condition.active:
        active_conditions.setdefault(condition.name, condition)
    else:
        active_conditions.pop(condition.name, None)


class AnalyzerRunner:
    """Gives the events decided from `report_from` up to `report_until`. Earlier samples only warm the analyzers."""

    def __init__(self, chain: Chain, report_from: int, active_conditions: ActiveConditions) -> None:
        self.schedule = ChainSchedule(chain)
        self.external_events = EventLog()
        """Events from outside the stages: triggers, changes, and what users asked for."""
        self.cursor = chain.start
        self.report_from, self.report_until = report_from, FOREVER
        self.active_conditions = active_conditions
        """As reported by this runner, or by the one that it replaces."""
        self.predecessor: AnalyzerRunner | None = None
        """The runner that this one replaces, if it is still running. This one reports nothing until it has finished."""
        self.to_restore: Mapping[str, Any] = {}
        """The `checkpoints` of a `Change`. The analyzers get them at `report_from`."""
        self.busy: Choice | None = None
        self._warm_up_conditions: dict[str, Condition] = {}
        self._reporters: dict[str, str] = {}
        """The analyzer that reports each condition."""
        self._chain = chain
        self._announced: Chain | None = None
        self._analyzers = {
            name: (choice, choice.build(chain.context)) for name, choice in chain.config.coverage.analyzers.items()
        }

    def advance(self) -> tuple[list[Event], list[Block]]:
        events: list[Event] = []
        blocks = []
        processed_to = min(self.schedule.processed_to(), self.report_until)
        if self.predecessor and self.predecessor.cursor < self.predecessor.report_until:
            processed_to = min(processed_to, self.report_from)
        else:
            self.predecessor = None
        while (start := self.cursor) < processed_to:
            chain = self.schedule.active_at(start).chain
            edges = [self.report_from, *(edge for span in self.schedule.spans for edge in (span.stop, span.retire_at))]
            stop = min(processed_to, *(edge for edge in edges if edge > start))
            if chain is not self._chain:
                self._change_to(chain)
            announcements = self._announce(chain) if chain is not self._announced and start >= self.report_from else ()
            decided = [*announcements, *self.schedule.events(start, stop), *self.external_events.between(start, stop)]
            block = chain.envelope.block(start, stop, sorted(decided, key=by_decision))
            self._analyse(block)
            self.cursor = stop
            if start < self.report_from:
                self._warm_up_conditions |= {each.name: each for each in block.events if isinstance(each, Condition)}
            else:
                events += block.events
                blocks.append(block)
        self.external_events.forget(self.cursor)
        return events, blocks

    def analyzer(self, name: str) -> object:
        return self._analyzers[name][1]

    def checkpoints(self) -> list[Checkpoint]:
        now, found = self._now(), []
        for name, (choice, analyzer) in self._analyzers.items():
            try:
                if (state := analyzer.checkpoint(now["t"])) is not None:
                    found.append(Checkpoint(**now, name=name, state=json.loads(json.dumps(state, allow_nan=False))))
            except Exception as error:
                raise PluginError(choice, error) from error
        return found

    def _restore(self) -> None:
        saved, self.to_restore = self.to_restore, {}
        for name in saved.keys() & self._analyzers.keys():
            try:
                self._analyzers[name][1].restore(saved[name]["state"], self._now()["t"] - saved[name]["age_s"])
            except Exception as error:  # It may be from another version. That must not stop the monitoring.
                log.warning("The analyzer %r starts afresh, since it cannot use what it saved: %r", name, error)

    def _change_to(self, chain: Chain) -> None:
        self._chain = chain
        self._analyzers = {
            name: (choice, self._analyzer(choice, chain)) for name, choice in chain.config.coverage.analyzers.items()
        }
        self._reporters = {name: by for name, by in self._reporters.items() if by in self._analyzers}

    def _announce(self, chain: Chain) -> list[Event]:
        """The events for the alarm manager when a chain becomes active."""
        before, self._announced = self._announced, chain
        self._restore()
        coverage = chain.config.coverage
        announcements = [] if before and _same_alarms(before.config.coverage, coverage) else self._hand_over(coverage)
        if chain.lookahead_too_long or _TRIGGER_INHIBITED in self.active_conditions:
            why = f"The chain looks {chain.lookahead_s * 1e3:.0f} ms ahead, too long to drive a ventilator"
            late = Condition(**self._now(), name=_TRIGGER_INHIBITED, active=chain.lookahead_too_long, detail=why)
            announcements.append(late)
            update_active(self.active_conditions, late)
        return announcements

    def _hand_over(self, coverage: Coverage) -> list[Event]:
        warm_up = [replace(each, **self._now(), worse=False) for each in self._warm_up_conditions.values()]
        self._warm_up_conditions = {}
        holding = {each.name: each for each in warm_up if each.active} | self.active_conditions
        watched = {name: each for name, each in holding.items() if name in coverage.rules and name not in coverage.off}
        resumed: dict[str, str] = {}
        for name, (choice, analyzer) in self._analyzers.items():
            try:
                resumed |= dict.fromkeys(analyzer.resume(watched), name)
            except Exception as error:
                raise PluginError(choice, error) from error
        self._reporters |= resumed
        # An end seen in the warm-up may be older than the alarm, so an analyzer that resumed it must see the end anew.
        reports = [each for each in warm_up if each.active or each.name not in resumed]
        for condition in reports:
            update_active(self.active_conditions, condition)
        orphaned = frozenset(self.active_conditions.keys() - self._reporters.keys() - {_TRIGGER_INHIBITED})
        return [CoverageChange(**self._now(), rules=coverage.rules, off=coverage.off, orphaned=orphaned), *reports]

    def _analyzer(self, choice: Choice, chain: Chain) -> Any:
        if choice.name not in self._analyzers:
            return choice.build(chain.context)
        old_choice, analyzer = self._analyzers[choice.name]
        if choice != old_choice:
            try:
                analyzer.retune(choice.params)
            except Exception as error:
                raise PluginError(choice, error) from error
        return analyzer

    def _now(self) -> dict[str, Any]:
        return {"t": self.cursor / self._chain.context.stream.rate_hz, "at": self.cursor}

    def _analyse(self, block: Block) -> None:
        for choice, analyzer in self._analyzers.values():
            self.busy = choice
            try:
                if found := analyzer.process(block):
                    found = checked_events(found, Event, block)
                    block.events = sorted([*block.events, *found], key=by_decision)
                    self._note_conditions(choice.name, found)
            except Exception as error:
                raise PluginError(choice, error) from error
            finally:
                self.busy = None

    def _note_conditions(self, analyzer: str, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Condition):
                self._reporters[event.name] = analyzer
                if event.at >= self.report_from:
                    update_active(self.active_conditions, event)


def _same_alarms(one: Coverage, other: Coverage) -> bool:
    return one.analyzers.keys() == other.analyzers.keys() and one.off == other.off
