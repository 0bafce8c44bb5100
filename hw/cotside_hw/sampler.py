"""The loop that runs for every sample: wait for DRDY, read one frame, and validate it.

The chip has no FIFO, no CRC and no sample counter, so a frame is accepted only if

- its header is right;
- where it differs much from the one before, a second read of the same conversion gives the same bytes;
- it is known which conversion it belongs to. A read that ends near the next DRDY may hold either, so it is kept back
  until the next frame shows that it did not;
- it is not one of a run of zeros, which is what a chip with a failing supply sends behind a good header.

Any other becomes a row flagged `LOST`, as does every conversion that was never read.
"""

from collections import Counter
from typing import Final

from cotside_hw.chip import Chip
from cotside_hw.errors import ChipError, SampleFault
from cotside_hw.frames import DATA, STATUS, Decoder, Readings
from cotside_hw.models import Setup
from cotside_hw.sample_clock import SampleClock

_HEADER: Final = 0b1100
_SETTLING_FRAMES: Final = 4
_DRDY_TIMEOUT_NS: Final = 30e6
_IN_TIME: Final = 0.9
"""A read that ends within this share of a period belongs to the edge that began it."""
_MAX_BAD_FRAMES: Final = 8
"""This many bad or empty frames in a row are a failure of the chip."""
_AROUND_ZERO: Final = bytes(range(255)) + b"\0"
"""Makes the top byte of a small negative code equal that of a small positive one."""


class Sampler:
    """Starts a configured chip and collects its rows."""

    def __init__(self, chip: Chip, setup: Setup, timing: SampleClock, sample_faults: Counter[SampleFault]) -> None:
        self.rows: list[bytes] = []
        self.newest_ns = 0.0
        """When the last of `rows` was converted."""
        self.flags = bytes(len(setup.inputs))
        """The flags of the newest good frame."""
        self.zeros = 0
        """How many of the last frames were all zeros. Until the run ends, they may not be taken."""
        self._chip = chip
        self._drdy = chip.board.drdy
        self._now_ns = chip.board.clock.now_ns
        self._timing = timing
        self._sample_faults = sample_faults
        self._decoder = Decoder(chip.model, setup)
        self._no_data = bytes(3 * chip.model.channels)
        self._signature = b""
        self._late_row: bytes | None = None
        self._in_time = True
        self._unsettled = _SETTLING_FRAMES
        self._torn = 0
        chip.start()
        timing.restart()
        self._last_edge_ns = self._now_ns()

    def poll(self, timeout_s: float) -> None:
        """Wait for one edge and read its frame. Raises `ChipError` if the chip has failed."""
        # The time is taken first, so that a stall of this process is not blamed on the chip.
        asked_ns = self._now_ns()
        if not self._drdy.wait_edge_events(timeout_s):
            if asked_ns - self._last_edge_ns > _DRDY_TIMEOUT_NS:
                raise ChipError("silent", "DRDY has stopped. Check its wire, and the START and CLKSEL pins")
            return
        edge, timing = self._drdy.read_edge_events()[-1], self._timing
        self._last_edge_ns = edge.timestamp_ns
        steps = timing.advance(edge.timestamp_ns, edge.line_seqno)
        frame = self._chip.read_frame()
        if self._unsettled:
            self._unsettled -= 1
            return
        if steps != 1 or timing.edges != 1:
            self._count_faults(steps, timing.edges)
            if not steps:
                return
        valid = self._is_valid(frame)
        in_time = self._now_ns() - timing.converted_ns < _IN_TIME * timing.period_ns
        if not self._in_time:
            self._resolve_late_read(frame if steps == 1 and valid and in_time else None)
        if steps > 1:
            self.rows += [self._decoder.lost_row] * (steps - 1)
        self._in_time = in_time
        self.newest_ns = timing.converted_ns
        if not in_time:
            self._late_row = frame + self.flags if valid else None
            self.newest_ns -= timing.period_ns
        elif valid:
            self._accept(frame)
        else:
            self._reject(frame)

    def take(self, most: int) -> Readings:
        readings = self._decoder.decode(self.rows[:most])
        del self.rows[:most]
        return readings

    def _is_valid(self, frame: bytes) -> bool:
        signature = frame[STATUS:DATA] + frame[DATA::3].translate(_AROUND_ZERO)
        if signature == self._signature:
            return True
        if frame[STATUS] >> 4 != _HEADER or self._chip.read_frame()[STATUS:] != frame[STATUS:]:
            return False
        self._signature = signature
        self.flags = self._decoder.flags(frame)
        return True

    def _accept(self, frame: bytes) -> None:
        self.rows.append(frame + self.flags)
        self._torn = 0
        self.zeros = self.zeros + 1 if frame.endswith(self._no_data) else 0
        if self.zeros == _MAX_BAD_FRAMES:
            raise ChipError("zeros", "every channel reads exactly zero. Check the analog supply")

    def _reject(self, frame: bytes) -> None:
        self.rows.append(self._decoder.lost_row)
        self._sample_faults["torn_frame"] += 1
        self._torn += 1
        if self._torn == _MAX_BAD_FRAMES:
            status = frame[STATUS:DATA].hex().upper()
            cure = "Shorten the wires or lower spi_hz, and let nothing else use the bus"
            raise ChipError("garbled", f"frame after frame is corrupt (status word 0x{status}). {cure}")

    def _resolve_late_read(self, following: bytes | None) -> None:
        """Give the conversion that was read late its row. It is lost if the read really got the following frame."""
        row = self._late_row
        if row is None or following is None or row.startswith(following[STATUS:], STATUS):
            row = self._decoder.lost_row
            self._sample_faults["late_read"] += 1
        self.rows.append(row)

    def _count_faults(self, steps: int, edges: int) -> None:
        if edges > steps:
            self._sample_faults["extra_drdy"] += edges - steps
        # DRDY stays low after a sample that was not read, so a missing edge then is the reader's fault.
        missed = max(0, steps - edges) if self._in_time and edges == 1 else 0
        self._sample_faults["missed_drdy"] += missed
        self._sample_faults["late_read"] += max(0, steps - 1 - missed)
