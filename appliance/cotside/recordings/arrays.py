"""Signals among named arrays, as NumPy and MATLAB files hold them.

Every real array that is long enough is a signal, or a set of them with time along its longer side. Small variables
with customary names give the rate, the unit and the labels, and a vector named as time gives the rate and the gaps.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cotside.api import CotsideError, Samples
from cotside.recordings.contents import Contents, Signal, with_gaps
from cotside.recordings.headings import names_time, split_heading, split_headings, subject_of_time, time_unit_s
from cotside.recordings.limits import MOST_FILE_CHANNELS, check_channels
from cotside.recordings.timing.axes import Timebase, find_axes, rows_with_time
from cotside.recordings.tracks import TrackContents
from cotside.recordings.units import is_voltage
from cotside.recordings.values import LazyValues, Values, batches, value_at

SMALL_SIZE = 64
"""An array of no more elements than this describes the signals, and is not one."""

_RATE = r"(?:f_?s|sr|sf|sfreq|srate|fsamp(?:le)?|rate|samp(?:le|ling)?_?(?:rate|freq|frequency))(?:_?hz)?"
_INTERVAL_S = r"(?:dt|sampl(?:e|ing)_?(?:interval|period))(?:_s)?"
_UNIT = r"units?"
_LABELS = r"labels?|names|titles|descriptions?|channels|ch_names|channel_?(?:names|labels)"


class Array(Protocol):
    """An array in memory, or one that reads from its file when it is sliced."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, where: Any, /) -> NDArray[Any]: ...


Variable = Array | list[str]


@dataclass(frozen=True, slots=True, eq=False)
class _Vector:
    variable: str
    index: int
    """Its place in that variable."""
    label: str
    unit: str
    stated_hz: float | None
    values: Values


def vector(array: Array, index: int = 0, axis: int | None = None) -> Values:
    """One row or column of an array. Time runs along `axis`, which by default is the longest."""
    along = array.shape.index(max(array.shape)) if axis is None else axis

    def fetch(start: int, stop: int) -> NDArray[Any]:
        return array[tuple(slice(start, stop) if i == along else index for i in range(len(array.shape)))]

    return LazyValues(array.shape[along], fetch)


def read_variables(path: Path, format_name: str, variables: Mapping[str, Variable]) -> Contents:
    vectors = [each for name in variables for each in _vectors(path, variables, name)]
    times = [v for v in vectors if _is_time(v)]
    signals = [v for v in vectors if v not in times] or times
    if not signals:
        raise CotsideError(
            f"{path} holds no signal. Save it as an array of real numbers in one or two dimensions, "
            f"with more than {SMALL_SIZE} samples."
        )
    # A rate that is named for no signal belongs to the longest.
    longest = max(len(signal.values) for signal in signals)
    groups: dict[tuple[_Vector | None, float | None], list[_Vector]] = {}
    for signal in signals:
        is_own = len(signal.values) == longest or _setting(variables, signal.variable, _RATE, beside_only=True)
        key = _time_of(signal, times if signals is not times else []), signal.stated_hz if is_own else None
        groups.setdefault(key, []).append(signal)
    bases, values = zip(*(_timebase(path, *key, group) for key, group in groups.items()), strict=True)
    axes, warnings = find_axes(path, bases)
    tracks = {
        signal: axis.track(signal.label, signal.unit, own)
        for group, axis, group_values in zip(groups.values(), axes, values, strict=True)
        for signal, own in zip(group, group_values, strict=True)
    }
    contents = TrackContents(path, format_name, [tracks[signal] for signal in signals], warnings=warnings)
    contents.no_rate = next((axis.no_rate for axis in axes if axis.rate_hz is None), contents.no_rate)
    return contents


def _vectors(path: Path, variables: Mapping[str, Variable], name: str) -> list[_Vector]:
    array = variables[name]
    if isinstance(array, list) or array.dtype.kind not in "biuf" or len(array.shape) not in (1, 2):
        return []
    base, own_unit = split_heading(name)
    if max(array.shape) <= SMALL_SIZE or re.fullmatch(_RATE, base, re.IGNORECASE):
        return []
    count = min(array.shape) if len(array.shape) == 2 else 1
    check_channels(path, count)

    def for_each(values: list[Any], default: Any) -> list[Any]:
        return values if len(values) == count else [values[0] if len(set(values)) == 1 else default] * count

    rates_hz = _setting(variables, base, _RATE) or [
        float(f"{1 / dt:.10g}")
        for dt in _setting(variables, base, _INTERVAL_S)
        if isinstance(dt, float) and 0 < dt < 0.1
    ]
    rates_hz = [hz if isinstance(hz, float) and hz > 1e-6 else None for hz in for_each(rates_hz, None)]
    labels = _setting(variables, name, _LABELS)
    if len(labels) != count or not count or not isinstance(labels[0], str) or _names_time(name):
        labels = [base] if count == 1 else [f"{base} {i + 1}".strip() for i in range(count)]
    units = [own_unit] if own_unit or _names_time(name) else _setting(variables, name, _UNIT)
    headings = split_headings(labels, [str(unit) for unit in for_each(units, "")])
    return [_Vector(name, i, *headings[i], rates_hz[i], vector(array, i)) for i in range(count)]


