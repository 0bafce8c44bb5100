"""The start of a child process: the descriptors that it inherits, and the signal that ends it with its parent."""

import ctypes
import logging
import signal
import sys
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

_PR_SET_PDEATHSIG = 1

_libc = ctypes.CDLL(None)


class ChildHandles(NamedTuple):
    service: "Connection[Any, Any]"
    memory_fd: int
    wake_fd: int


def end_with_parent(by: signal.Signals) -> None:
    _libc.prctl(_PR_SET_PDEATHSIG, int(by), 0, 0, 0)


def set_up_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("cotside").setLevel(logging.INFO)


def set_up_child(on_parent_exit: signal.Signals) -> ChildHandles:
    """Read the descriptors from the command line, and ask to be signalled when the service process exits."""
    end_with_parent(on_parent_exit)
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # It is outside the terminal's process group, and may still log.
    set_up_logging()
    connection_fd, memory_fd, wake_fd = map(int, sys.argv[1:])
    return ChildHandles(Connection(connection_fd), memory_fd, wake_fd)
