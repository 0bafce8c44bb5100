"""A temporary file for what cannot be read in place, so that memory stays bounded however long the recording."""

import contextlib
import os
import tempfile
import weakref
from pathlib import Path

import numpy as np

from cotside.api import CotsideError, Floats
from cotside.recordings.bdf_writer import write_at

_BATCH_BYTES = 4 << 20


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
    """A table of numbers in a spool."""

    def __init__(self, width: int) -> None:
        self._spool = Spool()
        self._width = width
        self._row_bytes = width * np.dtype(np.float64).itemsize

    def __len__(self) -> int:
        return self._spool.size // self._row_bytes

    def append(self, rows: Floats) -> None:
        self._spool.append(rows.tobytes())

    def read(self, columns: list[int], start: int, stop: int) -> Floats:
        values = np.empty((stop - start, len(columns)))
        batch = _BATCH_BYTES // self._row_bytes
        for low in range(start, stop, batch):
            data = os.pread(self._spool.fd, min(batch, stop - low) * self._row_bytes, low * self._row_bytes)
            values[low - start : low - start + batch] = np.frombuffer(data).reshape(-1, self._width)[:, columns]
        return values
