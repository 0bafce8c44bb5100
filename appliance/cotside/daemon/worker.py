"""The pipeline process: it reads the ring, runs the stages, asks for triggers and sends events to the service.

It does not try to outlive a plugin that raises or hangs. It names the plugin and exits, and the service starts another
with the default in that place, warmed on what the ring still holds.
"""

import gc
import os
import select
import signal
import sys
import threading
import time
import traceback
from typing import NoReturn

from cotside.api import INSPIRING, NOT_READY, Block, Change, CotsideError, Request, Wave
from cotside.daemon import linux
from cotside.daemon.messages import Answer, Ask, Failure, Finish, Process, Rehearse, Settled, Swap
from cotside.daemon.ring import RING_S, Cursor, Ring, board_in
from cotside.daemon.swap import SwapInProgress
from cotside.daemon.watchdog import Patience, keep_ticking
from cotside.engine import config
from cotside.engine.nodes import PluginError
from cotside.engine.pipeline import WARM_UP_S, Pipeline
from cotside.engine.rehearsal import rehearse

_HANGS_S = 1.4
_START_UP_HANGS_S = 20.0
_REHEARSE_S = 12.0
_MOST_AT_ONCE_S = 0.25
_IDLE_S = 0.05


class Worker:
    _config: config.Config
    _ring: Ring
    _cursor: Cursor
    _most_at_once: int
    _pipeline: Pipeline

    def __init__(self, inherited: linux.Inheritance) -> None:
        self._service, self._memory_fd, self._wake_fd = inherited
        self._board = board_in(self._memory_fd)
        self._watched: Pipeline | None = None
        self._swap: SwapInProgress | None = None
        self._processing = False
        self._patience = Patience(threading.current_thread(), _START_UP_HANGS_S)
        keep_ticking(self._tick)

    def run(self) -> None:
        while not self._processing:
            self._patience.renew()
            if self._service.poll(_IDLE_S):
                self._answer(self._service.recv())
        gc.freeze()
        linux.go_first()
        self._patience.limit_s = _HANGS_S
        # The wake-up is taken by its edge, so its count need not be read. That would fill in two billion years.
        waiting = select.epoll()
        waiting.register(self._wake_fd, select.EPOLLIN | select.EPOLLET)
        waiting.register(self._service, select.EPOLLIN)
        while True:
            for fd, _ in waiting.poll(0 if self._cursor.position < self._board.head else _IDLE_S, 2):
                if fd != self._wake_fd:
                    self._answer(self._service.recv())
            self._process()
            if self._swap is not None:
                self._go_on_swapping(self._swap)

    def _process(self) -> None:
        self._patience.renew()
        board, pipeline = self._board, self._pipeline
        samples = self._cursor.borrow(self._most_at_once)
        if not len(samples.values):
            return
        triggers = pipeline.feed(samples)
        chain = pipeline.chain
        board.inspiring = chain.trigger.phase == INSPIRING
        inhibited = chain.too_late or chain.config.coverage.why_no_triggers
        board.confident = not (inhibited or chain.quality.doubt or chain.trigger.phase == NOT_READY)
        board.processed_s = time.monotonic()
        for trigger in triggers:
            board.trigger = pipeline.stream.samples(trigger.t)
            self._service.send(trigger)
        board.processed = self._cursor.position
        if pipeline.settle_due:
            self._settle()

    def _settle(self) -> None:
        pipeline = self._pipeline
        events, blocks = pipeline.settle()
        self._board.overrun += self._cursor.overrun
        self._cursor.overrun = 0
        waves = [wave for block in blocks for wave in _waves(block, pipeline.stream.rate_hz)]
        index = max(pipeline.monitor.cursor, pipeline.monitor.answer_from)
        self._service.send(Settled(index, events, waves, pipeline.why_no_triggers(), pipeline.chain.lookahead_s))

    def _go_on_swapping(self, swap: SwapInProgress) -> None:
        try:
            if (change := swap.step()) is None:
                return
            answer = Answer(change)
        except CotsideError as error:
            answer = Answer(refusal=str(error))
        self._swap = None
        self._service.send(answer)

    def _answer(self, question: object) -> None:
        match question:
            case Rehearse():
                self._service.send(self._rehearse(question))
            case Process():
                self._service.send(Answer(self._begin(question)))
            case Swap():
                self._swap = SwapInProgress(question, self._pipeline, self._ring.stream)
            case Ask(name):
                at = self._pipeline.position
                self._pipeline.request(Request(t=at / self._ring.stream.rate_hz, at=at, name=name))
                self._service.send(Answer())
            case Finish():
                while self._cursor.position < self._board.head:
                    self._process()
                self._settle()
                self._service.send(Answer())

    def _rehearse(self, order: Rehearse) -> Answer:
        def watch(pipeline: Pipeline) -> None:
            self._watched = pipeline

        try:
            self._config = config.build(order.processing)
            rehearse(self._config, order.stream, _REHEARSE_S, watch)
        except PluginError:
            raise
        except CotsideError as error:
            return Answer(refusal=str(error))
        self._ring = Ring(self._memory_fd, order.stream)
        return Answer()

    def _begin(self, order: Process) -> Change:
        stream = self._ring.stream
        oldest = max(0, self._board.head - stream.samples(0 if order.cold else RING_S - 5))
        takeover = max(order.settled or 0, oldest)
        start = max(takeover - stream.samples(WARM_UP_S), oldest)
        self._watched = self._pipeline = Pipeline(self._config, stream, start, takeover, order.standing)
        self._cursor, self._most_at_once = Cursor(self._ring, start), stream.samples(_MOST_AT_ONCE_S)
        self._processing = True
        return self._pipeline.change("start" if order.settled is None else "restart", order.summary, takeover)

    def _tick(self) -> None:
        self._board.pipeline_alive_s = time.monotonic()
        if swap := self._swap:
            swap.tick()
        if self._patience.tick() and self._watched and (busy := self._watched.busy()):
            self.die(Failure(f"The {busy.stage} plugin {busy.name!r} hung", busy.key))

    def die(self, failure: Failure) -> NoReturn:
        self._board.confident = False
        try:
            self._service.send(failure)
        finally:
            os._exit(1)


def _waves(block: Block, rate_hz: float) -> list[Wave]:
    t = block.start / rate_hz
    return [
        Wave("raw", t, rate_hz, block.raw[:, 0]),
        Wave("clean", t, rate_hz, block.clean[:, 0]),
        Wave("envelope", t, rate_hz, block.envelope),
    ]


def main() -> None:
    # While another thread rehearses a swap, the sample loop waits this long for the interpreter after each kernel.
    sys.setswitchinterval(0.0005)
    worker = Worker(linux.begin_child(on_orphaning=signal.SIGKILL))
    try:
        worker.run()
    except (EOFError, ConnectionError):
        os._exit(0)
    except Exception as error:
        traceback.print_exc()
        if isinstance(error, PluginError):
            worker.die(Failure(str(error), error.key))
        worker.die(Failure(f"{type(error).__name__}: {error}"))


if __name__ == "__main__":
    main()
