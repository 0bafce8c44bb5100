"""The variables of a MATLAB file: up to version 7 through scipy, which loads them whole, and 7.3 through h5py.

A field of a struct is named `struct.field`. Text is a list of its rows.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotside.api import Floats
from cotside.recordings.arrays import Variable
from cotside.recordings.contents import damaged, import_extra
from cotside.recordings.limits import MOST_FILE_CHANNELS

FORMAT = "MATLAB"
_HDF5_MAGIC = b"MATLAB 7.3"
_LONGEST_TEXT = 1 << 20


@dataclass(frozen=True, slots=True)
class _Dataset:
    """Read a slice at a time. HDF5 stores MATLAB's arrays with their axes reversed, and this undoes that."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, where: Any) -> NDArray[Any]:
        import h5py

        with h5py.File(self.path, "r") as file:
            return np.asarray(file[self.name][where[::-1] if isinstance(where, tuple) else where]).T


def load_variables(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        is_hdf5 = file.read(len(_HDF5_MAGIC)) == _HDF5_MAGIC
    return _load_hdf5(path) if is_hdf5 else _load(path)


def numbers(variables: Mapping[str, Any], name: str) -> Floats:
    """A small variable, row after row. Empty if there is none."""
    value = variables.get(name, [])
    return np.empty(0) if isinstance(value, list) else np.ravel(value[...]).astype(np.float64)


def texts(variables: Mapping[str, Any], name: str) -> list[str]:
    value = variables.get(name)
    return value if isinstance(value, list) else []


def _load(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):
        loaded = loadmat(path, simplify_cells=True, appendmat=False)
    return dict(pair for name, value in loaded.items() if not name.startswith("__") for pair in _flatten(name, value))


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    if isinstance(value, dict):
        for field, item in value.items():
            yield from _flatten(f"{name}.{field}", item)
        return
    array = np.array(value, object) if isinstance(value, list) else np.asarray(value)
    if array.dtype.kind not in "OU":
        yield name, array
    elif all(isinstance(item, str) for item in array.flat):
        yield name, [text.strip(" \0") for text in array.flat]
    elif array.ndim:
        for i, item in enumerate(array.flat[:MOST_FILE_CHANNELS]):
            yield from _flatten(f"{name}{i + 1}", item)


def _load_hdf5(path: Path) -> dict[str, Any]:
    h5py = import_extra("h5py", path, "a MATLAB 7.3 file", "Or save it with -v7.", extra="hdf5")
    variables: dict[str, Variable] = {}

    def rows_of(node: Any) -> list[str]:
        """MATLAB stores UTF-16 code units, with rows and columns swapped."""
        return ["".join(map(chr, row)).strip(" \0") for row in np.atleast_2d(node[...].T)]

    def is_text(node: Any) -> bool:
        return node.attrs.get("MATLAB_class") in (b"char", "char") and node.size <= _LONGEST_TEXT

    def visit(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or name.startswith("#"):
            return
        key = name.replace("/", ".")
        if node.attrs.get("MATLAB_empty"):
            variables[key] = []
        elif is_text(node):
            variables[key] = rows_of(node)
        elif h5py.check_ref_dtype(node.dtype):
            cells = [file[reference] for reference in node[...].flat] if node.size <= MOST_FILE_CHANNELS else []
            variables[key] = [rows_of(cell)[0] for cell in cells if is_text(cell)]
        elif node.size > 10_000 * max(1, node.id.get_storage_size()):
            raise damaged(path, FORMAT, f"its header claims {node.size} values for {key}, which it does not hold")
        else:
            variables[key] = _Dataset(path, name, node.shape[::-1], node.dtype)

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return variables
