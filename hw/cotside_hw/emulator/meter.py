"""Counts the CPU time that emulation takes, so that a benchmark can set it aside."""

from collections.abc import Sequence
from time import thread_time

from cotside_hw.board import Board
from cotside_hw.emulator.chip import EdgeEvent, EmulatedChip


class MeteredChip:
    """Sleeping until DRDY is not counted as emulation, since a real chip costs those wake-ups too."""

    def __init__(self, chip: EmulatedChip) -> None:
        self.cpu_s = 0.0
        self.board = Board(self, self, chip.clock)
        self._chip = chip
        chip.sleep = self._sleep

    def wait_edge_events(self, timeout: float) -> bool:
        self.cpu_s -= thread_time()
        ready = self._chip.wait_edge_events(timeout)
        self.cpu_s += thread_time()
        return ready

    def read_edge_events(self) -> list[EdgeEvent]:
        return self._chip.read_edge_events()

    def xfer2(self, values: Sequence[int], speed_hz: int, delay_usecs: int, /) -> Sequence[int]:
        self.cpu_s -= thread_time()
        answer = self._chip.xfer2(values, speed_hz, delay_usecs)
        self.cpu_s += thread_time()
        return answer

    def _sleep(self, seconds: float) -> None:
        self.cpu_s += thread_time()
        self._chip.clock.sleep(seconds)
        self.cpu_s -= thread_time()
