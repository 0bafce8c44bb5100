"""The messages that must outlast an outage."""

from collections import deque
from collections.abc import Sequence

from cotside_plugins.outputs.mqtt.messages import Message


class Backlog:
    """Two bounded queues, so that trends can neither delay an alarm nor push one out. When full, the oldest goes."""

    def __init__(self, capacity: int) -> None:
        self._alarms: deque[Message] = deque()
        self._others: deque[Message] = deque()
        self._capacity = capacity
        self.overflowed = 0

    def __len__(self) -> int:
        return len(self._alarms) + len(self._others)

    def alarm_topics(self) -> set[str]:
        return {message.topic for message in self._alarms}

    def add(self, message: Message) -> None:
        queue = self._queue_of(message)
        queue.append(message)
        while len(queue) > self._capacity:
            queue.popleft()
            self.overflowed += 1

    def take(self) -> Message:
        return (self._alarms or self._others).popleft()

    def put_back(self, messages: Sequence[Message]) -> None:
        """Return what was taken but not acknowledged, oldest first."""
        for message in reversed(messages):
            self._queue_of(message).appendleft(message)

    def _queue_of(self, message: Message) -> deque[Message]:
        return self._alarms if message.type == "alarm" else self._others