def _setting(variables: Mapping[str, Variable], signal: str, pattern: str, *, beside_only: bool = False) -> list[Any]:
    """The values of a small variable: one named for the signal as `emg_fs` is, one in its struct, or else any."""
    name, scope = re.escape(split_heading(signal)[0]), re.escape(signal[: signal.rfind(".") + 1])
    patterns = [f"{name}_?(?:{pattern})|(?:{pattern})_?{name}", *[f"{scope}(?:{pattern})"] * bool(scope)]
    for wanted in patterns if beside_only else (*patterns, pattern):
        for key, value in variables.items():
            if re.fullmatch(wanted, key, re.IGNORECASE):
                if isinstance(value, list):
                    return value
                if value.dtype.kind in "iuf" and np.prod(value.shape) <= MOST_FILE_CHANNELS:
                    return [float(number) for number in np.ravel(value[...]) if abs(float(number)) < 1e12]
    return []


def _names_time(variable: str) -> bool:
    return names_time(*split_heading(variable.rpartition(".")[2]))


def _is_time(candidate: _Vector) -> bool:
    """A field of a struct, or a labelled column of a matrix."""
    label = candidate.label.rpartition(".")[2]
    return _names_time(candidate.variable) or (names_time(label, "") and not is_voltage(candidate.unit))


def _time_of(signal: _Vector, times: Sequence[_Vector]) -> _Vector | None:
    """Among the times of its length: one in its own matrix, at its place in another, in its struct, or named for it."""

    def nearness(time: _Vector) -> tuple[bool, ...]:
        same_struct = time.variable.rpartition(".")[0] == signal.variable.rpartition(".")[0]
        named = bool(subject_of_time(time.label) & subject_of_time(signal.label))
        return time.variable == signal.variable, same_struct, time.index == signal.index, named

    return max((time for time in times if len(time.values) == len(signal.values)), key=nearness, default=None)


def _timebase(
    path: Path, time: _Vector | None, stated_hz: float | None, group: Sequence[_Vector]
) -> tuple[Timebase, list[Values]]:
    base, values = Timebase(stated_hz=stated_hz), [signal.values for signal in group]
    if time is None:
        return base, values
    times = time.values
    # In a matrix with several rates, the shorter rows are padded with zeros or NaN.
    if value_at(times, -1) == 0 or not all((np.abs(batch) < 1e30).all() for _, batch in batches(times)):
        times, values, untimed = rows_with_time(times, values)
        if untimed:
            raise CotsideError(f"The time vector in {path} has missing values. Fill them in, or leave it out.")
    unit = "" if is_voltage(time.unit) else time.unit
    return replace(base, times=times, unit_s=time_unit_s(time.label, unit)), values


class InMemory(Contents):
    format = "array"

    def __init__(self, values: ArrayLike, labels: Sequence[str]) -> None:
        super().__init__(Path("the array"))
        array = np.ma.filled(values.astype(float), np.nan) if isinstance(values, np.ma.MaskedArray) else values
        array = np.asarray(array)
        if array.dtype.kind not in "biuf" or array.ndim not in (1, 2):
            raise CotsideError(
                f"An array of {array.dtype} with the shape {array.shape} is not a signal. "
                "Give real numbers: one channel, or a column per channel."
            )
        array = array[:, None] if array.ndim == 1 else array
        self._values = array.T if array.shape[1] > max(len(array), SMALL_SIZE) else array
        rows, count = self._values.shape
        if labels and len(labels) != count:
            raise CotsideError(f"The array has {count} channels but {len(labels)} labels. Give one for each.")
        self._declare(Signal(label, "", None, rows) for label in labels or [""] * count)

    def read(self, columns: Sequence[int], start: int, stop: int) -> Samples:
        return with_gaps(self._values[start:stop, columns])


Variables = read_variables
"""The name in earlier releases."""
