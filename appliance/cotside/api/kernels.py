"""Compiled per-sample recursions. This module imports numba, so `cotside.api` leaves it to those who need it."""

import contextlib
import fcntl
import inspect
import logging
import sys
import time
import types
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime.nrt import rtsys
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])

Records: TypeAlias = NDArray[np.void]
Record: TypeAlias = Any
"""One element of `Records`. Inside a kernel its fields are attributes."""

_LAYOUTS: dict[np.dtype[np.void], np.dtype[np.void]] = {}
_CALLEES: dict[str, int] = {}
_STAMPS: dict[str, int] = {}
"""For each module with kernels: a checksum of the kernel modules that it imports, and one of those and itself."""
_LONGEST_COMPILE_S = 120.0

log = logging.getLogger("cotside.compiler")
"""Says which kernel is being compiled. A start with every kernel on disk logs nothing."""


def kernel(function: F) -> F:
    """Compile `function` on first use, and keep the result on disk. Division by zero gives inf or NaN, as in numpy."""
    return _compiled(function, set())


def summing_kernel(function: F) -> F:
    """A kernel that may add in any order, which makes long sums several times faster. Their last digits then depend
    on the processor and on where the arrays begin, so it is not for a recursion that spans blocks."""
    return _compiled(function, {"reassoc", "contract"})


def _compiled(function: F, fastmath: set[str]) -> F:
    # numba checks a kept kernel against its own file only, and would go on running an old copy of one that it calls.
    # The name that it is kept under therefore changes with theirs.
    if callees := _stamp_of_callees(function):
        function.__qualname__ += f"_{callees:x}"
    # Inlined, a kernel that is called for each sample no longer counts references to its arrays at each call.
    jit = numba.njit(cache=True, nogil=True, forceinline=True, error_model="numpy", fastmath=fastmath or False)
    compiled: Any = jit(function)
    if numba.extending.is_jitted(compiled):
        _load_without_compiler(compiled)
        _take_turns(compiled)
    return cast("F", compiled)


def _load_without_compiler(dispatcher: Any) -> None:
    """numba sets up its whole compiler before it reads a kernel from disk, though compiled code needs only its runtime.

    That is a sixth of a command's start-up. A version of numba that lacks these private names is left to do so.
    """
    cache = getattr(dispatcher, "_cache", None)
    if not (read := getattr(cache, "_load_overload", None)):
        return

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with _stand_in_for("numba.np.arraymath"):
            return read(signature, context)

    dispatcher._cache.load_overload = load


@contextlib.contextmanager
def _stand_in_for(module: str) -> Iterator[None]:
    """To read a kernel, numba imports each of its own modules that the kernel drew on, though compiled code uses none.

    The one with `np.argmax` brings in scipy.linalg, which takes as long to import as numba does.
    """
    stand_in = types.ModuleType(module)
    sys.modules.setdefault(module, stand_in)
    try:
        yield
    finally:
        if sys.modules[module] is stand_in:
            del sys.modules[module]


def _take_turns(dispatcher: Any) -> None:
    """Let one process at a time compile this kernel, so that the others find it on disk.

    Two that saved it at once could also leave one signature's name on the other's code.
    """
    load_or_compile, function = dispatcher.compile, dispatcher.py_func

    def in_turn(signature: Any) -> Any:
        lock = Path(dispatcher.stats.cache_path) / f"{function.__module__}.{function.__name__}.lock"
        with global_compiler_lock, _locked(lock):  # Always in this order, or two threads could deadlock.
            return load_or_compile(signature)

    dispatcher.compile = in_turn


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Goes on without the lock if there can be none, or if its holder seems to be frozen."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            file, give_up_s = stack.enter_context(path.open("a")), time.monotonic() + _LONGEST_COMPILE_S
            while time.monotonic() < give_up_s:
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    time.sleep(0.05)
        yield


class _Announcer(event.Listener):
    def __init__(self) -> None:
        self._count = 0

    def on_start(self, compiling: Any) -> None:
        function = compiling.data["dispatcher"].py_func
        if function.__module__ in _STAMPS:  # numba compiles functions of its own along the way.
            self._count += 1
            module = ".".join(function.__module__.split(".")[-2:])
            log.info("Compiling kernel %d: %s.%s", self._count, module, function.__name__)

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())  # type: ignore[no-untyped-call]


def _stamp_of_callees(function: Callable[..., Any]) -> int:
    module = function.__module__
    if module not in _CALLEES:
        imported = {
            value.__name__ if inspect.ismodule(value) else value.__module__
            for value in function.__globals__.values()
            if inspect.ismodule(value) or numba.extending.is_jitted(value)
        }
        _CALLEES[module] = sum(_STAMPS.get(name, 0) for name in imported)
        source = Path(inspect.getfile(function))
        _STAMPS[module] = _CALLEES[module] + (zlib.crc32(source.read_bytes()) if source.is_file() else 0)
    return _CALLEES[module]


def records(count: int = 1, /, **fields: Any) -> Records:
    """Named state for a kernel: `count` equal records, with each field's type and shape taken from its first value.

    Give a field the same shape at every sample rate, or the kernel is compiled anew for each.
    """
    values = {name: np.asarray(value) for name, value in fields.items()}
    layout = np.dtype([(name, v.dtype, v.shape) for name, v in values.items()], align=True)
    # numba looks an array's type up on every call, and compares it field by field unless it is the very same object.
    state = np.zeros(count, _LAYOUTS.setdefault(layout, layout))
    for name, value in values.items():
        state[name] = value
    return state
