"""The heartbeats, positions and trigger flags that the three processes share.

They lie at the start of an anonymous file, before the ring. Each child inherits that file, so nothing is left behind
however the processes end. Nobody takes a lock, since the hardware process must never wait for another.
"""

import contextlib
import ctypes
import fcntl
import mmap
import os
import threading
from collections.abc import Iterator
from typing import NamedTuple

SERVICE_TIMEOUT_S = 1.0
"""With no heartbeat from the service process for this long, the trigger line idles and the nurse call sounds."""
_PIPELINE_SILENT_S = 1.3
"""With no sample processed for this long the nurse call sounds. By then the service has an alarm that says why."""


_fence_lock = threading.Lock()


def fence() -> None:
    """Keep the memory accesses before this call ahead of those after it, as another core sees them.

    ARMv8 reorders plain loads and stores, and Python has no barrier. But it never reorders a release with the acquire
    that follows it, and a lock taken twice is such a pair.
    """
    with _fence_lock:
        pass
    with _fence_lock:
        pass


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
        ("all_well", ctypes.c_bool),  # it has heard from both children, and no alarm calls
    )

    def calling(self, now_s: float) -> bool:
        """Whether the nurse call sounds. Only a fresh word from each process silences it."""
        return not (
            self.all_well
            and now_s - self.service_alive_s < SERVICE_TIMEOUT_S
            and now_s - self.processed_s < _PIPELINE_SILENT_S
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

    @contextlib.contextmanager
    def read_only(self) -> Iterator["SharedDescriptors"]:
        """For a child that may only look on: it can neither write the memory nor take the pipeline's wake-ups."""
        with open(f"/proc/self/fd/{self.memory_fd}", "rb") as memory, open(os.devnull, "rb") as nothing:  # noqa: PTH123
            yield SharedDescriptors(memory.fileno(), nothing.fileno())


def map_memory(fd: int, size: int, offset: int = 0) -> mmap.mmap:
    """A read-only descriptor gives a private mapping: it shows what others write, and what it writes goes nowhere."""
    if fcntl.fcntl(fd, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        return mmap.mmap(fd, size, offset=offset, access=mmap.ACCESS_COPY)
    if os.fstat(fd).st_size < offset + size:
        os.ftruncate(fd, offset + size)
    return mmap.mmap(fd, size, offset=offset)


def map_shared_state(fd: int) -> SharedState:
    return SharedState.from_buffer(map_memory(fd, mmap.ALLOCATIONGRANULARITY))
