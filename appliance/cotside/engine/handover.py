"""Joins the beats and breaths of successive chains, so that none is dropped or doubled where they meet."""

import sys
from collections import deque
from dataclasses import dataclass

from cotside.api import Event, Inspiration
from cotside.engine.chain import Chain
from cotside.engine.nodes import by_decision

FOREVER = sys.maxsize

_SAME_BEAT_S = 0.045
"""Two beats this close to a common moment are one. A rodent's are 0.1 s apart at least."""
_LONGEST_INSPIRATION_S = 4.0


@dataclass
class Shift:
    """The stretch of samples for which a chain answers."""

    chain: Chain
    start: int
    stop: int = FOREVER
    retires: int = FOREVER
    """It runs on until this sample, to report what began on its shift."""


class Rota:
    def __init__(self, chain: Chain) -> None:
        self.shifts = [Shift(chain, chain.start)]
        self._stream = chain.context.stream
        self._recent: deque[Event] = deque(maxlen=256)

    def hand_over(self, chain: Chain, index: int) -> int:
        """Let `chain` answer from `index` on, or from as soon after as its turn comes. Returns that sample."""
        last = self.shifts[-1]
        last.stop = max(index, last.start)
        slowest = max(node.lookahead for each in (last.chain, chain) for node in (each.qrs, each.breath))
        last.retires = last.stop + slowest + self._stream.samples(_LONGEST_INSPIRATION_S)
        self.shifts.append(Shift(chain, last.stop))
        return last.stop

    def settled(self) -> int:
        """The index up to which every chain that still matters has had its say."""
        return min(shift.chain.settled for shift in self.shifts if shift.chain.settled < shift.retires)

    def on_duty(self, index: int) -> Shift:
        self.shifts = [shift for shift in self.shifts if index < shift.retires]
        return next(shift for shift in self.shifts if index < shift.stop)

    def events(self, start: int, stop: int) -> list[Event]:
        """The beats and inspirations decided in this stretch, which must not span a shift's retirement."""
        if len(self.shifts) == 1:
            events = self._offered(self.shifts[0], start, stop)
            self._recent += events
            return events
        offered = [
            event for shift in self.shifts for event in self._offered(shift, start, stop) if self._its(shift, event)
        ]
        events = []
        for event in sorted(offered, key=by_decision):
            if not any(_same(event, other) for other in self._recent):
                events.append(event)
                self._recent.append(event)
        return events

    @staticmethod
    def _offered(shift: Shift, start: int, stop: int) -> list[Event]:
        start = max(start, shift.start)
        return [*shift.chain.qrs.found.between(start, stop), *shift.chain.breath.found.between(start, stop)]

    def _its(self, shift: Shift, event: Event) -> bool:
        """Whether an event touches the shift. Near a handover both chains' versions do, and the first one stands."""
        first, last = _span(event)
        rate_hz = self._stream.rate_hz
        return first * rate_hz < shift.stop and (shift is self.shifts[0] or last * rate_hz >= shift.start)


def _span(event: Event) -> tuple[float, float]:
    if isinstance(event, Inspiration):
        return event.t, event.end
    return event.t - _SAME_BEAT_S, event.t + _SAME_BEAT_S


def _same(one: Event, other: Event) -> bool:
    (a, b), (c, d) = _span(one), _span(other)
    return one is other or (one.type == other.type and a < d and c < b)
