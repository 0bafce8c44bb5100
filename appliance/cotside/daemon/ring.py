"""The memory that the three processes share: a ring of raw samples, and a board of single numbers.

It is an anonymous file that each child inherits, so nothing is left behind however the processes end. Every field has
one writer, and nobody takes a lock: the hardware process must never wait for another.
"""

import ctypes
import mmap
import os
from typing import NamedTuple

import numpy as np

from cotside.api import LOST, Samples, Stream

RING_S = 60.0

_LARGEST_TRAY = 32
_NOT_LOST = bytes(flags for flags in range(256) if not flags & LOST)


class Board(ctypes.Structure):
    """Times are on the `time.monotonic` clock, which all processes share."""

    _fields_ = (
        # The hardware process writes these.
        ("claimed", ctypes.c_int64),  # the ring may be overwritten up to here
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
        ("confident", ctypes.c_bool),
        # The service process writes this.
        ("service_alive_s", ctypes.c_double),
    )


class Shared(NamedTuple):
    """The descriptors that each child inherits."""

    memory_fd: int
    wake_fd: int
    """An eventfd, by which the hardware process wakes the pipeline."""

    @classmethod
    def new(cls) -> "Shared":
        memory_fd = os.memfd_create("cotside-ring")
        os.ftruncate(memory_fd, mmap.ALLOCATIONGRANULARITY)
        return cls(memory_fd, os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC))


def board_in(fd: int) -> Board:
    return Board.from_buffer(mmap.mmap(fd, mmap.ALLOCATIONGRANULARITY))


class Ring:
    """The last `RING_S` of samples, each with the time at which it arrived."""

    def __init__(self, fd: int, stream: Stream) -> None:
        self.stream = stream
        self.board = board_in(fd)
        self.capacity = rows = stream.samples(RING_S)
        width = len(stream.channels)
        size = rows * (8 + 9 * width)
        os.ftruncate(fd, mmap.ALLOCATIONGRANULARITY + size)
        memory = mmap.mmap(fd, size, offset=mmap.ALLOCATIONGRANULARITY)
        self._values = np.ndarray((rows, width), np.float64, memory, 8 * rows)
        self._flags = np.ndarray((rows, width), np.uint8, memory, 8 * rows * (1 + width))
        # A few samples at a time are moved several times faster as bytes than as arrays.
        self._arrived_s = memoryview(memory)[: 8 * rows].cast("d")
        self._value_bytes, self._flag_bytes = self._values.data.cast("B"), self._flags.data.cast("B")
        self._width, self._period_s, self._trusted = width, 1 / stream.rate_hz, rows * 9 // 10

    def write(self, samples: Samples, arrived_s: float) -> None:
        """Add samples, of which the newest came at `arrived_s` and the others evenly before it."""
        board, count, period_s = self.board, len(samples.values), self._period_s
        head = board.head
        if head and (since_s := arrived_s - self._arrived_s[(head - 1) % self.capacity]) < count * period_s:
            period_s = since_s / count if since_s > 0 else 0.0
        values, flags = np.asarray(samples.values, np.float64), np.asarray(samples.flags, np.uint8)
        if not values.shape == flags.shape == (count, self._width):
            values, flags = np.broadcast_to(values, (count, self._width)), np.broadcast_to(flags, (count, self._width))
        board.claimed = stop = head + count
        _write_round(self._value_bytes, 8 * self._width * head, values.tobytes())
        _write_round(self._flag_bytes, self._width * head, flag_bytes := flags.tobytes())
        for index in range(head, stop):
            self._arrived_s[index % self.capacity] = arrived_s - period_s * (stop - 1 - index)
        board.head = stop
        if flag_bytes.translate(None, _NOT_LOST):
            board.lost += int(np.count_nonzero((flags & LOST).any(axis=1)))

    def arrived_s(self, index: int) -> float:
        """When a sample arrived. Beyond the ring's ends, it is reckoned from the nearest one."""
        head = self.board.head
        if 0 <= index < head <= index + self._trusted:
            return self._arrived_s[index % self.capacity]
        held = max(min(index, head - 1), head - self._trusted, 0)
        return self._arrived_s[held % self.capacity] + (index - held) / self.stream.rate_hz

    def copy(self, start: int, stop: int) -> tuple[Samples, int]:
        """These samples, and how many of them had been overwritten. Those are flagged as lost."""
        row = start % self.capacity
        if row + stop - start <= self.capacity:
            rows = slice(row, row + stop - start)
            samples = Samples(self._values[rows].copy(), self._flags[rows].copy())
        else:
            wrapped = np.arange(start, stop) % self.capacity
            samples = Samples(self._values[wrapped], self._flags[wrapped])
        overwritten = min(max(0, self.board.claimed - self.capacity - start), stop - start)
        if overwritten:
            samples.values[:overwritten], samples.flags[:overwritten] = 0.0, LOST
        return samples, overwritten

    def copy_bytes(self, start: int, stop: int, values: memoryview, flags: memoryview) -> bool:
        """False if these samples wrap round the ring's end, or were overwritten."""
        first = start % self.capacity * self._width
        last = first + (stop - start) * self._width
        if last > len(self._flag_bytes):
            return False
        values[:], flags[:] = self._value_bytes[8 * first : 8 * last], self._flag_bytes[first:last]
        return bool(self.board.claimed - self.capacity <= start)


def _write_round(ring: memoryview, at: int, data: bytes) -> None:
    at %= len(ring)
    while (room := len(ring) - at) < len(data):
        ring[at:], data, at = data[:room], data[room:], 0
    ring[at : at + len(data)] = data


class Cursor:
    """One reader's place in the ring."""

    def __init__(self, ring: Ring, position: int) -> None:
        self._ring = ring
        self.position = position
        self.overrun = 0
        self._trays: dict[int, tuple[Samples, memoryview, memoryview]] = {}

    def read(self, most: int | None = None) -> Samples:
        stop = max(self.position, min(self._ring.board.head, self.position + (most or self._ring.capacity)))
        samples, overwritten = self._ring.copy(self.position, stop)
        self.position = stop
        self.overrun += overwritten
        return samples

    def borrow(self, most: int) -> Samples:
        """As `read`, but quicker for a few samples, which are then good only until the next call."""
        start, stop = self.position, self._ring.board.head
        if 0 < (count := stop - start) <= _LARGEST_TRAY and count <= most:
            samples, values, flags = self._trays.get(count) or self._new_tray(count)
            if self._ring.copy_bytes(start, stop, values, flags):
                self.position = stop
                return samples
        return self.read(most)

    def _new_tray(self, count: int) -> tuple[Samples, memoryview, memoryview]:
        samples = Samples.gap(count, len(self._ring.stream.channels))
        self._trays[count] = samples, samples.values.data.cast("B"), samples.flags.data.cast("B")
        return self._trays[count]
