"""The loop that runs for every sample: wait for DRDY, read one frame, and decide whether to believe it.

The chip has no FIFO, no CRC and no sample counter, so a frame is believed only if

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
from cotside_hw.errors import ChipError, Slip
from cotside_hw.frames import DATA, STATUS, Decoder, Readings
from cotside_hw.models import Setup
from cotside_hw.sample_clock import SampleClock

_HEADER: Final = 0b1100
_UNSETTLED: Final = 4
_SILENT_NS: Final = 30e6
_IN_TIME: Final = 0.9
"""A read that ends within this share of a period belongs to the edge that began it."""
_RUN: Final = 8
"""This many bad or empty frames in a row are no accident."""
_AROUND_ZERO: Final = bytes(range(255)) + b"\0"
"""Makes the top byte of a small negative code equal that of a small positive one."""


class Sampler:
    """Starts a configured chip and collects its rows."""

    def __init__(self, chip: Chip, setup: Setup, timing: SampleClock, slips: Counter[Slip]) -> None:
        self.rows: list[bytes] = []
        self.newest_ns = 0.0
        """When the last of `rows` was converted."""
        self.flags = bytes(len(setup.inputs))
        """Those of the newest good frame."""
        self.zeros = 0
        """How many of the last frames were all zeros. Until the run ends, they may not be taken."""
        self._chip = chip
        self._drdy = chip.board.drdy
        self._now_ns = chip.board.clock.now_ns
        self._timing = timing
        self._slips = slips
        self._decoder = Decoder(chip.model, setup)
        self._no_data = bytes(3 * chip.model.channels)
        self._outline = b""
        self._kept_back: bytes | None = None
        self._in_time = True
        self._unsettled = _UNSETTLED
        self._torn = 0
        chip.start()
        timing.restart()
        self._heard_ns = self._now_ns()

    def poll(self, timeout_s: float) -> None:
        """Wait for one edge and read its frame. Raises `ChipError` once the chip is past believing."""
        # The time is taken first, so that a stall of this process is not blamed on the chip.
        asked_ns = self._now_ns()
        if not self._drdy.wait_edge_events(timeout_s):
            if asked_ns - self._heard_ns > _SILENT_NS:
                self._give_up(ChipError("silent", "DRDY has stopped. Check its wire, and the START and CLKSEL pins"))
            return
        edge, timing = self._drdy.read_edge_events()[-1], self._timing
        self._heard_ns = edge.timestamp_ns
        steps = timing.advance(edge.timestamp_ns, edge.line_seqno)
        frame = self._chip.read_frame()
        if self._unsettled:
            self._unsettled -= 1
            return
        if steps != 1 or timing.edges != 1:
            self._count_slips(steps, timing.edges)
            if not steps:
                return
        sound = self._is_sound(frame)
        in_time = self._now_ns() - timing.converted_ns < _IN_TIME * timing.period_ns
        if not self._in_time:
            self._settle_last(frame if steps == 1 and sound and in_time else None)
        if steps > 1:
            self.rows += [self._decoder.lost_row] * (steps - 1)
        self._in_time = in_time
        self.newest_ns = timing.converted_ns
        if not in_time:
            self._kept_back = frame + self.flags if sound else None
            self.newest_ns -= timing.period_ns
        elif sound:
            self._accept(frame)
        else:
            self._reject(frame)

    def take(self, most: int) -> Readings:
        readings = self._decoder.decode(self.rows[:most])
        del self.rows[:most]
        return readings

    def _is_sound(self, frame: bytes) -> bool:
        outline = frame[STATUS:DATA] + frame[DATA::3].translate(_AROUND_ZERO)
        if outline == self._outline:
            return True
        if frame[STATUS] >> 4 != _HEADER or self._chip.read_frame()[STATUS:] != frame[STATUS:]:
            return False
        self._outline = outline
        self.flags = self._decoder.flags(frame)
        return True

    def _accept(self, frame: bytes) -> None:
        self.rows.append(frame + self.flags)
        self._torn = 0
        self.zeros = self.zeros + 1 if frame.endswith(self._no_data) else 0
        if self.zeros == _RUN:
            self._give_up(ChipError("zeros", "every channel reads exactly zero. Check the analog supply"))

    def _reject(self, frame: bytes) -> None:
        self.rows.append(self._decoder.lost_row)
        self._slips["torn_frame"] += 1
        self._torn += 1
        if self._torn == _RUN:
            status = frame[STATUS:DATA].hex().upper()
            cure = "Shorten the wires or lower spi_hz, and let nothing else use the bus"
            self._give_up(ChipError("garbled", f"frame after frame is corrupt (status word 0x{status}). {cure}"))

    def _settle_last(self, following: bytes | None) -> None:
        """Give the conversion that was read late its row. If the frame after it is the same, it was that one's."""
        row = self._kept_back
        if row is None or following is None or row.startswith(following[STATUS:], STATUS):
            row = self._decoder.lost_row
            self._slips["late_read"] += 1
        self.rows.append(row)

    def _count_slips(self, steps: int, edges: int) -> None:
        if edges > steps:
            self._slips["extra_drdy"] += edges - steps
        # DRDY stays low after a sample that was not read, so a missing edge then is the reader's fault.
        missed = max(0, steps - edges) if self._in_time and edges == 1 else 0
        self._slips["missed_drdy"] += missed
        self._slips["late_read"] += max(0, steps - 1 - missed)

    def _give_up(self, symptom: ChipError) -> None:
        self._chip.audit()  # The registers may name a cause behind the symptom.
        raise symptom
