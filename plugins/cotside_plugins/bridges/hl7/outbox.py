"""The alarm changes that the receiver has yet to accept, and which of them goes next.

They go in the order in which they came. A change that is rejected is tried again, and holds up only the later changes
of its own alarm, so that one message which the receiver cannot take never silences a ward.
"""

import itertools
import logging
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Final, TypeAlias

from cotside_plugins.bridges.hl7.messages import Hl7Message
from cotside_plugins.bridges.hl7.notices import Phase

log = logging.getLogger(__name__)

RETRY_S: Final = 1.0
ENDINGS: Final = ("end", "reset")

Alarm: TypeAlias = tuple[str, str]
"""A device id, and the topic of one of its alarms."""


@dataclass(slots=True, eq=False)
class Entry:
    number: int
    alarm: Alarm
    phase: Phase
    message: Hl7Message
    first_rejected_s: float = math.inf
    retry_s: float = math.inf
    tried_before: int = 0
    """It was last rejected before the entry with this number was queued."""

    @property
    def rejected(self) -> bool:
        return self.first_rejected_s < math.inf


class Outbox:
    def __init__(self, entries: Iterable[Entry], limit: int, set_aside_s: float) -> None:
        self._limit = limit
        self._set_aside_s = set_aside_s
        self._queues: dict[Alarm, deque[Entry]] = {}
        self._count = 0
        self._next_number = 1
        self._accepted_s = -math.inf
        self.unsaved: dict[int, Entry] = {}
        self.finished: set[int] = set()
        """The store takes these two, and clears them."""
        self.abandoned: list[Entry] = []
        """Those that will never be sent, for the caller to keep a copy of."""
        for entry in entries:
            self._append(entry)

    def __len__(self) -> int:
        return self._count

    def holds(self, alarm: Alarm) -> bool:
        return alarm in self._queues

    def add(self, alarm: Alarm, phase: Phase, message: Hl7Message) -> None:
        entry = Entry(self._next_number, alarm, phase, message)
        self._append(entry)
        self.unsaved[entry.number] = entry
        if self._count > self._limit:
            self._make_room()

    def next_new(self) -> Entry | None:
        """The oldest change that was never rejected. Its cot's older ones get one more try first, to keep the order."""
        heads = [queue[0] for queue in self._queues.values()]
        new = min((head for head in heads if not head.rejected), key=_number, default=None)
        if new is None:
            return None
        older = (head for head in heads if head.alarm[0] == new.alarm[0] and head.tried_before <= new.number)
        return min(older, key=_number)

    def next_retry(self, now_s: float) -> Entry | None:
        heads = (queue[0] for queue in self._queues.values())
        return min((head for head in heads if head.retry_s <= now_s), key=lambda head: head.retry_s, default=None)

    def accepted(self, entry: Entry | None, now_s: float) -> None:
        """With no entry, the receiver has accepted something else."""
        self._accepted_s = now_s
        if entry:
            self._remove(entry)
            if entry.rejected:  # The receiver may have recovered.
                for queue in self._queues.values():
                    queue[0].tried_before = 0

    def rejected(self, entry: Entry, now_s: float) -> None:
        entry.first_rejected_s = min(entry.first_rejected_s, now_s)
        message_at_fault = self._accepted_s > entry.first_rejected_s
        overdue = now_s - entry.first_rejected_s >= self._set_aside_s
        superseded = len(self._queues[entry.alarm]) > 1
        if superseded and entry.phase == "continue":  # It is no change, so nothing is lost with it.
            self._remove(entry)
        elif superseded and message_at_fault and overdue:
            log.error("Setting aside message %s, since it holds up %r on %r", entry.message.id, *entry.alarm[::-1])
            self._remove(entry)
            self.abandoned.append(entry)
        else:
            entry.retry_s, entry.tried_before = now_s + RETRY_S, self._next_number

    def _append(self, entry: Entry) -> None:
        self._queues.setdefault(entry.alarm, deque()).append(entry)
        self._count += 1
        self._next_number = entry.number + 1

    def _remove(self, entry: Entry) -> None:
        queue = self._queues[entry.alarm]
        queue.remove(entry)
        if not queue:
            del self._queues[entry.alarm]
        self._count -= 1
        if self.unsaved.pop(entry.number, None) is None:
            self.finished.add(entry.number)

    def _make_room(self) -> None:
        """The alarm with the longest queue pays, so that one which chatters costs no other its history."""
        queues = sorted(self._queues.values(), key=len, reverse=True)
        oldest = min((queue[0] for queue in queues if not queue[0].rejected), key=_number, default=None)
        untried = (queue for queue in queues if queue[0] is not oldest and not queue[0].rejected)
        over = (list(queue) for queue in untried if queue[0].phase == "start" and queue[-1].phase in ENDINGS)
        dropped = next(filter(None, itertools.chain(map(_dispensable, queues), over)), [])
        for entry in dropped:
            self._remove(entry)
        self.abandoned += dropped


def _number(entry: Entry) -> int:
    return entry.number


def _dispensable(queue: deque[Entry]) -> list[Entry]:
    """The oldest episode that is here whole, or else the oldest change that a later one supersedes.

    The first entry may have reached the receiver already, and the last is the present state, so both stay.
    """
    episode: list[Entry] = []
    superseded: list[Entry] = []
    for entry in itertools.islice(queue, 1, len(queue) - 1):
        if entry.phase == "start" or episode:
            episode.append(entry)
        if entry.phase in ENDINGS:
            if episode:
                return episode
        elif entry.phase != "start" and not superseded:
            superseded = [entry]
    return superseded
