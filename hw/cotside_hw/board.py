"""The driver's hardware interface: an SPI device, the edges of DRDY and a clock.

The first two are the parts of `spidev.SpiDev` and `gpiod.LineRequest` that it calls. The emulator has the same shape.
"""

import time
from collections.abc import Generator, Sequence
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

T = TypeVar("T")

Steps: TypeAlias = Generator[None, float, T]
"""A procedure that takes time. It yields before each wait, and is sent the most seconds that this wait may take."""


class Spi(Protocol):
    def xfer2(self, values: Sequence[int], speed_hz: int, delay_usecs: int, /) -> Sequence[int]: ...


class Edge(Protocol):
    @property
    def timestamp_ns(self) -> int: ...

    @property
    def line_seqno(self) -> int: ...


class Drdy(Protocol):
    def wait_edge_events(self, timeout: float) -> bool: ...

    def read_edge_events(self) -> Sequence[Edge]: ...


class MonotonicClock(Protocol):
    """The clock that stamps the edges."""

    def now_ns(self) -> int: ...

    def sleep(self, seconds: float, /) -> None: ...


class Board(NamedTuple):
    spi: Spi
    drdy: Drdy
    clock: MonotonicClock


class SystemClock:
    now_ns = staticmethod(time.monotonic_ns)
    sleep = staticmethod(time.sleep)


def pause(clock: MonotonicClock, seconds: float) -> Steps[None]:
    end_ns = clock.now_ns() + round(seconds * 1e9)
    while clock.now_ns() < end_ns:
        allowed_s = yield
        clock.sleep(max(0.0, min(allowed_s, (end_ns - clock.now_ns()) / 1e9)))


def finish(steps: Steps[T]) -> T:
    """Run a procedure to its end, however long it waits."""
    try:
        next(steps)
        while True:
            steps.send(0.01)
    except StopIteration as end:
        result: T = end.value
        return result
