"""Counts the CPU time that emulation takes, so that a benchmark and a strict clock can set it aside."""

from collections.abc import Sequence
from time import thread_time_ns

from cotside_hw.board import Board
from cotside_hw.emulator.chip import EdgeEvent, EmulatedChip
from cotside_hw.emulator.clocks import StrictClock


class MeteredChip:
    """Sleeping until DRDY is not counted as emulation, since a real chip costs those wake-ups too."""

    def __init__(self, chip: EmulatedChip) -> None:
        self.cpu_s = 0.0
        self.board = Board(self, self, chip.clock)
        self._chip = chip
        self._began_ns = 0
        chip.sleep = self._sleep

    def wait_edge_events(self, timeout: float) -> bool:
        self._began_ns = thread_time_ns()
        ready = self._chip.wait_edge_events(timeout)
        self._count()
        return ready

    def read_edge_events(self) -> list[EdgeEvent]:
        return self._chip.read_edge_events()

    def xfer2(self, values: Sequence[int], speed_hz: int, delay_usecs: int, /) -> Sequence[int]:
        self._began_ns = thread_time_ns()
        answer = self._chip.xfer2(values, speed_hz, delay_usecs)
        self._count()
        return answer

    def _sleep(self, seconds: float) -> None:
        self._count()
        self._chip.clock.sleep(seconds)
        self._began_ns = thread_time_ns()

    def _count(self) -> None:
        spent_ns = thread_time_ns() - self._began_ns
        self.cpu_s += spent_ns / 1e9
        if isinstance(self._chip.clock, StrictClock):
            self._chip.clock.discount(spent_ns)
