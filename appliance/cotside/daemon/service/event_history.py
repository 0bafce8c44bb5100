"""The last 24 hours of an admission's trends, alarms and changes, for clients that draw them."""

from collections import deque
from collections.abc import Iterable
from typing import Final

from cotside.api import Admission, Alarm, Arming, Change, Episode, Event, Mark, Shadow, Standby, Trend, Trial

KINDS: Final[dict[str, type[Event]]] = {
    kind.type: kind for kind in (Admission, Alarm, Arming, Change, Episode, Mark, Shadow, Standby, Trend, Trial)
}
SPAN_S: Final = 86_400.0
MAX_EVENTS: Final = 20_000


class EventHistory:
    def __init__(self) -> None:
        self._events: deque[Event] = deque(maxlen=MAX_EVENTS)
        self.unsaved: deque[Event] = deque(maxlen=MAX_EVENTS)

    def add(self, event: Event) -> None:
        if event.type in KINDS:
            self._events.append(event)
            self.unsaved.append(event)

    def restore(self, earlier: Iterable[Event]) -> None:
        """Put the events of earlier runs, whose times are negative, before those of this one."""
        self._events = deque([*earlier, *self._events], maxlen=MAX_EVENTS)

    def since(self, t: float) -> list[Event]:
        return [event for event in self._events if event.t >= t]
