"""The pipeline process: it reads the ring, runs the stages, asks for triggers and sends events to the service.

If a plugin raises or hangs, this process reports which one and exits. The service starts another, with the default
plugin in that place, and warms it up on the samples still in the ring.

The pipeline counts its samples from the start of the admission, so that a second patient is processed exactly as on a
box that has just started, and as their recording will be. What it finds is moved onto the run's time axis here.
"""

import contextlib
import gc
import os
import select
import signal
import sys
import threading
import time
import traceback
from dataclasses import replace
from typing import Literal, NoReturn, TypeVar

from cotside.api import INSPIRING, NOT_READY, Block, Change, CotsideError, Event, Request, Wave
from cotside.api.alarm_rules import ABOUT_THE_BOX
from cotside.daemon.ipc.child_setup import ChildHandles, set_up_child
from cotside.daemon.ipc.messages import (
    Admit,
    AnalyzerRequest,
    DryRun,
    Failure,
    Finish,
    PipelineReport,
    Reply,
    StartProcessing,
    Swap,
)
from cotside.daemon.ipc.ring import RING_S, Cursor, Ring
from cotside.daemon.ipc.shared_state import fence, map_shared_state
from cotside.daemon.pipeline.swap import SwapInProgress
from cotside.daemon.pipeline.watchdog import HangTimer, start_watchdog
from cotside.engine import config
from cotside.engine.compile_helpers import compile_helpers
from cotside.engine.dry_run import dry_run
from cotside.engine.nodes import PluginError
from cotside.engine.pipeline import WARM_UP_S, Pipeline
from cotside.scoring.reference import doubt_flags

_HANG_LIMIT_S = 1.4
_START_UP_HANG_LIMIT_S = 20.0
_DRY_RUN_S = 12.0
_MAX_BLOCK_S = 0.25
_IDLE_S = 0.05
_CHECKPOINT_AFTER = frozenset({"trend", "trial", "episode", "condition"})

E = TypeVar("E", bound=Event)


