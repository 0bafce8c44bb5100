"""Compiled per-sample recursions. This module imports numba, so `cotside.api` leaves it to those who need it."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])

Records: TypeAlias = NDArray[np.void]
Record: TypeAlias = Any
"""One element of `Records`. Inside a kernel its fields are attributes."""


def kernel(function: F) -> F:
    """Compile `function` on first use, and keep the result on disk. Division by zero gives inf or NaN, as in numpy."""
    return cast("F", numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def records(count: int = 1, /, **fields: Any) -> Records:
    """Named state for a kernel: `count` equal records, with each field's type and shape taken from its first value.

    Give a field the same shape at every sample rate, or the kernel is compiled anew for each.
    """
    values = {name: np.asarray(value) for name, value in fields.items()}
    state = np.zeros(count, np.dtype([(name, v.dtype, v.shape) for name, v in values.items()], align=True))
    for name, value in values.items():
        state[name] = value
    return state
