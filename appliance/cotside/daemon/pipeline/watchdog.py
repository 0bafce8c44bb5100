"""Notices, from a thread of its own, that a plugin in the pipeline process has stopped returning."""

import contextlib
import threading
import time
from collections.abc import Callable
from typing import Any

from numba.core import event

TICK_S = 0.1


class _CompilerListener(event.Listener):
    """Numba's compiler can take minutes on a small computer, and that is no hang."""

    def __init__(self) -> None:
        self.depths: dict[int, int] = {}

    def on_start(self, _: Any) -> None:
        thread = threading.get_ident()
        self.depths[thread] = self.depths.get(thread, 0) + 1

    def on_end(self, _: Any) -> None:
        self.depths[threading.get_ident()] -= 1


_compiling = _CompilerListener()
event.register("numba:compiler_lock", _compiling)  # type: ignore[no-untyped-call]


class HangTimer:
    """Expires when a thread makes no progress. It counts ticks, so a pause of the whole process does not count."""

    def __init__(self, thread: threading.Thread, limit_s: float) -> None:
        self.limit_s = limit_s
        self._thread = thread
        self._idle_ticks = 0

    def reset(self) -> None:
        self._idle_ticks = 0

    def tick(self) -> bool:
        """True once it has expired."""
        if not _compiling.depths.get(self._thread.ident or 0):
            self._idle_ticks += 1
        return self._idle_ticks * TICK_S >= self.limit_s


def start_watchdog(tick: Callable[[], None]) -> None:
    def loop() -> None:
        with contextlib.suppress(ConnectionError):
            while True:
                tick()
                time.sleep(TICK_S)

    threading.Thread(target=loop, name="watchdog", daemon=True).start()
