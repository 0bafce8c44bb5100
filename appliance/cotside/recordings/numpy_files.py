"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import os
import warnings
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from cotside.api import CotsideError
from cotside.recordings.arrays import Variable, read_variables
from cotside.recordings.contents import Contents, damaged, decode, errors_as_damage, truncated
from cotside.recordings.limits import MOST_FILE_CHANNELS
from cotside.recordings.spool import Spool

_FORMAT = "NumPy"
_COPY_BYTES = 1 << 20
_LEAST_SHARE_HELD = 1e-3
"""A file that holds less of what its header claims has a false header. Its rate is not known, so no limit tells."""


@dataclass(frozen=True, slots=True)
class _Stored:
    """An array that is mapped only while it is sliced, so that the pages read do not pile up in memory."""

    source: Path | Spool
    offset: int
    shape: tuple[int, ...]
    record: np.dtype[Any]
    order: Literal["C", "F"]
    field: str | None = None

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.record[self.field] if self.field else self.record

    @property
    def size_bytes(self) -> int:
        return math.prod(self.shape) * self.record.itemsize

    def __getitem__(self, where: Any) -> NDArray[Any]:
        source = self.source
        with source.open("rb") if isinstance(source, Path) else os.fdopen(os.dup(source.fd), "rb") as file:
            mapped = np.memmap(file, self.record, "r", self.offset, self.shape or (1,), self.order)
        return np.array((mapped[self.field] if self.field else mapped)[where])


def read_npy(path: Path) -> Contents:
    with path.open("rb") as file, errors_as_damage(path, _FORMAT):
        claimed = _read_header(file, path, 0)
    if claimed.record.hasobject:
        raise CotsideError(f"{path} holds pickled objects, which are not safe to load. Save a plain array of numbers.")
    held = _cut_to_size(claimed, path)
    with errors_as_damage(path, _FORMAT):
        variables = _variables("", held)
    contents = read_variables(path, _FORMAT, variables)
    if held.shape != claimed.shape:
        contents.warnings.append(truncated(path, max(held.shape), max(claimed.shape), "samples"))
    return contents


def read_npz(path: Path) -> Contents:
    spool = Spool()
    variables: dict[str, Variable] = {}
    with errors_as_damage(path, _FORMAT), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise CotsideError(f"{path} is an archive. Unpack it first.")
        for member in members:
            with archive.open(member) as file:
                array = _read_header(file, spool, spool.size)
                if array.record.hasobject:
                    continue
                if array.size_bytes > member.file_size:
                    raise damaged(path, _FORMAT, f"the header of {member.filename} claims more than it holds")
                file.seek(0)
                while data := file.read(_COPY_BYTES):
                    spool.append(data)
            variables |= _variables(member.filename.removesuffix(".npy"), array)
    return read_variables(path, _FORMAT, variables)


def _read_header(file: IO[bytes], source: Path | Spool, at: int) -> _Stored:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):
        shape, fortran, dtype = read(file)
    if min(shape, default=0) < 0:
        raise ValueError("its shape is negative")
    return _Stored(source, at + file.tell(), shape, dtype, "F" if fortran else "C")


def _cut_to_size(array: _Stored, path: Path) -> _Stored:
    held_bytes = path.stat().st_size - array.offset
    if held_bytes >= array.size_bytes:
        return array
    outer = 0 if array.order == "C" else len(array.shape) - 1
    if held_bytes < _LEAST_SHARE_HELD * array.size_bytes or not array.shape or array.shape[outer] < max(array.shape):
        raise damaged(path, _FORMAT, f"its header claims {array.size_bytes} bytes, but {held_bytes} follow it")
    shape = list(array.shape)
    shape[outer] = held_bytes * shape[outer] // array.size_bytes
    return replace(array, shape=tuple(shape))


def _variables(name: str, array: _Stored) -> dict[str, Variable]:
    if not array.size_bytes:
        return {}
    if array.record.names:
        return {f"{name}.{field}".lstrip("."): replace(array, field=field) for field in array.record.names}
    if array.dtype.kind in "SU" and math.prod(array.shape) <= MOST_FILE_CHANNELS:
        return {name: [decode(text) if isinstance(text, bytes) else text for text in array[...].ravel().tolist()]}
    return {name: array}
