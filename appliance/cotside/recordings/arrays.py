"""Signals among named arrays, as NumPy and MATLAB files hold them.

Every real array that is long enough is a signal, or a set of them with time along its longer side. Small variables
with customary names give the rate, the unit and the labels, and a vector named as time gives the rate and the gaps.
"""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cotside.api import CotsideError, Floats, Samples
from cotside.recordings.contents import Contents, Signal, with_gaps
from cotside.recordings.headings import names_time, split_heading, time_unit_s
from cotside.recordings.limits import MOST_CHANNELS, check_channels
from cotside.recordings.timeline import Timeline
from cotside.recordings.timing import find_timing

SMALL_SIZE = MOST_CHANNELS
"""An array of no more elements than this describes the signals, and is not one."""

_RATE = r"(?:fs|sr|sf|sfreq|srate|fsample|rate|(?:sample|sampling)_?(?:rate|freq|frequency))(?:_?hz)?"
_UNIT = r"units?"
_LABELS = r"labels?|names|channels|ch_names|channel_?(?:names|labels)"


class Array(Protocol):
    """An array in memory, or one that reads from its file when it is sliced."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, where: Any, /) -> NDArray[Any]: ...


Variable = Array | list[str]


@dataclass(frozen=True, slots=True)
class _Column:
    array: Array
    index: int
    axis: int
    """The one along which time runs."""

    def __len__(self) -> int:
        return self.array.shape[self.axis]

    def read(self, start: int, stop: int) -> Floats:
        where: list[int | slice] = [self.index] * len(self.array.shape)
        where[self.axis] = slice(start, stop)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray(self.array[tuple(where)], np.float64)


class Variables(Contents):
    def __init__(self, path: Path, format_name: str, variables: Mapping[str, Variable]) -> None:
        super().__init__(path)
        self.format = format_name
        self._variables = variables
        found = {name: columns for name, value in variables.items() if (columns := self._split(value))}
        if not found:
            raise CotsideError(
                f"{path} holds no signal. Save it as an array of real numbers in one or two dimensions, "
                f"with more than {SMALL_SIZE} samples."
            )
        self._timeline: Timeline | None = None
        self._longest = max(len(columns[0]) for columns in found.values())
        self._timed_hz = self._take_time(found)
        self._columns = [column for columns in found.values() for column in columns]
        self._declare(signal for name, columns in found.items() for signal in self._signals(name, columns))

    def read(self, columns: Sequence[int], start: int, stop: int) -> Samples:
        def fetch(low: int, high: int) -> Samples:
            return with_gaps(np.column_stack([self._columns[column].read(low, high) for column in columns]))

        if self._timeline and len(self._columns[columns[0]]) == self._longest:
            return self._timeline.read(start, stop, len(columns), fetch)
        return fetch(start, stop)

    def _split(self, value: Variable) -> list[_Column]:
        if isinstance(value, list) or value.dtype.kind not in "biuf" or len(value.shape) not in (1, 2):
            return []
        if max(value.shape) <= SMALL_SIZE:
            return []
        count = min(value.shape) if len(value.shape) == 2 else 1
        check_channels(self.path, count)
        return [_Column(value, index, value.shape.index(max(value.shape))) for index in range(count)]

    def _take_time(self, found: dict[str, list[_Column]]) -> float | None:
        """Remove the time vector from `found`, if there is one, and give the rate that it shows."""
        for name, (column, *others) in found.items():
            label, unit = split_heading(name.rpartition(".")[2])
            if len(found) > 1 and not others and len(column) == self._longest and names_time(label, unit):
                del found[name]
                timing = find_timing(self.path, functools.partial(self._read_times, column), len(column))
                self._timeline = timing.timeline
                return timing.rate_hz(time_unit_s(label, unit))
        return None

    def _read_times(self, column: _Column, start: int, stop: int) -> Floats:
        if not (np.abs(times := column.read(start, stop)) < 1e30).all():
            raise CotsideError(f"The time vector in {self.path} has missing values. Fill them in, or leave it out.")
        return times

    def _signals(self, name: str, columns: list[_Column]) -> list[Signal]:
        count, rows = len(columns), len(columns[0])
        base, unit = split_heading(name)
        rates = self._setting(base, _RATE, own_only=True)
        if not rates and rows == self._longest:
            rates = self._setting(name, _RATE) or [self._timed_hz]
        rate_hz = rates[0] if len(set(rates)) == 1 and isinstance(rates[0], float) and rates[0] > 1e-6 else None
        if rate_hz and self._timed_hz and rows == self._longest and not 0.99 < rate_hz / self._timed_hz < 1.01:
            self.warnings.append(f"{self.path.name} states {rate_hz:g} Hz, but its times show {self._timed_hz:g} Hz.")
            rate_hz = None
        labels = self._setting(name, _LABELS)
        if len(labels) != count or not isinstance(labels[0], str):
            labels = [base] if count == 1 else [f"{base} {i + 1}".strip() for i in range(count)]
        units = [unit] if unit else self._setting(name, _UNIT, own_only=True) or self._setting(name, _UNIT)
        units = units if len(units) == count else units * count if len(units) == 1 else [""] * count
        samples = len(self._timeline) if self._timeline and rows == self._longest else rows
        headings = [split_heading(label) for label in labels]
        return [
            Signal(label, own_unit or str(shared_unit), rate_hz, samples, absent=samples - rows)
            for (label, own_unit), shared_unit in zip(headings, units, strict=True)
        ]

    def _setting(self, signal: str, pattern: str, *, own_only: bool = False) -> list[Any]:
        """The values of a small variable: one named for the signal as `emg_fs` is, or else one beside it or above."""
        name, scope = re.escape(signal), re.escape(signal[: signal.rfind(".") + 1])
        patterns = [f"{name}_(?:{pattern})|(?:{pattern})_{name}"] if own_only else [f"{scope}(?:{pattern})", pattern]
        for wanted in patterns:
            for key, value in self._variables.items():
                if re.fullmatch(wanted, key, re.IGNORECASE):
                    if isinstance(value, list):
                        return value
                    if value.dtype.kind in "iuf" and np.prod(value.shape) <= SMALL_SIZE:
                        return [float(number) for number in np.ravel(value[...]) if abs(float(number)) < 1e12]
        return []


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
        self._values = array.T if array.shape[1] > max(len(array), MOST_CHANNELS) else array
        rows, count = self._values.shape
        if labels and len(labels) != count:
            raise CotsideError(f"The array has {count} channels but {len(labels)} labels. Give one for each.")
        self._declare(Signal(label, "", None, rows) for label in labels or [""] * count)

    def read(self, columns: Sequence[int], start: int, stop: int) -> Samples:
        return with_gaps(self._values[start:stop, columns])
