"""TMSi Poly5: a header, two descriptions for each channel, then blocks of interleaved 32-bit floats."""

import contextlib
import struct
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cotside.api import CotsideError, Samples
from cotside.recordings.contents import Contents, Signal, decode, with_gaps
from cotside.recordings.limits import check_channels, check_duration

MAGIC = b"POLY SAMPLE FILE"
_VERSIONS = (203, 204)
_HEADER = struct.Struct("<31xH81xH2xxHi4x14siHHH64x")
_START = struct.Struct("<3H2x3H")
_DESCRIPTION = struct.Struct("<41p4x11p80x136x")
_NAME_PREFIX = len("(Lo) ")
_BLOCK_HEADER_BYTES = 86
_VALUE = np.dtype("<f4")


class _Header(NamedTuple):
    version: int
    rate_hz: int
    descriptions: int
    samples: int
    start: bytes
    blocks: int
    block_rows: int
    block_bytes: int
    compressed: int


class Poly5(Contents):
    format = "Poly5"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with path.open("rb") as file:
            if len(block := file.read(_HEADER.size)) < _HEADER.size:
                raise self._damaged("it ends inside its header")
            header = _Header(*_HEADER.unpack(block))
            self._channels = header.descriptions // 2
            self._row_bytes = self._channels * _VALUE.itemsize
            self._check(header)
            if len(block := file.read(self._channels * _DESCRIPTION.size)) < self._channels * _DESCRIPTION.size:
                raise self._damaged("it ends inside its header")
            self._body_at = file.tell()
        self._block_rows = header.block_rows
        self._block_bytes = _BLOCK_HEADER_BYTES + header.block_rows * self._row_bytes
        samples = self._count_samples(header.samples)
        self._declare(
            Signal(decode(name[_NAME_PREFIX:]), decode(unit), float(header.rate_hz), samples)
            for name, unit in _DESCRIPTION.iter_unpack(block)
        )
        with contextlib.suppress(ValueError):
            self.start = datetime(*_START.unpack(header.start))

    def read(self, columns: Sequence[int], start: int, stop: int) -> Samples:
        values = np.empty((stop - start, len(columns)), _VALUE)
        with self.path.open("rb") as file:
            for block in range(start // self._block_rows, -(-stop // self._block_rows)):
                edge = block * self._block_rows
                low, high = max(start, edge), min(stop, edge + self._block_rows)
                skipped = _BLOCK_HEADER_BYTES + (low - edge) * self._row_bytes
                file.seek(self._body_at + block * self._block_bytes + skipped)
                if len(data := file.read((high - low) * self._row_bytes)) < (high - low) * self._row_bytes:
                    raise CotsideError(f"{self.path} shrank while it was being read. Try again on a copy.")
                values[low - start : high - start] = np.frombuffer(data, _VALUE).reshape(high - low, -1)[:, columns]
        return with_gaps(values)

    def _check(self, header: _Header) -> None:
        if header.version not in _VERSIONS or header.compressed:
            kind = "compressed" if header.version in _VERSIONS else f"of version {header.version}"
            raise CotsideError(f"{self.path} is a Poly5 file {kind}, which cannot be read. Export it as EDF or BDF.")
        check_channels(self.path, self._channels)
        if not (self._channels and header.rate_hz and header.block_rows) or header.descriptions % 2:
            raise self._damaged("its header gives no channels, no rate or no block size")
        if header.block_rows * self._row_bytes % 2**16 != header.block_bytes:
            raise self._damaged(
                f"its header claims blocks of {header.block_bytes} bytes for {header.block_rows} samples "
                f"of {self._channels} channels"
            )
        if not 0 <= header.samples <= (header.blocks + 1) * header.block_rows:
            raise self._damaged(
                f"its header claims {header.samples} samples in {header.blocks} blocks of {header.block_rows}"
            )
        check_duration(self.path, header.blocks * header.block_rows / header.rate_hz)

    def _count_samples(self, claimed: int) -> int:
        blocks, rest = divmod(self.path.stat().st_size - self._body_at, self._block_bytes)
        held = blocks * self._block_rows + max(0, rest - _BLOCK_HEADER_BYTES) // self._row_bytes
        if held < claimed:
            self._warn_truncated(held, claimed, "samples")
        elif claimed and held <= claimed + self._block_rows:
            return claimed
        else:
            self._warn_unclosed(held, claimed, "samples")
        return held
