"""A temporary file for what cannot be read in place, so that memory stays bounded however long the recording."""

import bisect
import contextlib
import os
import tempfile
import weakref
from pathlib import Path

import numpy as np

from cotside.api import CotsideError, Floats
from cotside.recordings.bdf_writer import write_at
from cotside.recordings.values import LazyValues, Values

_VALUE_BYTES = np.dtype(np.float64).itemsize


class Spool:
    """It has no name in the file system, and is gone once nothing refers to it."""

    def __init__(self) -> None:
        self.fd, name = tempfile.mkstemp(prefix="cotside-")
        weakref.finalize(self, os.close, self.fd)
        with contextlib.suppress(FileNotFoundError):
            Path(name).unlink()
        self.size = 0

    def append(self, data: bytes) -> None:
        try:
            write_at(self.fd, data, self.size, durable=False)
        except OSError as error:
            raise CotsideError(
                f"Cannot unpack the recording into {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with more room."
            ) from error
        self.size += len(data)


class SpooledRows:
    """A table of numbers in a spool. Each batch is stored column by column, so one column is read without the rest."""

    def __init__(self, width: int) -> None:
        self._spool = Spool()
        self._width = width
        self._edges = [0]

    def __len__(self) -> int:
        return self._edges[-1]

    def append(self, rows: Floats) -> None:
        if len(rows):
            self._spool.append(np.asarray(rows, np.float64).tobytes("F"))
            self._edges.append(len(self) + len(rows))

    def column(self, index: int) -> Values:
        return LazyValues(len(self), lambda start, stop: self._read(index, start, stop))

    def read(self, columns: list[int], start: int, stop: int) -> Floats:
        return np.column_stack([self._read(column, start, stop) for column in columns])

    def _read(self, column: int, start: int, stop: int) -> Floats:
        values = np.empty(stop - start)
        for batch in range(bisect.bisect_right(self._edges, start) - 1, bisect.bisect_left(self._edges, stop)):
            first, end = self._edges[batch : batch + 2]
            low, high = max(start, first), min(stop, end)
            at = first * self._width + column * (end - first) + low - first
            data = os.pread(self._spool.fd, (high - low) * _VALUE_BYTES, at * _VALUE_BYTES)
            values[low - start : high - start] = np.frombuffer(data)
        return values
