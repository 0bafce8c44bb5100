"""A change of plugins in the running pipeline, taken in steps small enough that no trigger is held up.

First another thread imports, compiles and rehearses the new chain. Then the sample loop warms it on the recent past, a
slice after each block. Last, it takes over at the first moment when both chains are between breaths.
"""

import ctypes
import threading
import time

from cotside.api import Change, CotsideError, Stream
from cotside.daemon.messages import Swap
from cotside.daemon.watchdog import Patience
from cotside.engine import config
from cotside.engine.pipeline import Pipeline
from cotside.engine.rehearsal import rehearse

_REHEARSE_S = 4.0
_REHEARSAL_HANGS_S = 15.0
_SLICE_S = 0.1
_SLICES_FOR_S = 0.003
_LONGEST_WAIT_S = 3.0
"""No inspiration lasts this long, so a chain that is still in one is stuck, and may be what the user wants rid of."""


class SwapInProgress:
    def __init__(self, order: Swap, pipeline: Pipeline, stream: Stream) -> None:
        self._order, self._pipeline = order, pipeline
        self._outcome: config.Config | CotsideError | None = None
        self._rehearsed: Pipeline | None = None
        self._prepared = False
        self._warm_s: float | None = None
        self._thread = threading.Thread(target=self._rehearse, args=(stream,), name="rehearsal", daemon=True)
        self._patience = Patience(self._thread, _REHEARSAL_HANGS_S)
        self._thread.start()

    def _rehearse(self, stream: Stream) -> None:
        def watch(pipeline: Pipeline) -> None:
            self._rehearsed = pipeline

        try:
            chosen = config.build(self._order.processing)
            rehearse(chosen, stream, _REHEARSE_S, watch)
            self._outcome = self._outcome or chosen
        except CotsideError as error:
            self._outcome = self._outcome or error
        self._rehearsed = None

    def tick(self) -> None:
        """Called by the watchdog."""
        if self._outcome is None and self._patience.tick():
            busy = self._rehearsed.busy() if self._rehearsed else None
            who = f"The {busy.stage} plugin {busy.name!r}" if busy else "A new plugin"
            self._outcome = CotsideError(f"{who} hung while it was warming up.")
            # Left alone, a thread that spins in Python would take half the interpreter from the sample loop.
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(SystemExit)
            )

    def step(self) -> Change | None:
        """The change, once it is made. Raises if the new chain fails, and then the old one is as it was."""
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
        until_s = time.monotonic() + _SLICES_FOR_S
        while not pipeline.warm(_SLICE_S):
            if time.monotonic() > until_s:
                return None
        self._warm_s = self._warm_s or time.monotonic()
        overdue = time.monotonic() - self._warm_s > _LONGEST_WAIT_S
        return pipeline.take_over(self._order.summary) if pipeline.between_breaths or overdue else None
