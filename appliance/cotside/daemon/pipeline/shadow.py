"""The shadow process: it runs a candidate chain on the ring, beside the pipeline process, and reports what it finds.

Its mapping of the shared memory is read-only, so it cannot ask for a trigger or move a heartbeat. It sends only times
and costs, so no condition of its analyzers becomes an alarm. Whatever goes wrong, it says why and exits.
"""

import gc
import os
import signal
import threading
import time
import traceback
from collections import deque
from typing import NoReturn

from cotside.api import BLOCK_S, STALE_S, CotsideError
from cotside.daemon.ipc.child_setup import ChildHandles, set_up_child
from cotside.daemon.ipc.messages import CheckCandidate, Failure, Reply, ShadowReport, StartShadow
from cotside.daemon.ipc.ring import Cursor, Ring
from cotside.daemon.ipc.shared_state import map_shared_state
from cotside.daemon.pipeline.watchdog import HangTimer, start_watchdog
from cotside.engine import config
from cotside.engine.dry_run import dry_run
from cotside.engine.pipeline import WARM_UP_S, Pipeline
from cotside.scoring.shadow_comparison import ChainProgress

_HANG_LIMIT_S = 3.0
_START_UP_HANG_LIMIT_S = 15.0
_DRY_RUN_S = 4.0
_CATCH_UP_BLOCK_S = 0.25
_CATCH_UP_FROM_S = 1.0
_BLOCKS_TIMED = 9


class ShadowProcess:
    def __init__(self, handles: ChildHandles) -> None:
        self._service, self._memory_fd = handles.service, handles.memory_fd
        self._state = map_shared_state(self._memory_fd)
        self._watched: Pipeline | None = None
        self._slow_blocks: deque[bool] = deque(maxlen=_BLOCKS_TIMED)
        self._hang_timer = HangTimer(threading.current_thread(), _START_UP_HANG_LIMIT_S)
        start_watchdog(self._tick)

    def run(self) -> NoReturn:
        check: CheckCandidate = self._service.recv()
        self._service.send(Reply(config.build(check.written, check.folder).processing()))
        pipeline, cursor = self._warm_start(self._service.recv())
        gc.freeze()
        self._hang_timer.limit_s = _HANG_LIMIT_S
        while True:
            self._hang_timer.reset()
            if not self._process(pipeline, cursor):
                time.sleep(BLOCK_S)

    def _warm_start(self, request: StartShadow) -> tuple[Pipeline, Cursor]:
        """The chain begins in the recent past, as it would in a swap, and reports from now on."""
        stream, candidate = request.stream, config.build(request.processing)
        dry_run(candidate, stream, _DRY_RUN_S, self._watch)
        ring = Ring(self._memory_fd, stream)
        now = self._state.head
        start = min(max(request.earliest, now - stream.samples(WARM_UP_S)), now)
        self._watch(pipeline := Pipeline(candidate, stream, start, now))
        self._service.send(Reply((now, pipeline.chain.lookahead_s)))
        return pipeline, Cursor(ring, start)

    def _watch(self, pipeline: Pipeline) -> None:
        self._hang_timer.reset()
        self._watched = pipeline

    def _process(self, pipeline: Pipeline, cursor: Cursor) -> bool:
        """False if no sample has come. Blocks are as small as the live ones, so that the two costs compare."""
        rate_hz = pipeline.stream.rate_hz
        behind = self._state.head - cursor.position > _CATCH_UP_FROM_S * rate_hz
        samples = cursor.read_reusing_buffer(max(1, pipeline.stream.samples(_CATCH_UP_BLOCK_S if behind else BLOCK_S)))
        if not len(samples):
            return False
        began_s = time.monotonic()
        pipeline.feed(samples)
        if pipeline.deferred_due:
            events, _ = pipeline.run_deferred()
            t = max(pipeline.analyzers.cursor, pipeline.analyzers.report_from) / rate_hz
            progress = ChainProgress.of(t, events, time.process_time(), pipeline.chain.lookahead_s)
            self._service.send(ShadowReport(cursor.position, progress, pipeline.why_no_triggers()))
        self._check_speed(time.monotonic() - began_s, len(samples) / rate_hz)
        return True

    def _check_speed(self, took_s: float, block_s: float) -> None:
        """A long block may take long while the chain catches up. Most must be slow, since any one can be preempted."""
        self._slow_blocks.append(took_s > max(STALE_S, block_s / 2))
        if self._slow_blocks[-1] and sum(self._slow_blocks) > _BLOCKS_TIMED // 2:
            self.die(f"The candidate is too slow: it took {1e3 * took_s:.0f} ms over {1e3 * block_s:.0f} ms of signal")

    def _tick(self) -> None:
        if self._hang_timer.tick() and self._watched and (busy := self._watched.busy()):
            self.die(f"The {busy.stage} plugin {busy.name!r} hung")

    def die(self, cause: str) -> NoReturn:
        try:
            self._service.send(Failure(cause[:1000].rstrip(".")))  # A long message could hold up the service.
        finally:
            os._exit(1)


def main() -> None:
    process = ShadowProcess(set_up_child(on_parent_exit=signal.SIGKILL))
    try:
        process.run()
    except (EOFError, ConnectionError):
        os._exit(0)
    except CotsideError as error:
        process.die(str(error))
    except Exception as error:
        traceback.print_exc()
        process.die(f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    main()
