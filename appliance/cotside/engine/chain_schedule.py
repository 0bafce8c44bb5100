"""Which chain is active at each sample. Across a swap, no beat or breath is dropped or reported twice."""

import sys
from collections import deque
from dataclasses import dataclass

from cotside.api import Event, Inspiration
from cotside.engine.chain import Chain
from cotside.engine.nodes import by_decision

FOREVER = sys.maxsize

_SAME_BEAT_S = 0.045
"""Two beats this close to a common moment are one. A rodent's are 0.1 s apart at least."""
_MAX_INSPIRATION_S = 4.0


@dataclass
class ActiveSpan:
    """The samples for which a chain is the active one."""

    chain: Chain
    start: int
    stop: int = FOREVER
    retire_at: int = FOREVER
    """The chain keeps running until this sample, to finish the beats and breaths that began before `stop`."""


class ChainSchedule:
    def __init__(self, chain: Chain) -> None:
        self.spans = [ActiveSpan(chain, chain.start)]
        self._stream = chain.context.stream
        self._recent: deque[Event] = deque(maxlen=256)

    def hand_over(self, chain: Chain, index: int) -> int:
        """Make `chain` active from `index`, or from the previous chain's start if later. Returns that sample."""
        last = self.spans[-1]
        last.stop = max(index, last.start)
        slowest = max(node.lookahead for each in (last.chain, chain) for node in (each.qrs, each.breath))
        last.retire_at = last.stop + slowest + self._stream.samples(_MAX_INSPIRATION_S)
        self.spans.append(ActiveSpan(chain, last.stop))
        return last.stop

    def processed_to(self) -> int:
        """The index up to which every chain that has not retired has produced its output."""
        return min(span.chain.processed_to for span in self.spans if span.chain.processed_to < span.retire_at)

    def active_at(self, index: int) -> ActiveSpan:
        self.spans = [span for span in self.spans if index < span.retire_at]
        return next(span for span in self.spans if index < span.stop)

    def events(self, start: int, stop: int) -> list[Event]:
        """The beats and inspirations decided in this stretch, which must not cross a span's `retire_at`."""
        if len(self.spans) == 1:
            events = self._candidates(self.spans[0], start, stop)
            self._recent += events
            return events
        candidates = [
            event for span in self.spans for event in self._candidates(span, start, stop) if self._overlaps(span, event)
        ]
        events = []
        for event in sorted(candidates, key=by_decision):
            if not any(_same(event, other) for other in self._recent):
                events.append(event)
                self._recent.append(event)
        return events

    @staticmethod
    def _candidates(span: ActiveSpan, start: int, stop: int) -> list[Event]:
        start = max(start, span.start)
        return [*span.chain.qrs.detected.between(start, stop), *span.chain.breath.detected.between(start, stop)]

    def _overlaps(self, span: ActiveSpan, event: Event) -> bool:
        """Near a swap, both chains' versions of an event overlap their spans. `events` keeps the first."""
        first, last = _interval(event)
        rate_hz = self._stream.rate_hz
        return first * rate_hz < span.stop and (span is self.spans[0] or last * rate_hz >= span.start)


def _interval(event: Event) -> tuple[float, float]:
    if isinstance(event, Inspiration):
        return event.t, event.end
    return event.t - _SAME_BEAT_S, event.t + _SAME_BEAT_S


def _same(one: Event, other: Event) -> bool:
    (a, b), (c, d) = _interval(one), _interval(other)
    return one is other or (one.type == other.type and a < d and c < b)
