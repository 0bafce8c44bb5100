"""MATLAB files: versions 4 to 7 through scipy, which loads them whole, and 7.3 through h5py, a stretch at a time."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotside.api import CotsideError
from cotside.recordings.arrays import SMALL_SIZE, Variable, Variables
from cotside.recordings.contents import Contents, damaged
from cotside.recordings.headings import time_unit_s

_FORMAT = "MATLAB"
_HDF5_MAGIC = b"MATLAB 7.3"
_LONGEST_TEXT = 1 << 14


@dataclass(frozen=True, slots=True)
class _Dataset:
    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, where: Any) -> NDArray[Any]:
        import h5py

        with h5py.File(self.path, "r") as file:
            return np.asarray(file[self.name][where])


def read_mat(path: Path) -> Contents:
    with path.open("rb") as file:
        hdf5 = file.read(len(_HDF5_MAGIC)) == _HDF5_MAGIC
    try:
        variables = _load_hdf5(path) if hdf5 else _load(path)
        if {"data", "datastart", "dataend", "titles", "samplerate"} <= variables.keys():
            variables = _from_labchart(path, variables)
        elif {"isi", "isi_units"} <= variables.keys():
            variables["rate_hz"] = _biopac_rate(variables)
    except CotsideError:
        raise
    except Exception as error:  # Both libraries raise errors of many classes on damaged input.
        raise damaged(path, _FORMAT, f"reading it failed with {str(error)[:200]!r}") from error
    return Variables(path, _FORMAT, variables)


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
        yield name, [text.strip() for text in array.flat]
    elif array.ndim:
        for i, item in enumerate(array.flat[:SMALL_SIZE]):
            yield from _flatten(f"{name}{i + 1}", item)


def _load_hdf5(path: Path) -> dict[str, Any]:
    try:
        import h5py
    except ImportError as error:
        raise CotsideError(
            f"{path} is a MATLAB 7.3 file, which needs h5py. Install cotside[hdf5], or save it with -v7."
        ) from error
    variables: dict[str, Variable] = {}

    def texts(node: Any) -> list[str]:
        """MATLAB stores UTF-16 code units, with rows and columns swapped."""
        return ["".join(map(chr, row)).strip(" \0") for row in np.atleast_2d(node[...].T)]

    def is_text(node: Any) -> bool:
        return node.attrs.get("MATLAB_class") in (b"char", "char") and node.size <= _LONGEST_TEXT

    def visit(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or name.startswith("#"):
            return
        key = name.replace("/", ".")
        if is_text(node):
            variables[key] = texts(node)
        elif h5py.check_ref_dtype(node.dtype):
            cells = [file[reference] for reference in node[...].flat] if node.size <= SMALL_SIZE else []
            variables[key] = [texts(cell)[0] for cell in cells if is_text(cell)]
        elif node.size > 10_000 * max(1, node.id.get_storage_size()):
            raise damaged(path, _FORMAT, f"its header claims {node.size} values for {key}, which it does not hold")
        else:
            variables[key] = _Dataset(path, name, node.shape, node.dtype)

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return variables


def _biopac_rate(variables: dict[str, Any]) -> NDArray[Any]:
    """AcqKnowledge states the interval between samples."""
    unit_s = time_unit_s(variables["isi_units"][0])
    return np.array([1 / (float(np.ravel(variables["isi"][...])[0]) * unit_s)] if unit_s else [])


def _from_labchart(path: Path, variables: dict[str, Any]) -> dict[str, Any]:
    """LabChart puts all channels end to end in `data`, and says where each begins and ends, counting from 1."""
    starts, ends, rates = (np.ravel(variables[name][...]) for name in ("datastart", "dataend", "samplerate"))
    if len(starts) != len(variables["titles"]) or np.any(variables.get("scaleunits", 1) != 1):
        raise CotsideError(
            f"{path} is a LabChart export of several blocks or in 16 bits. "
            "Export one block as 32-bit floats, or all of them as LabChart text."
        )
    data, units = np.ravel(variables["data"][...]), np.ravel(variables["unittextmap"][...]).astype(int)
    channels: dict[str, Any] = {}
    for title, start, end, rate_hz, unit in zip(variables["titles"], starts, ends, rates, units, strict=True):
        if start > 0:
            channels[title] = data[int(start) - 1 : int(end)]
            channels[f"{title}_rate"] = np.array([rate_hz])
            channels[f"{title}_unit"] = variables["unittext"][unit - 1 : unit] if unit > 0 else []
    return channels
