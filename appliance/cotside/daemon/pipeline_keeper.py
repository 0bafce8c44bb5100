"""Keeps a pipeline process running, with defaults in place of the plugins that have failed."""

import asyncio
import logging
import time
from collections.abc import Collection
from typing import Any

from cotside.api import Change, CotsideError, Trigger
from cotside.daemon.child import Child, ChildDiedError
from cotside.daemon.clock import Stillness
from cotside.daemon.fallbacks import Fallbacks, tables
from cotside.daemon.messages import Ask, Failure, Finish, Process, Rehearse, Settled, Swap
from cotside.daemon.ring import Ring, Shared
from cotside.daemon.switchboard import Switchboard
from cotside.engine import config

_BEHIND_S = 0.8
_BEHIND_FOR_S = 0.4
_STALLS_S = 3.0
_START_UP_STALLS_S = 120.0
_SHORT_LIFE_S = 10.0
_SHORT_LIVES_BEFORE_COLD = 2
_RETRY_S = 1.0

log = logging.getLogger(__name__)


class PipelineKeeper:
    _ring: Ring
    _switchboard: Switchboard

    def __init__(self, shared: Shared, processing: dict[str, Any]) -> None:
        self.fallbacks = Fallbacks(config.build({"device": processing["device"]}).processing())
        self.running = self._wanted = processing
        self.restarts = self.skipped = 0
        self.latest = Settled(0, [], [], "learning", 0.0)
        self._shared = shared
        self._incoming: dict[str, Any] | None = None
        self._processing = False
        self._failure = ""
        self._born_s, self._short_lives = time.monotonic(), 0
        self._beat, self._behind = Stillness(), Stillness()
        self.child = self._spawn()

    def _spawn(self) -> Child:
        return Child("pipeline", "cotside.daemon.worker", self._shared, self._hear)

    async def start(self, ring: Ring, switchboard: Switchboard) -> None:
        """A plugin that fails here falls back too. Any other trouble is raised, since the box has not begun."""
        self._ring, self._switchboard = ring, switchboard
        while True:
            try:
                return await self._begin(None, "The box started")
            except ChildDiedError as died:
                if not self.fallbacks.blame(time.monotonic(), died.failure, self.running):
                    raise
            await self.child.stop()
            self.child = self._spawn()

    async def _begin(self, settled: int | None, summary: str) -> None:
        self.running = self.fallbacks.apply(self._wanted)
        await self.child.ask(Rehearse(self.running, self._ring.stream))
        cold = self._short_lives > _SHORT_LIVES_BEFORE_COLD
        change: Change = await self.child.ask(Process(settled, self._switchboard.standing, summary, cold))
        self.skipped += change.takeover - (settled or 0)
        self._switchboard.take_over(change)
        self._processing, self._born_s, self._beat = True, time.monotonic(), Stillness()

    async def keep(self) -> None:
        """Never returns."""
        while True:
            self._mourn(await self.child.death())
            await self.child.stop()
            if self._short_lives > 1:
                await asyncio.sleep(_RETRY_S)
            self.restarts += 1
            self.child, self._beat = self._spawn(), Stillness()
            try:
                await self._begin(self.latest.index, self._failure)
            except CotsideError as error:
                self.child.kill(Failure(str(error).rstrip(".")))

    def _mourn(self, failure: Failure) -> None:
        now_s = time.monotonic()
        log.error("%s", failure.cause)
        short = not self._processing or now_s - self._born_s < _SHORT_LIFE_S
        self._short_lives = self._short_lives + 1 if short else 0
        self._processing, self._failure = False, failure.cause
        self._ring.board.confident = False
        # A plugin that fails as it is being swapped in is no reason to give up the one that it was to replace.
        if tables(self._incoming or self.running).get(failure.key) == tables(self.running).get(failure.key):
            self.fallbacks.blame(now_s, failure, self.running)
        self._incoming = None

    async def swap(self, processing: dict[str, Any], retry: Collection[str], summary: str) -> bool:
        """Run `processing`, and give the failed plugins of `retry` another chance. False if it was running already."""
        incoming = self.fallbacks.apply(processing, retry)
        if swapping := incoming != self.running:
            self._require_running()
            self._incoming = incoming
            try:
                self._switchboard.take_over(await self.child.ask(Swap(incoming, summary)))
            finally:
                if self.child.failure is None:
                    self._incoming = None
        self.running, self._wanted = incoming, processing
        self.fallbacks.forgive(retry)
        return swapping

    async def request(self, name: str) -> None:
        self._require_running()
        await self.child.ask(Ask(name))

    async def finish(self) -> None:
        """Have what is left in the ring processed."""
        if self._processing:
            await self.child.ask(Finish())

    def _require_running(self) -> None:
        if not self._processing:
            raise CotsideError(f"The pipeline is being restarted ({self._failure}). Try again in a moment.")

    @property
    def lag_s(self) -> float:
        """How long the oldest sample that the pipeline has not read has been waiting."""
        board = self._ring.board
        return time.monotonic() - self._ring.arrived_s(board.processed) if board.processed < board.head else 0.0

    @property
    def why_no_triggers(self) -> str:
        if not self._processing:
            return "the pipeline is restarting"
        return "the pipeline is behind" if self.lag_s > _BEHIND_S else self.latest.why_no_triggers

    def tick(self) -> dict[str, str]:
        """The faults that hold now."""
        if self._beat.tick(self._ring.board.pipeline_alive_s) > (_STALLS_S if self._processing else _START_UP_STALLS_S):
            self.child.kill(Failure("The pipeline process stalled"))
        faults = {}
        behind = self.lag_s > _BEHIND_S
        behind_for_s = self._behind.tick(behind)
        if not self._processing:
            faults["pipeline_fault"] = self._failure
        elif behind and behind_for_s >= _BEHIND_FOR_S:
            faults["pipeline_fault"] = "The pipeline process is not keeping up with the samples"
        if cause := self.fallbacks.cause(time.monotonic()):
            faults["plugin_failed"] = cause
        return faults

    def _hear(self, message: Trigger | Settled) -> None:
        if isinstance(message, Trigger):
            self._switchboard.trigger(message)
        else:
            self.latest = message
            self._switchboard.settled(message.events, message.waves)
