"""Runs the analyzers on what the stages have settled. They outlive the chains, so a swap resets no clock or trend.

The conditions that hold outlive the analyzers in turn. Whenever one starts or stops, or this monitor takes over from
another, they are handed to the analyzers that now run. None is ended here for want of an analyzer that sees it.
"""

from dataclasses import replace
from typing import Any, Final, TypeAlias

from cotside.api import Block, Condition, Event
from cotside.engine.chain import Chain
from cotside.engine.choice import Choice
from cotside.engine.coverage import Coverage, CoverageChange
from cotside.engine.handover import FOREVER, Rota
from cotside.engine.nodes import EventLog, PluginError, by_decision, checked_events

Standing: TypeAlias = dict[str, Condition]
"""The conditions that hold, each as it was first reported."""

_TOO_LATE: Final = "trigger_inhibited"


def record(standing: Standing, condition: Condition) -> None:
    if condition.active:
        standing.setdefault(condition.name, condition)
    else:
        standing.pop(condition.name, None)


class Monitor:
    """Gives the events decided from `answer_from` up to `answer_until`. Earlier samples only warm the analyzers."""

    def __init__(self, chain: Chain, answer_from: int, standing: Standing) -> None:
        self.rota = Rota(chain)
        self.told = EventLog()
        """Events from outside the stages: triggers, changes, and what users asked for."""
        self.cursor = chain.start
        self.answer_from, self.answer_until = answer_from, FOREVER
        self.standing = standing
        """As reported by this monitor, or by the one that it replaces."""
        self.replaces: Monitor | None = None
        """Where that one still runs, this one waits for it to finish before it answers."""
        self.busy: Choice | None = None
        self._warm_up_conditions: dict[str, Condition] = {}
        self._reporters: dict[str, str] = {}
        """The analyzer that answers for each condition."""
        self._chain = chain
        self._announced: Chain | None = None
        self._analyzers = {
            name: (choice, choice.build(chain.context)) for name, choice in chain.config.coverage.analyzers.items()
        }

    def advance(self) -> tuple[list[Event], list[Block]]:
        events: list[Event] = []
        blocks = []
        settled = min(self.rota.settled(), self.answer_until)
        if self.replaces and self.replaces.cursor < self.replaces.answer_until:
            settled = min(settled, self.answer_from)
        else:
            self.replaces = None
        while (start := self.cursor) < settled:
            chain = self.rota.on_duty(start).chain
            edges = [self.answer_from, *(edge for shift in self.rota.shifts for edge in (shift.stop, shift.retires))]
            stop = min(settled, *(edge for edge in edges if edge > start))
            if chain is not self._chain:
                self._change_to(chain)
            news = self._announce(chain) if chain is not self._announced and start >= self.answer_from else ()
            decided = [*news, *self.rota.events(start, stop), *self.told.between(start, stop)]
            block = chain.envelope.block(start, stop, sorted(decided, key=by_decision))
            self._analyse(block)
            self.cursor = stop
            if start < self.answer_from:
                self._warm_up_conditions |= {each.name: each for each in block.events if isinstance(each, Condition)}
            else:
                events += block.events
                blocks.append(block)
        self.told.forget(self.cursor)
        return events, blocks

    def analyzer(self, name: str) -> object:
        return self._analyzers[name][1]

    def _change_to(self, chain: Chain) -> None:
        self._chain = chain
        self._analyzers = {
            name: (choice, self._analyzer(choice, chain)) for name, choice in chain.config.coverage.analyzers.items()
        }
        self._reporters = {name: by for name, by in self._reporters.items() if by in self._analyzers}

    def _announce(self, chain: Chain) -> list[Event]:
        """What the alarm manager must hear when a chain begins to answer."""
        before, self._announced = self._announced, chain
        coverage = chain.config.coverage
        news = [] if before and _same_alarms(before.config.coverage, coverage) else self._hand_over(coverage)
        if chain.too_late or _TOO_LATE in self.standing:
            why = f"The chain looks {chain.lookahead_s * 1e3:.0f} ms ahead, too long to drive a ventilator"
            news.append(late := Condition(**self._now(), name=_TOO_LATE, active=chain.too_late, detail=why))
            record(self.standing, late)
        return news

    def _hand_over(self, coverage: Coverage) -> list[Event]:
        warm_up = [replace(each, **self._now(), worse=False) for each in self._warm_up_conditions.values()]
        self._warm_up_conditions = {}
        holding = {each.name: each for each in warm_up if each.active} | self.standing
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
            record(self.standing, condition)
        orphaned = frozenset(self.standing.keys() - self._reporters.keys() - {_TOO_LATE})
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
                if event.at >= self.answer_from:
                    record(self.standing, event)


def _same_alarms(one: Coverage, other: Coverage) -> bool:
    return one.analyzers.keys() == other.analyzers.keys() and one.off == other.off
