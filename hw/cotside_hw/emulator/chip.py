"""The digital side of an emulated chip: its serial decoder, its conversions and DRDY.

Nothing runs in the background. Each call works out from the clock which conversions have ended since the last one.
Only the newest can be read, as on the chip.
"""

import math
import random
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Final, NamedTuple

import numpy as np

from cotside_hw.board import Board
from cotside_hw.emulator import datasheet
from cotside_hw.emulator.analog import Analog, Body, SignalPath
from cotside_hw.emulator.clocks import SimulatedClock, StrictClock
from cotside_hw.emulator.datasheet import CLOCK_HZ, PartName, RegisterFile
from cotside_hw.emulator.faults import Fault

WAKEUP, STANDBY, RESET, START, STOP, RDATAC, SDATAC, RDATA = 0x02, 0x04, 0x06, 0x08, 0x0A, 0x10, 0x11, 0x12
RREG, WREG = 0x20, 0x40

_POWER_ON_TICKS: Final = 2**18
_RESET_TICKS: Final = 18
_DECODE_TICKS: Final = 4
_REFERENCE_TICKS: Final = round(0.15 * CLOCK_HZ)
_WAKE_TICKS: Final = round(0.009 * CLOCK_HZ)
_UNSETTLED: Final = 3
_KERNEL_QUEUE: Final = 16
_AHEAD: Final = 64
"""Conversions are worked out this many at a time, and again if a register changes."""


class EdgeEvent(NamedTuple):
    timestamp_ns: int
    line_seqno: int


