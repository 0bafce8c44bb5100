"""What a reader makes of a file, whatever its format."""

import contextlib
import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cotside.api import LOST, CotsideError, Event, Role, Samples
from cotside.recordings.limits import check_channels, check_duration
from cotside.recordings.units import tidy_unit

Progress: TypeAlias = Callable[[float], None]
"""Told the share done, from 0 to 1, while a file is read that has to be read through before it opens."""


@dataclass(frozen=True, slots=True)
class Annotation:
    t: float
    """Seconds from the first sample."""
    text: str
    duration_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Signal:
    """One channel of a file, as the file states it."""

    label: str
    unit: str
    """Empty if the file states none."""
    rate_hz: float | None
    samples: int
    """Its length on the time axis, gaps included."""
    absent: int = 0
    """How many of those lie in gaps for which the file stores nothing."""
    limit: float | None = None
    """The magnitude at which it clips, in its unit."""
    step: float | None = None
    """Its resolution, in its unit."""
    role: Role | None = None
    """Only the box's own files state one."""
    defect: str = ""
    """Why it cannot be read, if it cannot."""
    relative_rate: float = 1.0
    """Where the file states no rate, how this channel's compares with the others'."""


class Contents(ABC):
    """A file's channels, each at its own rate and in its own unit. It keeps no file open between reads."""

    format: str
    start: datetime | None = None
    simulated: bool = False
    no_rate: str = "does not state its sample rate"
    """Why a signal has no rate, if one has none."""
    first: int | None = None
    """In the box's own files, the index within the run of the first sample."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.signals: tuple[Signal, ...] = ()
        self.warnings: list[str] = []

    @abstractmethod
    def read(self, columns: Sequence[int], start: int, stop: int) -> Samples:
        """Rows `start` to `stop` of signals that share a rate and hold those rows, in arrays that the caller owns."""

    def annotations(self) -> list[Annotation]:
        return []

    def history(self) -> list[Event]:
        """In the box's own files, the changes, requests and marks of the run, on the time axis of these samples."""
        return []

    @property
    def duration_s(self) -> float | None:
        return max((signal.samples / signal.rate_hz for signal in self.signals if signal.rate_hz), default=None)

    def _declare(self, signals: Iterable[Signal]) -> None:
        """Take these as the signals, with tidy units and labels that differ, and hold them to the limits."""
        signals = list(signals)
        check_channels(self.path, len(signals))
        if not any(signal.samples for signal in signals):
            raise CotsideError(f"{self.path} holds no samples. Export the recording again.")
        taken: set[str] = set()
        for i, signal in enumerate(signals):
            label = printable(signal.label) or str(i + 1)
            while label in taken:
                label = f"{label} #{i + 1}"
            taken.add(label)
            signals[i] = replace(signal, label=label, unit=tidy_unit(printable(signal.unit)))
        self.signals = tuple(signals)
        check_duration(self.path, self.duration_s or 0.0)

    def _damaged(self, cause: str) -> CotsideError:
        return damaged(self.path, self.format, cause)

    def _warn_truncated(self, held: int, claimed: int, of: str) -> None:
        self.warnings.append(truncated(self.path, held, claimed, of))

    def _warn_unclosed(self, held: int, claimed: int, of: str) -> None:
        self.warnings.append(
            f"{self.path.name} was not closed properly: its header counts {claimed} {of}, "
            f"and the {held} that it holds are read."
        )


def truncated(path: Path, held: int, claimed: int, of: str) -> str:
    return f"{path.name} is truncated: it holds {held} of the {claimed} {of} in its header."


def damaged(path: Path, format_name: str, cause: str) -> CotsideError:
    return CotsideError(f"{path} is not a valid {format_name} file: {cause}. Copy or export it again.")


@contextlib.contextmanager
def errors_as_damage(path: Path, format_name: str) -> Iterator[None]:
    """For calls into libraries, which raise errors of every class on damaged input."""
    try:
        yield
    except CotsideError:
        raise
    except Exception as error:
        raise damaged(path, format_name, f"reading it failed with {str(error)[:200]!r}") from error


def import_extra(module: str, path: Path, kind: str, other_cure: str, extra: str = "formats") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise CotsideError(
            f"{path} is {kind}, which needs {module.partition('.')[0]}. Install cotside[{extra}]. {other_cure}"
        ) from error


def printable(text: str) -> str:
    """`text` on one line, without the control characters that a terminal would act on."""
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def decode(field: bytes, strip: str = " \0") -> str:
    """Text in no stated encoding. Standards ask for ASCII; files hold UTF-8 and Windows-1252 too."""
    try:
        return field.decode().strip(strip)
    except UnicodeDecodeError:
        return field.decode("cp1252", "replace").strip(strip)


def with_gaps(values: ArrayLike) -> Samples:
    """Samples in which whatever is not a finite number is flagged as lost."""
    with np.errstate(invalid="ignore", over="ignore"):
        samples = Samples.of(np.array(values, np.float64))
    missing = ~np.isfinite(samples.values)
    samples.values[missing] = 0.0
    samples.flags[missing] = LOST
    return samples
