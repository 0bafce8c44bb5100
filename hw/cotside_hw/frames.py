"""The layout of a frame, and its decoding in bulk.

A row is a frame as it came off the bus, followed by a byte of flags for each input. Rows stay bytes until a few
milliseconds of them are decoded at once, since one numpy call costs as much as reading a frame.
"""

from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotside_hw.models import Model, Setup

LOST: Final = 1
LEAD_OFF: Final = 2
CLIPPED: Final = 4

STATUS: Final = 1
DATA: Final = 4
"""Where the status word and the first channel begin."""

_RAILS: Final = (0x7F, 0x80)
"""The top bytes of the codes within 1 % of full scale."""


class Readings(NamedTuple):
    """A row per sample and a column per input."""

    values_uv: NDArray[np.float64]
    flags: NDArray[np.uint8]


class Decoder:
    def __init__(self, model: Model, setup: Setup) -> None:
        self._sensed = [each.on_patient for each in setup.inputs]
        self._uv_per_code = np.array([model.uv_per_code(each.gain) for each in setup.inputs])
        self._frame_size = DATA + 3 * model.channels
        self.lost_row = bytes(self._frame_size) + bytes([LOST] * len(setup.inputs))

    def flags(self, frame: bytes) -> bytes:
        status = int.from_bytes(frame[STATUS:DATA])
        off = status >> 12 | status >> 4  # Either electrode of a pair.
        return bytes(
            LEAD_OFF * (sensed and off >> n & 1) | CLIPPED * (frame[DATA + 3 * n] in _RAILS)
            for n, sensed in enumerate(self._sensed)
        )

    def decode(self, rows: list[bytes]) -> Readings:
        shape, row_size = (len(rows), len(self._sensed)), len(self.lost_row)
        joined = b"".join(rows) or self.lost_row
        # Each code is read with the byte after it, which the shift drops while it keeps the sign.
        words: NDArray[np.int32] = np.ndarray(shape, ">i4", joined, DATA, (row_size, 3))
        flags: NDArray[np.uint8] = np.ndarray(shape, np.uint8, joined, self._frame_size, (row_size, 1))
        return Readings((words >> 8) * self._uv_per_code, flags.copy())