class PipelineProcess:
    _config: config.Config
    _ring: Ring
    _cursor: Cursor
    _max_block: int
    _pipeline: Pipeline

    def __init__(self, handles: ChildHandles) -> None:
        self._service, self._memory_fd, self._wake_fd = handles
        self._state = map_shared_state(self._memory_fd)
        self._watched: Pipeline | None = None
        self._swap: SwapInProgress | None = None
        self._processing = False
        self._origin = 0
        self._hang_timer = HangTimer(threading.current_thread(), _START_UP_HANG_LIMIT_S)
        start_watchdog(self._tick)

    def run(self) -> None:
        while not self._processing:
            self._hang_timer.reset()
            if self._service.poll(_IDLE_S):
                self._reply_to(self._service.recv())
        gc.freeze()
        _raise_priority()
        self._hang_timer.limit_s = _HANG_LIMIT_S
        # The eventfd is edge-triggered, so its counter need not be read. At 64 bits it never overflows.
        waiting = select.epoll()
        waiting.register(self._wake_fd, select.EPOLLIN | select.EPOLLET)
        waiting.register(self._service, select.EPOLLIN)
        while True:
            for fd, _ in waiting.poll(0 if self._cursor.position < self._state.head else _IDLE_S, 2):
                if fd != self._wake_fd:
                    self._reply_to(self._service.recv())
            self._process()
            if self._swap is not None:
                self._advance_swap(self._swap)

    def _process(self) -> None:
        self._hang_timer.reset()
        state, pipeline = self._state, self._pipeline
        samples = self._cursor.read_reusing_buffer(self._max_block)
        if not len(samples.values):
            return
        triggers = pipeline.feed(samples)
        chain = pipeline.chain
        state.inspiring = chain.trigger.phase == INSPIRING
        inhibited = chain.lookahead_too_long or chain.config.coverage.why_no_triggers or pipeline.breathing_in_doubt
        state.trigger_permitted = not (inhibited or chain.quality.doubt or chain.trigger.phase == NOT_READY)
        state.processed_s = time.monotonic()
        fence()
        for trigger in triggers:
            state.trigger = self._origin + pipeline.stream.samples(trigger.t)
            self._service.send(self._in_run(trigger))
        state.processed = self._cursor.position
        if pipeline.deferred_due:
            self._run_deferred()

    def _run_deferred(self) -> None:
        pipeline = self._pipeline
        events, blocks = pipeline.run_deferred()
        self._state.overrun += self._cursor.overrun
        self._cursor.overrun = 0
        waves = [wave for block in blocks for wave in _waves(block, self._origin, pipeline.stream.rate_hz)]
        if any(event.type in _CHECKPOINT_AFTER for event in events):
            events += pipeline.analyzers.checkpoints()
        events = [self._in_run(event) for event in events]
        index = self._origin + max(pipeline.analyzers.cursor, pipeline.analyzers.report_from)
        in_doubt = any(doubt_flags(block).any() for block in blocks)
        why_not, lookahead_s = pipeline.why_no_triggers(), pipeline.chain.lookahead_s
        self._service.send(PipelineReport(index, events, waves, why_not, lookahead_s, time.process_time(), in_doubt))

    def _in_run(self, event: E) -> E:
        return event.shifted(self._origin, self._ring.stream.rate_hz)

    def _advance_swap(self, swap: SwapInProgress) -> None:
        try:
            if (change := swap.step()) is None:
                return
            reply = Reply(self._in_run(change))
        except CotsideError as error:
            reply = Reply(error=str(error))
        self._swap = None
        self._service.send(reply)

    def _reply_to(self, request: object) -> None:
        match request:
            case DryRun():
                self._service.send(self._dry_run(request))
            case StartProcessing():
                self._service.send(Reply(self._begin(request)))
            case Admit():
                self._service.send(Reply(self._admit()))
            case Swap():
                self._swap = SwapInProgress(request, self._pipeline, self._ring.stream)
            case AnalyzerRequest(name):
                at = self._pipeline.position
                self._pipeline.request(Request(t=at / self._ring.stream.rate_hz, at=at, name=name))
                self._service.send(Reply())
            case Finish():
                while self._cursor.position < self._state.head:
                    self._process()
                self._run_deferred()
                self._service.send(Reply())

    def _dry_run(self, request: DryRun) -> Reply:
        def watch(pipeline: Pipeline) -> None:
            self._watched = pipeline

        try:
            self._config = config.build(request.processing)
            with compile_helpers(self._config, request.stream):
                dry_run(self._config, request.stream, _DRY_RUN_S, watch)
        except PluginError:
            raise
        except CotsideError as error:
            return Reply(error=str(error))
        self._ring = Ring(self._memory_fd, request.stream)
        return Reply()

    def _begin(self, request: StartProcessing) -> Change:
        stream = self._ring.stream
        self._origin = origin = request.origin
        oldest = max(origin, self._state.head - stream.samples(0 if request.cold else RING_S - 5))
        takeover = max(request.resume_from or 0, oldest)
        start = max(takeover - stream.samples(WARM_UP_S), oldest)
        conditions = {name: each.shifted(-origin, stream.rate_hz) for name, each in request.active_conditions.items()}
        self._watched = self._pipeline = Pipeline(self._config, stream, start - origin, takeover - origin, conditions)
        checkpoints = {
            name: {"age_s": takeover / stream.rate_hz - each.t, "state": each.state}
            for name, each in request.checkpoints.items()
        }
        self._pipeline.analyzers.to_restore = checkpoints
        self._cursor, self._max_block = Cursor(self._ring, start), stream.samples(_MAX_BLOCK_S)
        self._processing = True
        reason: Literal["start", "restart"] = "start" if request.resume_from is None else "restart"
        change = self._pipeline.change(reason, request.summary, takeover - origin)
        return self._in_run(replace(change, checkpoints=checkpoints))

    def _admit(self) -> Change:
        self._state.trigger_permitted = False
        self._run_deferred()
        self._config, holding = self._pipeline.chain.config, self._pipeline.analyzers.active_conditions
        conditions = {name: self._in_run(each) for name, each in holding.items() if name in ABOUT_THE_BOX}
        return self._begin(StartProcessing(None, conditions, "A new patient was admitted", origin=self._state.head))

    def _tick(self) -> None:
        self._state.pipeline_alive_s = time.monotonic()
        if swap := self._swap:
            swap.tick()
        if self._hang_timer.tick() and self._watched and (busy := self._watched.busy()):
            self.die(Failure(f"The {busy.stage} plugin {busy.name!r} hung", busy.key))

    def die(self, failure: Failure) -> NoReturn:
        self._state.trigger_permitted = False
        try:
            self._service.send(failure)
        finally:
            os._exit(1)


def _raise_priority() -> None:
    """Ask to run ahead of ordinary processes. Plugins get no real-time priority: one that spins would own a core."""
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, 0, -10)


def _waves(block: Block, origin: int, rate_hz: float) -> list[Wave]:
    t = (origin + block.start) / rate_hz
    return [
        Wave("raw", t, rate_hz, block.raw[:, 0]),
        Wave("clean", t, rate_hz, block.clean[:, 0]),
        Wave("envelope", t, rate_hz, block.envelope),
    ]


def main() -> None:
    # During a swap's dry run on another thread, the sample loop waits this long for the GIL after each kernel.
    sys.setswitchinterval(0.0005)
    process = PipelineProcess(set_up_child(on_parent_exit=signal.SIGKILL))
    try:
        process.run()
    except (EOFError, ConnectionError):
        os._exit(0)
    except Exception as error:
        traceback.print_exc()
        if isinstance(error, PluginError):
            process.die(Failure(str(error), error.key))
        process.die(Failure(f"{type(error).__name__}: {error}"))
