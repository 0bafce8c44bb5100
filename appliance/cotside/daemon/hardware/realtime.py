"""Real-time scheduling and locked memory for the hardware process."""

import contextlib
import ctypes
import os

_MCL_CURRENT, _MCL_ONFAULT = 1, 4
_FIFO_PRIORITY = 40
"""Under the GPIO interrupt threads, at 50, which deliver the edges that the hardware process waits for."""

_libc = ctypes.CDLL(None)


def request_realtime() -> dict[str, bool]:
    """Ask for real-time priority and for pages that stay in memory. Returns which were granted."""
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_FIFO_PRIORITY))
    return {
        "priority": os.sched_getscheduler(0) == os.SCHED_FIFO,
        "memory_locked": _libc.mlockall(_MCL_CURRENT | _MCL_ONFAULT) == 0,
    }
