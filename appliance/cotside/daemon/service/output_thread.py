"""Runs an output on a thread of its own, so that one which blocks or raises holds up nothing else."""

import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from queue import Empty, SimpleQueue
from typing import Any

from cotside.api import Box, CotsideError, Event, Health, Output, Trigger, Wave

_TICK_S = (0.09, 0.11)
"""The shortest and longest time between ticks. Within that range a tick shares a wake-up with the pipeline's report."""
_BLOCKED_S = 1.5
_REOPEN_AFTER_S = 2.0
_FAULT_SHOWN_S = 5.0
_MAX_EVENTS = 20_000
_MAX_WAVES = 300

log = logging.getLogger(__name__)


class OutputThread:
    """`build` makes the output, and makes it again if it raises. Each new one is first given `initial_events()`.

    A thread that replaces another (`after`) queues events at once, but opens its output only when the old one has
    released its pin, file or broker.
    """

    def __init__(
        self,
        name: str,
        build: Callable[[], Output[Any]],
        box: Box,
        initial_events: Callable[[], Iterable[Event]],
        after: "OutputThread | None" = None,
    ) -> None:
        self.name = name
        self.opened: Future[None] = Future()
        self._build, self._box, self._initial_events = build, box, initial_events
        self._triggers: deque[Event] = deque(maxlen=_MAX_EVENTS)
        self._events: deque[Event] = deque(maxlen=_MAX_EVENTS)
        self._waves: deque[Wave] = deque(maxlen=_MAX_WAVES)
        self._dropped = 0
        self._work: SimpleQueue[None] = SimpleQueue()
        self._stopping = threading.Event()
        self._health = Health()
        self._last_progress_s = time.monotonic()
        self._error, self._error_s = "", 0.0
        self._thread = threading.Thread(target=self._run, args=(after,), name=f"output {name}", daemon=True)
        self._thread.start()

    def send(self, events: Iterable[Event], waves: Iterable[Wave] = ()) -> None:
        for event in events:
            queue = self._triggers if isinstance(event, Trigger) else self._events
            self._dropped += len(queue) == queue.maxlen
            queue.append(event)
        self._waves += waves
        self._wake()

    def health(self) -> Health:
        now_s, faults = time.monotonic(), dict(self._health.faults)
        if self._error and now_s - self._error_s < _FAULT_SHOWN_S:
            faults["output_fault"] = f"The output {self.name!r} failed: {self._error}"
        elif self.opened.done() and now_s - self._last_progress_s > _BLOCKED_S:
            faults["output_fault"] = f"The output {self.name!r} is blocked"
        return Health(faults, {**self._health.info, "events_dropped": self._dropped})

    def stop(self) -> None:
        """Ask the thread to publish what is queued and close the output."""
        self._stopping.set()
        self._wake()

    def join(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)

    def _wake(self) -> None:
        if self._work.empty():
            self._work.put(None)

    def _run(self, after: "OutputThread | None") -> None:
        if after is not None:
            after.stop()
            after.join(_BLOCKED_S)
        while True:
            try:
                self._serve()
                return
            except Exception as error:
                cause = str(error) if isinstance(error, CotsideError) else f"{type(error).__name__}: {error}"
                if not self.opened.done():
                    self.opened.set_exception(CotsideError(f"The output {self.name!r} cannot start. {cause}"))
                    return
                if cause != self._error:
                    log.exception("The output %r failed", self.name)
                self._error, self._error_s = cause, time.monotonic()
            if self._stopping.wait(_REOPEN_AFTER_S):
                return

    def _serve(self) -> None:
        output = self._build()
        try:
            output.open(self._box)
            for event in self._initial_events():
                output.publish(event)
            self._last_progress_s = time.monotonic()
            if not self.opened.done():
                self.opened.set_result(None)
            self._loop(output)
        finally:
            output.close()

    def _loop(self, output: Output[Any]) -> None:
        ticked_s, (soonest_s, latest_s) = 0.0, _TICK_S
        while True:
            stopping = self._stopping.is_set()
            while queue := self._triggers or self._events:
                output.publish(queue.popleft())
                self._last_progress_s = time.monotonic()
            while self._waves and not self._triggers:
                output.publish_wave(self._waves.popleft())
            self._last_progress_s = now_s = time.monotonic()
            if now_s >= ticked_s + soonest_s or stopping:
                ticked_s = now_s
                output.tick()
                self._health = output.health()
            if stopping:
                return
            with contextlib.suppress(Empty):
                self._work.get(timeout=max(0.0, ticked_s + latest_s - time.monotonic()))
