"""The ring of raw samples in shared memory. The hardware process alone writes it, and readers take no lock."""

import mmap

import numpy as np

from cotside.api import LOST, Samples, Stream
from cotside.daemon.ipc.shared_state import fence, map_memory, map_shared_state

RING_S = 60.0

_MAX_BUFFERED_SAMPLES = 32
_NOT_LOST = bytes(flags for flags in range(256) if not flags & LOST)


class Ring:
    """The last `RING_S` of samples, each with the time at which it arrived."""

    def __init__(self, fd: int, stream: Stream) -> None:
        self.stream = stream
        self.state = map_shared_state(fd)
        self.capacity = rows = stream.samples(RING_S)
        width = len(stream.channels)
        size = rows * (8 + 9 * width)
        memory = map_memory(fd, size, offset=mmap.ALLOCATIONGRANULARITY)
        self._values = np.ndarray((rows, width), np.float64, memory, 8 * rows)
        self._flags = np.ndarray((rows, width), np.uint8, memory, 8 * rows * (1 + width))
        # A few samples at a time are moved several times faster as bytes than as arrays.
        self._arrived_s = memoryview(memory)[: 8 * rows].cast("d")
        self._value_bytes, self._flag_bytes = self._values.data.cast("B"), self._flags.data.cast("B")
        self._width, self._period_s, self._safe_span = width, 1 / stream.rate_hz, rows * 9 // 10

    def write(self, samples: Samples, arrived_s: float) -> None:
        """Add samples, of which the newest came at `arrived_s` and the others evenly before it."""
        state, count, period_s = self.state, len(samples.values), self._period_s
        head = state.head
        if head and (since_s := arrived_s - self._arrived_s[(head - 1) % self.capacity]) < count * period_s:
            period_s = since_s / count if since_s > 0 else 0.0
        values, flags = np.asarray(samples.values, np.float64), np.asarray(samples.flags, np.uint8)
        if not values.shape == flags.shape == (count, self._width):
            values, flags = np.broadcast_to(values, (count, self._width)), np.broadcast_to(flags, (count, self._width))
        state.reserved = stop = head + count
        fence()
        _write_wrapping(self._value_bytes, 8 * self._width * head, values.tobytes())
        _write_wrapping(self._flag_bytes, self._width * head, flag_bytes := flags.tobytes())
        for index in range(head, stop):
            self._arrived_s[index % self.capacity] = arrived_s - period_s * (stop - 1 - index)
        fence()
        state.head = stop
        if flag_bytes.translate(None, _NOT_LOST):
            state.lost += int(np.count_nonzero((flags & LOST).any(axis=1)))

    def arrived_s(self, index: int) -> float:
        """When a sample arrived. Beyond the ring's ends, it is extrapolated from the nearest one."""
        head = self.state.head
        fence()
        if 0 <= index < head <= index + self._safe_span:
            return self._arrived_s[index % self.capacity]
        nearest = max(min(index, head - 1), head - self._safe_span, 0)
        return self._arrived_s[nearest % self.capacity] + (index - nearest) / self.stream.rate_hz

    def copy(self, start: int, stop: int) -> tuple[Samples, int]:
        """These samples, and how many of them had been overwritten. Those are flagged as lost."""
        fence()
        row = start % self.capacity
        if row + stop - start <= self.capacity:
            rows = slice(row, row + stop - start)
            samples = Samples(self._values[rows].copy(), self._flags[rows].copy())
        else:
            wrapped = np.arange(start, stop) % self.capacity
            samples = Samples(self._values[wrapped], self._flags[wrapped])
        fence()
        overwritten = min(max(0, self.state.reserved - self.capacity - start), stop - start)
        if overwritten:
            samples.values[:overwritten], samples.flags[:overwritten] = 0.0, LOST
        return samples, overwritten

    def copy_bytes(self, start: int, stop: int, values: memoryview, flags: memoryview) -> bool:
        """False if these samples wrap round the ring's end, or were overwritten."""
        first = start % self.capacity * self._width
        last = first + (stop - start) * self._width
        if last > len(self._flag_bytes):
            return False
        fence()
        values[:], flags[:] = self._value_bytes[8 * first : 8 * last], self._flag_bytes[first:last]
        fence()
        return bool(self.state.reserved - self.capacity <= start)


def _write_wrapping(ring: memoryview, at: int, data: bytes) -> None:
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
        self._buffers: dict[int, tuple[Samples, memoryview, memoryview]] = {}

    def read(self, most: int | None = None) -> Samples:
        stop = max(self.position, min(self._ring.state.head, self.position + (most or self._ring.capacity)))
        samples, overwritten = self._ring.copy(self.position, stop)
        self.position = stop
        self.overrun += overwritten
        return samples

    def read_reusing_buffer(self, most: int) -> Samples:
        """As `read`, but faster for a few samples. They are valid only until the next call."""
        start, stop = self.position, self._ring.state.head
        if 0 < (count := stop - start) <= _MAX_BUFFERED_SAMPLES and count <= most:
            samples, values, flags = self._buffers.get(count) or self._new_buffer(count)
            if self._ring.copy_bytes(start, stop, values, flags):
                self.position = stop
                return samples
        return self.read(most)

    def _new_buffer(self, count: int) -> tuple[Samples, memoryview, memoryview]:
        samples = Samples.gap(count, len(self._ring.stream.channels))
        self._buffers[count] = samples, samples.values.data.cast("B"), samples.flags.data.cast("B")
        return self._buffers[count]
