"""Starts, replaces and stops the outputs that run in the service process."""

import asyncio
import functools
import time
from collections.abc import Callable, Mapping
from typing import Any

from cotside.api import Box, CallLine, CotsideError, Device, Line, Output, Params
from cotside.daemon.service.event_router import EventRouter
from cotside.daemon.service.journal_output import JournalOutput
from cotside.daemon.service.output_thread import OutputThread
from cotside.engine.choice import Choice

_JOURNAL = Choice("outputs", "journal", JournalOutput, Params())
_OPEN_TIMEOUT_S = 10.0
_CLOSE_TIMEOUT_S = 6.0


class OutputSupervisor:
    def __init__(self, device: Device, box: Box, router: EventRouter) -> None:
        self._device, self._box, self._router = device, box, router
        self._threads = router.outputs
        self._choices: dict[str, Choice] = {}

    async def run(self, outputs: Mapping[str, Choice]) -> None:
        """Run exactly these outputs and the journal. If one cannot start, the caller puts the old ones back."""
        wanted = {name: choice for name, choice in outputs.items() if not issubclass(choice.plugin, Line | CallLine)}
        wanted[_JOURNAL.name] = _JOURNAL
        for name in self._choices.keys() - wanted.keys():
            del self._choices[name]
            self._threads.pop(name).stop()
        for name, choice in wanted.items():
            if choice != self._choices.get(name):
                await self._replace(choice)

    async def _replace(self, choice: Choice) -> None:
        build: Callable[[], Output[Any]] = functools.partial(choice.build, self._device)
        old = self._threads.get(choice.name)
        new = OutputThread(choice.name, build, self._box, self._router.initial_events, after=old)
        self._threads[choice.name], self._choices[choice.name] = new, choice
        try:
            async with asyncio.timeout(_OPEN_TIMEOUT_S):  # Python 3.11's wait_for can swallow the daemon's stop.
                await asyncio.shield(asyncio.wrap_future(new.opened))
        except TimeoutError:
            raise CotsideError(f"The output {choice.name!r} did not start within {_OPEN_TIMEOUT_S:.0f} s.") from None

    def faults(self) -> dict[str, str]:
        causes: dict[str, list[str]] = {}
        for thread in self._threads.values():
            for name, cause in thread.health().faults.items():
                causes.setdefault(name, []).append(cause)
        return {name: "; ".join(each) for name, each in causes.items()}

    @property
    def annunciating(self) -> bool:
        """Whether a working output would let someone hear or see an alarm."""
        return any(
            self._choices[name].plugin.annunciates and not thread.health().faults
            for name, thread in self._threads.items()
        )

    async def stop(self) -> None:
        deadline_s = time.monotonic() + _CLOSE_TIMEOUT_S
        for thread in self._threads.values():
            thread.stop()
        for thread in self._threads.values():
            await asyncio.to_thread(thread.join, max(0.0, deadline_s - time.monotonic()))
