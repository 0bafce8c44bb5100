"""A base class for analyzers that follow events and act on a fixed tick, whatever the size of the blocks."""

import math
from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar

import numpy as np

from cotside.api import Analyzer, Block, Condition, Context, Event, Flags
from cotside.api.plugin import P


class Watcher(Analyzer[P]):
    """`see` and `tick` are called in the order of the samples, with `at` and `t` set to the moment in question.

    Call `assert_condition` whenever a condition is seen to hold, `clear_condition` whenever it is seen not to, and
    neither while it cannot be seen. Then an alarm that was taken over in `resume` needs no code of its own.
    """

    always = True

    reads: tuple[type[Event], ...] = ()
    ticks_per_s: ClassVar[int] = 1

    def __init__(self, params: P, context: Context) -> None:
        super().__init__(params, context)
        self.at = 0
        self.t = 0.0
        self.first_t = 0.0
        self.ticks = 0
        """Ticks since the first sample of the run, whenever this analyzer joined it."""
        self._tick_at: int | None = None
        self._doubt = 0
        self._holding: set[str] = set()
        self._resumed: set[str] = set()
        """The conditions that were taken over, and have not been seen since to hold or to have ended."""
        self._events: list[Event] = []

    def see(self, event: Event) -> None:
        """Take in an event of a type in `reads`."""

    @abstractmethod
    def tick(self, doubt: int) -> None:
        """`doubt` has every flag that was set since the last tick."""

    def flags(self, block: Block) -> Flags:
        """The flags, one per sample, that `tick` is told of."""
        return block.doubt

    def emit(self, event: Event) -> None:
        self._events.append(event)

    def resume(self, conditions: Mapping[str, Condition]) -> Collection[str]:
        names = {alarm if isinstance(alarm, str) else alarm.name for alarm in self.alarms}
        self._holding -= names
        self._resumed = names & conditions.keys()
        return set(self._resumed)

    def holds(self, name: str) -> bool:
        """Whether this analyzer has reported the condition, so that its alarm surely stands."""
        return name in self._holding

    def assert_condition(
        self, name: str, detail: str, *, onset: float | None = None, baseline: float | None = None, worse: bool = False
    ) -> None:
        if worse or name not in self._holding:
            self._holding.add(name)
            self.emit(
                Condition(
                    t=self.t,
                    at=self.at,
                    name=name,
                    active=True,
                    detail=detail,
                    onset=onset,
                    baseline=baseline,
                    worse=worse,
                )
            )

    def clear_condition(self, name: str) -> None:
        if name in self._holding or name in self._resumed:
            self._holding.discard(name)
            self._resumed.discard(name)
            self.emit(Condition(t=self.t, at=self.at, name=name, active=False))

    def process(self, block: Block) -> Sequence[Event]:
        tick_at = self._begin(block.start) if self._tick_at is None else self._tick_at
        self._events = []
        flags = self.flags(block)
        flagged = flags.tobytes() if np.count_nonzero(flags) else b""
        reads = self.reads
        unseen = [event for event in reversed(block.events) if isinstance(event, reads)] if reads else []
        start, stop, row, rate_hz, ticks_per_s = block.start, block.stop, 0, self.rate_hz, self.ticks_per_s
        while True:
            while unseen and unseen[-1].at <= tick_at:
                event = unseen.pop()
                self.at, self.t = event.at, event.at / rate_hz
                self.see(event)
            if flagged:
                self._gather(flagged[row : tick_at + 1 - start])
                row = tick_at + 1 - start
            if tick_at >= stop:
                self._tick_at = tick_at
                return self._events
            self.at, self.t = tick_at, tick_at / rate_hz
            self.ticks += 1
            self.tick(self._doubt)
            self._doubt = 0
            tick_at = math.ceil((self.ticks + 1) * rate_hz / ticks_per_s)

    def _begin(self, start: int) -> int:
        self.first_t = start / self.rate_hz
        self.ticks = math.floor(self.first_t * self.ticks_per_s)
        return max(start, math.ceil((self.ticks + 1) * self.rate_hz / self.ticks_per_s))

    def _gather(self, flags: bytes) -> None:
        for value in set(flags) if flags.strip(b"\0") else ():
            self._doubt |= value
