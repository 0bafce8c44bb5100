"""Runs the analyzers on what the stages have settled. They outlive the chains, so a swap resets no clock or trend."""

from dataclasses import replace
from typing import Any

from cotside.api import Block, Condition, Event
from cotside.engine.chain import Chain
from cotside.engine.choice import Choice
from cotside.engine.handover import FOREVER, Rota
from cotside.engine.nodes import EventLog, PluginError, by_decision, checked_events


class Monitor:
    """Gives the events decided from `answer_from` up to `answer_until`. Earlier samples only warm the analyzers."""

    def __init__(self, chain: Chain, answer_from: int, standing: set[str]) -> None:
        self.rota = Rota(chain)
        self.told = EventLog()
        """Events from outside the stages: triggers, changes, and what users asked for."""
        self.cursor = chain.start
        self.answer_from, self.answer_until = answer_from, FOREVER
        self.standing = standing
        """The names of the conditions last reported as active, by this monitor or by the one that it replaces."""
        self.busy: Choice | None = None
        self._unsaid: dict[str, Condition] | None = {}
        self._chain: Chain | None = None
        self._analyzers = {
            name: (choice, choice.build(chain.context)) for name, choice in chain.config.analyzers.items()
        }

    def advance(self) -> tuple[list[Event], list[Block]]:
        events: list[Event] = []
        blocks = []
        settled = min(self.rota.settled(), self.answer_until)
        while (start := self.cursor) < settled:
            chain = self.rota.on_duty(start).chain
            edges = [self.answer_from, *(edge for shift in self.rota.shifts for edge in (shift.stop, shift.retires))]
            stop = min(settled, *(edge for edge in edges if edge > start))
            decided = [*self._change_to(chain), *self.rota.events(start, stop), *self.told.between(start, stop)]
            block = chain.envelope.block(start, stop, sorted(decided, key=by_decision))
            self._analyse(block)
            self.cursor = stop
            if start < self.answer_from:
                self._hold_back(block)
            else:
                events += self._release(block)
                blocks.append(block)
        self.told.forget(self.cursor)
        return events, blocks

    def analyzer(self, name: str) -> object:
        return self._analyzers[name][1]

    def _change_to(self, chain: Chain) -> list[Event]:
        if chain is self._chain:
            return []
        was_late, self._chain = self._chain is not None and self._chain.too_late, chain
        self._analyzers = {
            name: (choice, self._analyzer(choice, chain)) for name, choice in chain.config.analyzers.items()
        }
        if not (chain.too_late or was_late):
            return []
        why = f"The chain looks {chain.lookahead_s * 1e3:.0f} ms ahead, too long to drive a ventilator"
        return [self._condition("trigger_inhibited", chain.too_late, why if chain.too_late else "")]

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

    def _condition(self, name: str, active: bool, detail: str = "") -> Condition:
        t = self.cursor / self.rota.shifts[0].chain.context.stream.rate_hz
        return Condition(t=t, at=self.cursor, name=name, active=active, detail=detail)

    def _analyse(self, block: Block) -> None:
        for choice, analyzer in self._analyzers.values():
            self.busy = choice
            try:
                if found := analyzer.process(block):
                    block.events = sorted([*block.events, *checked_events(found, Event, block)], key=by_decision)
            except Exception as error:
                raise PluginError(choice, error) from error
            finally:
                self.busy = None

    def _hold_back(self, block: Block) -> None:
        assert self._unsaid is not None
        self._unsaid |= {event.name: event for event in block.events if isinstance(event, Condition)}

    def _release(self, block: Block) -> list[Event]:
        """The block's events. The first time, they follow the conditions as the warm-up left them."""
        events = list(block.events)
        if self._unsaid is not None:
            ended = {name: self._condition(name, False) for name in sorted(self.standing)}
            t = block.start / self.rota.shifts[0].chain.context.stream.rate_hz
            events[:0] = [replace(state, t=t, at=block.start) for state in (ended | self._unsaid).values()]
            self._unsaid = None
        for event in events:
            if isinstance(event, Condition):
                (self.standing.add if event.active else self.standing.discard)(event.name)
        return events
