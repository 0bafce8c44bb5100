"""A change of plugins in the running pipeline, taken in steps small enough that no trigger is held up.

First another thread imports, compiles and dry-runs the new chain. Then the sample loop warms it on the recent past, a
slice after each block. Last, it takes over at the first moment when both chains are between breaths.
"""

import ctypes
import threading
import time

from cotside.api import Change, CotsideError, Stream
from cotside.daemon.ipc.messages import Swap
from cotside.daemon.pipeline.watchdog import HangTimer
from cotside.engine import config
from cotside.engine.dry_run import dry_run
from cotside.engine.pipeline import Pipeline

_DRY_RUN_S = 4.0
_DRY_RUN_HANG_LIMIT_S = 15.0
_SLICE_S = 0.1
_WARM_UP_BUDGET_S = 0.003
_MAX_TAKEOVER_WAIT_S = 3.0
"""No inspiration lasts this long. A chain that still reports one is stuck, and must not block its own replacement."""


class SwapInProgress:
    def __init__(self, request: Swap, pipeline: Pipeline, stream: Stream) -> None:
        self._order, self._pipeline = request, pipeline
        self._outcome: config.Config | CotsideError | None = None
        self._dry_run_pipeline: Pipeline | None = None
        self._prepared = False
        self._warm_s: float | None = None
        self._thread = threading.Thread(target=self._dry_run, args=(stream,), name="dry run", daemon=True)
        self._hang_timer = HangTimer(self._thread, _DRY_RUN_HANG_LIMIT_S)
        self._thread.start()

    def _dry_run(self, stream: Stream) -> None:
        def watch(pipeline: Pipeline) -> None:
            self._dry_run_pipeline = pipeline

        try:
            chosen = config.build(self._order.processing)
            dry_run(chosen, stream, _DRY_RUN_S, watch)
            self._outcome = self._outcome or chosen
        except CotsideError as error:
            self._outcome = self._outcome or error
        self._dry_run_pipeline = None

    def tick(self) -> None:
        """Called by the watchdog."""
        if self._outcome is None and self._hang_timer.tick():
            busy = self._dry_run_pipeline.busy() if self._dry_run_pipeline else None
            who = f"The {busy.stage} plugin {busy.name!r}" if busy else "A new plugin"
            self._outcome = CotsideError(f"{who} hung while it was warming up.")
            # Left alone, a thread that spins in Python would take half the interpreter from the sample loop.
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(SystemExit)
            )

    def step(self) -> Change | None:
        """The change once it is made, or None until then. If the new chain fails, this raises and the old one stays."""
        try:
            return self._step()
        except CotsideError:
            self._pipeline.abandon()
            raise

    def _step(self) -> Change | None:
        pipeline, outcome = self._pipeline, self._outcome
        if isinstance(outcome, CotsideError):
            raise outcome
        if outcome is None:
            return None
        if not self._prepared:
            pipeline.prepare(outcome)
            self._prepared = True
        until_s = time.monotonic() + _WARM_UP_BUDGET_S
        while not pipeline.warm(_SLICE_S):
            if time.monotonic() > until_s:
                return None
        self._warm_s = self._warm_s or time.monotonic()
        overdue = time.monotonic() - self._warm_s > _MAX_TAKEOVER_WAIT_S
        return pipeline.take_over(self._order.summary) if pipeline.between_breaths or overdue else None
