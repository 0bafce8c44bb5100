"""The layout of a frame, and its decoding in bulk.

A row is a frame as it came off the bus, followed by a byte of flags for each input. Rows stay bytes until a few
milliseconds of them are decoded at once, since one numpy call costs as much as reading a frame.
"""

import functools
import struct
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
_WORD: Final = np.dtype(">i4")
"""A code with a zero byte after it, which keeps its sign and makes it 256 times as large."""


class Readings(NamedTuple):
    """A row per sample and a column per input."""

    values_uv: NDArray[np.float64]
    flags: NDArray[np.uint8]


class _Layout(NamedTuple):
    """Of a number of rows, end to end."""

    codes: struct.Struct
    flags: struct.Struct
    uv_per_word: NDArray[np.float64]


class Decoder:
    def __init__(self, model: Model, setup: Setup) -> None:
        self._sensed = [each.on_patient for each in setup.inputs]
        self._uv_per_code = np.array([model.uv_per_code(each.gain) for each in setup.inputs])
        self._frame_size = DATA + 3 * model.channels
        self.lost_row = bytes(self._frame_size) + bytes([LOST] * len(setup.inputs))
        self._layout = functools.lru_cache(16)(self._lay_out)

    def flags(self, frame: bytes) -> bytes:
        status = int.from_bytes(frame[STATUS:DATA])
        off = status >> 12 | status >> 4  # Either electrode of a pair.
        return bytes(
            LEAD_OFF * (sensed and off >> n & 1) | CLIPPED * (frame[DATA + 3 * n] in _RAILS)
            for n, sensed in enumerate(self._sensed)
        )

    def decode(self, rows: list[bytes]) -> Readings:
        # On a few rows, numpy takes much longer over strides and broadcasting than over the sums.
        joined, (codes, flags, uv_per_word) = b"".join(rows), self._layout(len(rows))
        shape, words = uv_per_word.shape, b"\0".join(codes.unpack(joined)) + b"\0"
        values_uv = np.ndarray(shape, _WORD, words).astype(np.float64)
        values_uv *= uv_per_word
        return Readings(values_uv, np.ndarray(shape, np.uint8, bytearray().join(flags.unpack(joined))))

    def _lay_out(self, rows: int) -> _Layout:
        inputs = len(self._sensed)
        codes = f"{DATA}x{'3s' * inputs}{len(self.lost_row) - DATA - 3 * inputs}x"
        flags = f"{self._frame_size}x{inputs}s"
        uv_per_word = np.tile(self._uv_per_code / 256, (rows, 1))
        return _Layout(struct.Struct(codes * rows), struct.Struct(flags * rows), uv_per_word)
