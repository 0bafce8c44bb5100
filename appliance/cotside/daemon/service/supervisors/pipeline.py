"""Keeps a pipeline process running, with defaults in place of the plugins that have failed."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from cotside.api import Change, CotsideError, Trigger
from cotside.daemon.ipc.messages import (
    Admit,
    AnalyzerRequest,
    DryRun,
    Failure,
    Finish,
    PipelineReport,
    StartProcessing,
    Swap,
)
from cotside.daemon.ipc.ring import Ring
from cotside.daemon.ipc.shared_state import SharedDescriptors
from cotside.daemon.service.clock import TICK_S, StallTimer
from cotside.daemon.service.event_router import EventRouter
from cotside.daemon.service.supervisors.child import Child, ChildDiedError
from cotside.daemon.service.supervisors.fallbacks import Fallbacks, tables
from cotside.engine import config

_BEHIND_S = 0.8
_BEHIND_FOR_S = 0.4
_STALL_LIMIT_S = 3.0
_START_UP_STALL_LIMIT_S = 120.0
_EARLY_EXIT_S = 10.0
_EARLY_EXITS_BEFORE_COLD_START = 2
_RETRY_S = 1.0
_RESTART_WAIT_S = 60.0

log = logging.getLogger(__name__)


class PipelineSupervisor:
    _ring: Ring
    _router: EventRouter

    def __init__(self, shared: SharedDescriptors, processing: dict[str, Any]) -> None:
        self.fallbacks = Fallbacks(config.build({"device": processing["device"]}).processing())
        self.running = self._wanted = processing
        self.restarts = self.skipped = 0
        self.latest = PipelineReport(0, [], [], "learning", 0.0)
        self.on_report: Callable[[PipelineReport], None] | None = None
        """Hears each report after the router has, for a shadow run."""
        self._shared = shared
        self._origin = 0
        self._incoming: dict[str, Any] | None = None
        self.reporting = False
        """Whether the running process has sent a report."""
        self._processing = False
        self._failure = ""
        self._started_s, self._early_exits = time.monotonic(), 0
        self._heartbeat_timer, self._behind_timer = StallTimer(), StallTimer()
        self.child = self._spawn()

    def _spawn(self) -> Child:
        return Child("pipeline", "cotside.daemon.pipeline", self._shared, self._on_message)

    async def start(self, ring: Ring, router: EventRouter) -> None:
        """A plugin that fails here falls back too. Any other failure is raised, and the box does not start."""
        self._ring, self._router = ring, router
        while True:
            try:
                return await self._begin(None, "The box started")
            except ChildDiedError as died:
                if not self.fallbacks.record_failure(time.monotonic(), died.failure, self.running):
                    raise
            await self.child.stop()
            self.child = self._spawn()

    async def _begin(self, resume_from: int | None, summary: str) -> None:
        self.running = self.fallbacks.apply(self._wanted)
        await self.child.request(DryRun(self.running, self._ring.stream))
        cold = self._early_exits > _EARLY_EXITS_BEFORE_COLD_START
        change: Change = await self.child.request(
            StartProcessing(
                resume_from, self._router.active_conditions, summary, cold, self._origin, self._router.checkpoints
            )
        )
        self.skipped += change.takeover - (resume_from or 0)
        self._router.take_over(change)
        self._processing, self._started_s, self._heartbeat_timer = True, time.monotonic(), StallTimer()

    async def supervise(self) -> None:
        """Never returns."""
        while True:
            self._on_exit(await self.child.wait_for_exit())
            await self.child.stop()
            if self._early_exits > 1:
                await asyncio.sleep(_RETRY_S)
            self.restarts += 1
            self.child, self._heartbeat_timer = self._spawn(), StallTimer()
            try:
                await self._begin(self.latest.index, self._failure)
            except CotsideError as error:
                self.child.kill(Failure(str(error).rstrip(".")))

    def _on_exit(self, failure: Failure) -> None:
        now_s = time.monotonic()
        log.error("%s", failure.cause)
        early = not self._processing or now_s - self._started_s < _EARLY_EXIT_S
        self._early_exits = self._early_exits + 1 if early else 0
        self._processing, self.reporting, self._failure = False, False, failure.cause
        self._ring.state.trigger_permitted = False
        # A failure of the plugin being swapped in does not count against the one that it was to replace.
        if tables(self._incoming or self.running).get(failure.key) == tables(self.running).get(failure.key):
            self.fallbacks.record_failure(now_s, failure, self.running)
        self._incoming = None

    async def swap(self, processing: dict[str, Any], retry: Collection[str], summary: str) -> bool:
        """Run `processing`, and try the failed plugins in `retry` again. False if it was running already."""
        incoming = self.fallbacks.apply(processing, retry)
        if swapping := incoming != self.running:
            self._require_running()
            self._incoming = incoming
            try:
                self._router.take_over(await self.child.request(Swap(incoming, summary)))
            finally:
                if self.child.failure is None:
                    self._incoming = None
        self.running, self._wanted = incoming, processing
        self.fallbacks.clear(retry)
        return swapping

    async def admit(self) -> Change:
        """Start anew from the newest sample. It waits for a swap or a restart that is under way."""
        deadline_s = time.monotonic() + _RESTART_WAIT_S
        while not self._processing and time.monotonic() < deadline_s:
            await asyncio.sleep(TICK_S)
        self._require_running()
        change: Change = await self.child.request(Admit())
        self._origin = change.takeover
        self.latest = replace(self.latest, index=change.takeover, why_no_triggers="learning")
        return change

    async def request(self, name: str) -> None:
        self._require_running()
        await self.child.request(AnalyzerRequest(name))

    async def finish(self) -> None:
        """Process what is left in the ring."""
        if self._processing:
            await self.child.request(Finish())

    def _require_running(self) -> None:
        if not self._processing:
            raise CotsideError(f"The pipeline is being restarted ({self._failure}). Try again in a moment.")

    @property
    def lag_s(self) -> float:
        """How long the oldest sample that the pipeline has not read has been waiting."""
        state = self._ring.state
        return time.monotonic() - self._ring.arrived_s(state.processed) if state.processed < state.head else 0.0

    @property
    def why_no_triggers(self) -> str:
        if not self._processing:
            return "the pipeline is restarting"
        return "the pipeline is behind" if self.lag_s > _BEHIND_S else self.latest.why_no_triggers

    def tick(self) -> dict[str, str]:
        """The faults that hold now."""
        limit_s = _STALL_LIMIT_S if self._processing else _START_UP_STALL_LIMIT_S
        if self._heartbeat_timer.tick(self._ring.state.pipeline_alive_s) > limit_s:
            self.child.kill(Failure("The pipeline process stalled"))
        faults = {}
        behind = self.lag_s > _BEHIND_S
        behind_for_s = self._behind_timer.tick(behind)
        if not self._processing:
            faults["pipeline_fault"] = self._failure
        elif behind and behind_for_s >= _BEHIND_FOR_S:
            faults["pipeline_fault"] = "The pipeline process is not keeping up with the samples"
        if cause := self.fallbacks.cause(time.monotonic()):
            faults["plugin_failed"] = cause
        return faults

    def _on_message(self, message: Trigger | PipelineReport) -> None:
        if isinstance(message, Trigger):
            self._router.route_trigger(message)
        else:
            self.latest, self.reporting = message, True
            self._router.route(message.events, message.waves)
            if self.on_report:
                self.on_report(message)
