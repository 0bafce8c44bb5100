"""The heartbeats, positions and trigger flags that the three processes share.

They lie at the start of an anonymous file, before the ring. Each child inherits that file, so nothing is left behind
however the processes end. Nobody takes a lock, since the hardware process must never wait for another.
"""

import ctypes
import mmap
import os
from typing import NamedTuple

SERVICE_TIMEOUT_S = 1.0
"""With no heartbeat from the service process for this long, the trigger line idles and the nurse call sounds."""


class SharedState(ctypes.Structure):
    """Each field has one writer. Times are on the `time.monotonic` clock, which all processes share."""

    _fields_ = (
        # The hardware process writes these.
        ("reserved", ctypes.c_int64),  # the ring may be overwritten up to here
        ("head", ctypes.c_int64),  # and is complete up to here
        ("lost", ctypes.c_int64),
        ("hardware_alive_s", ctypes.c_double),
        ("line_live", ctypes.c_bool),
        # The pipeline process writes these.
        ("processed", ctypes.c_int64),
        ("processed_s", ctypes.c_double),
        ("overrun", ctypes.c_int64),
        ("pipeline_alive_s", ctypes.c_double),
        ("trigger", ctypes.c_int64),  # the newest sample that the last trigger needed
        ("inspiring", ctypes.c_bool),
        ("trigger_permitted", ctypes.c_bool),
        # The service process writes these.
        ("armed", ctypes.c_bool),
        ("service_alive_s", ctypes.c_double),
    )


class SharedDescriptors(NamedTuple):
    """The descriptors that each child inherits."""

    memory_fd: int
    wake_fd: int
    """An eventfd, by which the hardware process wakes the pipeline."""

    @classmethod
    def new(cls) -> "SharedDescriptors":
        memory_fd = os.memfd_create("cotside-ring")
        os.ftruncate(memory_fd, mmap.ALLOCATIONGRANULARITY)
        return cls(memory_fd, os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC))


def map_shared_state(fd: int) -> SharedState:
    return SharedState.from_buffer(mmap.mmap(fd, mmap.ALLOCATIONGRANULARITY))