class EmulatedChip:
    """Powered on as it is made. It has the methods of a `spidev.SpiDev` and of a `gpiod.LineRequest` on DRDY."""

    def __init__(self, part: PartName, analog: Analog, clock: SimulatedClock | StrictClock) -> None:
        self.clock = clock
        self.sleep: Callable[[float], None] = clock.sleep
        self.registers = RegisterFile(part)
        self.mode = 1
        """The SPI mode of the host."""
        self.narrow_pulses_seen = True
        """Whether the host notices the 2 µs for which DRDY rises after a sample that was not read."""
        self.highest_lead_off_na = 0
        """The most that has ever been let onto an electrode."""
        self._fastest_register_hz = analog.fastest_register_hz
        self._faults: set[Fault] = set()
        self._path = SignalPath(analog, self.registers, self._faults)
        self._random = random.Random(analog.seed)
        self._tick_ns = 1e9 / (CLOCK_HZ * (1 + analog.clock_error))
        self._powered_on_ns = clock.now_ns()
        self._frame_size = 3 * (1 + self.registers.channels)
        self._edges: deque[EdgeEvent] = deque(maxlen=_KERNEL_QUEUE)
        self._seqno = 0
        self._was_read = True
        self._frames, self._frames_from = b"", 0
        self._first_tick = self._period_ticks = self._ended = self._settled_from = 0
        self._next_ns = math.inf
        self._last = 0.0
        """The number of the conversion after which it stops."""
        self._standby = self._resume = False
        self._reset(_POWER_ON_TICKS)

    @property
    def board(self) -> Board:
        return Board(self, self, self.clock)

    @property
    def drdy_schedule_ns(self) -> tuple[int, int]:
        """When DRDY first falls, and its period, for a host that raises the edges itself. Zeros while it is stopped."""
        if self._last != math.inf:
            return 0, 0
        return self._end_ns(0), round(self._period_ticks * self._tick_ns)

    def connect(self, body: Body) -> None:
        """Put the electrodes on. The body's first sample is now."""
        self._path.connect(body, self._tick())
        self._frames = b""

    def inject(self, fault: Fault) -> None:
        self._convert()
        self._frames = b""
        if fault == "reset":
            self._reset(_RESET_TICKS)
        elif fault == "bit-flip":
            self.registers.values[datasheet.CH1SET] ^= 0x10
        else:
            self._faults.add(fault)

    def repair(self) -> None:
        self._convert()
        if "no-chip" in self._faults:
            self._reset(_POWER_ON_TICKS)
        self._faults.clear()
        self._frames = b""

    def wait_edge_events(self, timeout: float) -> bool:
        end_ns = (now_ns := self._convert()) + timeout * 1e9
        while not self._edges and now_ns < end_ns:
            self.sleep((min(self._next_ns + 1, end_ns) - now_ns) / 1e9)
            now_ns = self._convert()
        return bool(self._edges)

    def read_edge_events(self) -> list[EdgeEvent]:
        edges = list(self._edges)
        self._edges.clear()
        return edges

    def xfer2(self, values: Sequence[int], speed_hz: int, delay_usecs: int, /) -> Sequence[int]:
        """One transaction, with CS low throughout. Like spidev, it overwrites a list with the answer."""
        self._convert()
        self._was_read = True
        duration_ns = round(8e9 * len(values) / speed_hz) + 1000 * delay_usecs
        if "no-chip" in self._faults or self._tick() < self._busy_until:
            answer = b""
            self.clock.spend(duration_ns)
        elif self._continuous:
            answer = self._stream_out(duration_ns)
            self._decode(values, speed_hz, delay_usecs)
        else:
            answer = self._decode(values, speed_hz, delay_usecs)
            self.clock.spend(duration_ns)
        answer = answer[: len(values)].ljust(len(values), b"\0")
        if self.mode != 1:
            answer = _one_bit_late(answer)
        if "stuck-bus" in self._faults:
            answer = b"\xff" * len(values)
        if isinstance(values, list):
            values[:] = answer
            return values
        return tuple(answer)

    def _decode(self, values: Sequence[int], speed_hz: int, delay_usecs: int) -> bytes:
        if values[0] == RDATA and not any(values[1:]):
            return b"\0" + self._frame_on_bus()
        decode_ns = _DECODE_TICKS * self._tick_ns
        if self.mode != 1 or 1000 * delay_usecs < decode_ns or (len(values) > 1 and 8e9 / speed_hz < decode_ns):
            return b""
        if speed_hz > self._fastest_register_hz:
            return _one_bit_late(bytes(values))
        answer, stream, frame = bytearray(), iter(values), b""
        for opcode in stream:  # Even those that clock a frame out.
            answer += frame[:1] or b"\0"
            frame = self._frame_on_bus() if opcode == RDATA else frame[1:]
            if opcode & 0xE0 in (RREG, WREG):
                answer += self._access(opcode, stream)
            else:
                self._execute(opcode)
        return bytes(answer)

    def _access(self, opcode: int, stream: Iterator[int]) -> bytes:
        first = opcode & 0x1F
        addresses = range(first, first + (next(stream, 0) & 0x1F) + 1)
        answer = bytearray(1)
        for address, value in zip(addresses, stream, strict=False):
            reading = opcode & 0xE0 == RREG
            answer.append(self._read(address) if reading else 0)
            if not reading and not self._continuous:
                self._write(address, value)
        return bytes(answer)

    def _read(self, address: int) -> int:
        if address in (datasheet.LOFF_STATP, datasheet.LOFF_STATN):
            return int.from_bytes(self._frame()[:3]) >> (12 if address == datasheet.LOFF_STATP else 4) & 0xFF
        return self.registers.read(address)

    def _write(self, address: int, value: int) -> None:
        registers = self.registers
        was_on = registers.reference_on
        registers.write(address, value)
        self.highest_lead_off_na = max(self.highest_lead_off_na, registers.lead_off_current_na)
        self._frames = b""
        if registers.reference_on != was_on:
            self._referenced_from = math.inf if was_on else self._tick() + _REFERENCE_TICKS
        if self._last == math.inf and address in (datasheet.CONFIG1, datasheet.RESP):
            self._start(0)
        elif datasheet.CH1SET <= address < datasheet.RLD_SENSP:
            self._settled_from = self._ended + _UNSETTLED

    def _execute(self, opcode: int) -> None:
        running = self._ended <= self._last
        if self._standby:
            self._standby = opcode != WAKEUP
            if opcode == WAKEUP and self._resume:
                self._start(_WAKE_TICKS)
        elif opcode == RESET:
            self._reset(_RESET_TICKS)
        elif opcode == START and self._last != math.inf:
            self._start(0)
        elif opcode == STOP and running:
            self._last = self._ended
        elif opcode == STANDBY:
            self._standby, self._resume = True, running
            self._halt()
        elif opcode in (RDATAC, SDATAC):
            self._continuous = opcode == RDATAC

    def _reset(self, deaf_ticks: int) -> None:
        self.registers.reset()
        self._busy_until = self._tick() + deaf_ticks
        self._referenced_from = math.inf
        self._continuous = True
        self._standby = self._resume = False
        self._ended = 0
        self._halt()

    def _halt(self) -> None:
        self._last = self._ended - 1
        self._next_ns = math.inf

    def _start(self, delay_ticks: int) -> None:
        period = self._period_ticks = CLOCK_HZ // self.registers.rate_hz
        settling = 4 * period + 9 if self.registers.is_1299 else 9 * period // 2 + 8
        self._first_tick = self._tick() + delay_ticks + settling
        self._ended = self._settled_from = 0
        self._last = 0 if self.registers.single_shot else math.inf
        self._next_ns = self._end_ns(0)
        self._frames = b""

    def _tick(self) -> int:
        return int((self.clock.now_ns() - self._powered_on_ns) / self._tick_ns)

    def _end_ns(self, conversion: int) -> int:
        return self._powered_on_ns + round((self._first_tick + conversion * self._period_ticks) * self._tick_ns)

    def _convert(self) -> int:
        """End the conversions that are due, queue their edges, and give the time."""
        now_ns = self.clock.now_ns()
        if now_ns < self._next_ns:
            return now_ns
        due = self._ended + 1 + int((now_ns - self._next_ns) / (self._period_ticks * self._tick_ns))
        due = int(min(due, self._last + 1))
        seen = range(self._ended, due if self.narrow_pulses_seen else self._ended + self._was_read)
        if self._faults & {"no-chip", "silent"}:
            seen = seen[:0]
        elif "missed-drdy" in self._faults:
            self._faults.remove("missed-drdy")
            seen = seen[1:]
        for conversion in seen[-_KERNEL_QUEUE:]:
            self._edges.append(EdgeEvent(self._end_ns(conversion), self._seqno + 1 + conversion - seen[0]))
        self._seqno += len(seen)
        self._was_read = self._was_read and not seen
        self._ended = due
        self._next_ns = self._end_ns(due) if due <= self._last else math.inf
        return now_ns

    def _frame(self) -> bytes:
        """The frame of the newest conversion."""
        if not self._ended:
            return bytes(self._frame_size)
        offset = (self._ended - 1 - self._frames_from) * self._frame_size
        if not 0 <= offset < len(self._frames):
            conversions = np.arange(self._ended - 1, self._ended - 1 + _AHEAD)
            ticks = self._first_tick + conversions * self._period_ticks
            self._frames = self._path.convert(ticks, ticks >= self._referenced_from, conversions < self._settled_from)
            self._frames_from, offset = self._ended - 1, 0
        return self._frames[offset : offset + self._frame_size]

    def _frame_on_bus(self) -> bytes:
        frame = self._frame()
        if "torn-frame" in self._faults:
            self._faults.remove("torn-frame")
            tear = self._random.randrange(3, len(frame) - 2)
            return frame[:tear] + self._random.randbytes(len(frame) - tear)
        return _one_bit_late(frame) if "shifted" in self._faults else frame

    def _stream_out(self, duration_ns: int) -> bytes:
        """In RDATAC, a conversion that ends during the read starts the frame over."""
        frame, began_ns, next_ns = self._frame_on_bus(), self.clock.now_ns(), self._next_ns
        self.clock.spend(duration_ns)
        if next_ns >= self._convert():
            return frame
        return frame[: int(len(frame) * (next_ns - began_ns) / duration_ns)] + self._frame()


def _one_bit_late(data: bytes) -> bytes:
    return (int.from_bytes(data) >> 1).to_bytes(len(data))
