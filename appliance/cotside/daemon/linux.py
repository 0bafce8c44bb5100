"""What a child process asks of the kernel."""

import contextlib
import ctypes
import os
import signal
import sys
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

_PR_SET_PDEATHSIG = 1
_MCL_CURRENT, _MCL_ONFAULT = 1, 4
_FIFO_PRIORITY = 40
"""Under the GPIO interrupt threads, at 50, which deliver the edges that the hardware process waits for."""

_libc = ctypes.CDLL(None)


class Inheritance(NamedTuple):
    service: "Connection[Any, Any]"
    memory_fd: int
    wake_fd: int


def end_with_parent(by: signal.Signals) -> None:
    _libc.prctl(_PR_SET_PDEATHSIG, int(by), 0, 0, 0)


def begin_child(on_orphaning: signal.Signals) -> Inheritance:
    """Take over what the service process passed down, and arrange not to outlive it."""
    end_with_parent(on_orphaning)
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # It is outside the terminal's process group, and may still log.
    connection_fd, memory_fd, wake_fd = map(int, sys.argv[1:])
    return Inheritance(Connection(connection_fd), memory_fd, wake_fd)


def go_realtime() -> dict[str, bool]:
    """Ask for real-time priority and for pages that stay in memory. Says which were granted."""
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_FIFO_PRIORITY))
    return {
        "priority": os.sched_getscheduler(0) == os.SCHED_FIFO,
        "memory_locked": _libc.mlockall(_MCL_CURRENT | _MCL_ONFAULT) == 0,
    }


def go_first() -> None:
    """Ask to run ahead of ordinary processes. Plugins get no real-time priority: one that spins would own a core."""
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, 0, -10)
