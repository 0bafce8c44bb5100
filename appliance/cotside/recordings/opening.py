"""The ways in: from a path or an array to a `Recording`."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from cotside.api import CotsideError, Role
from cotside.recordings.arrays import InMemory
from cotside.recordings.choice import choose, find
from cotside.recordings.contents import Contents, Progress
from cotside.recordings.folder import Folder, find_files
from cotside.recordings.formats import read_file
from cotside.recordings.limits import HIGHEST_RATE_HZ, LONGEST_S, LOWEST_RATE_HZ, check_duration
from cotside.recordings.readers import Readers
from cotside.recordings.recording import Recording

Labels = str | Sequence[str] | None
_Named = Mapping[Role, Sequence[str]]
_PREVIEW_MARGIN = 2.0
"""Rows grow longer as their times do, so the start of a file overstates how many there are."""


def describe(path: Path | str, *, progress: Progress | None = None) -> Contents:
    """Every channel of a file, or of a folder of consecutive files, whether or not it could serve as EMG."""
    path = Path(path)
    try:
        if not path.is_dir():
            return read_file(path, progress)
        if not (files := find_files(path)):
            raise CotsideError(f"{path} holds no recording. Name a file, or a folder of consecutive files.")
        return read_file(files[0], progress) if len(files) == 1 else Folder(files, read_file, progress)
    except OSError as error:
        raise CotsideError(f"Cannot read {error.filename or path}: {error.strerror}. Check the path.") from error


def open_recording(
    path: Path | str,
    *,
    emg: Labels = (),
    ecg: Labels = None,
    intercostal: Labels = (),
    reference: Labels = (),
    rate_hz: float | None = None,
    unit: str | None = None,
    progress: Progress | None = None,
) -> Recording:
    """A file, or a folder of consecutive files, with its channels named by their labels.

    `emg` can be left out where only one channel can be meant. `rate_hz` and `unit` supply what the file does not
    state; where it states something else, they overrule it with a warning.
    """
    named = _by_role(emg, ecg, intercostal, reference)
    _check_preview(Path(path), named, rate_hz, unit)
    return _recording(describe(path, progress=progress), named, rate_hz, unit)


def open_channel(path: Path | str, label: str, *, rate_hz: float | None = None) -> Recording:
    """One channel, such as flow or a marker, at its own rate however slow and in its own unit.

    `rate_hz` counts only if the file states no rate.
    """
    contents = describe(path)
    column = find(contents, label)
    return Recording(contents, {column: "reference"}, contents.signals[column].rate_hz or rate_hz)


def from_array(
    values: ArrayLike,
    rate_hz: float,
    *,
    unit: str = "uV",
    labels: Sequence[str] = (),
    emg: Labels = (),
    ecg: Labels = None,
    intercostal: Labels = (),
    reference: Labels = (),
) -> Recording:
    """One channel, or a column per channel, labelled "1", "2" and so on by default. NaN is a lost sample."""
    return _recording(InMemory(values, labels), _by_role(emg, ecg, intercostal, reference), rate_hz, unit)


def _by_role(emg: Labels, ecg: Labels, intercostal: Labels, reference: Labels) -> _Named:
    named: dict[Role, Labels] = {"emg": emg, "ecg": ecg, "intercostal": intercostal, "reference": reference}
    return {role: [labels] if labels and isinstance(labels, str) else labels or () for role, labels in named.items()}


def _recording(contents: Contents, named: _Named, rate_hz: float | None, unit: str | None) -> Recording:
    warnings: list[str] = []
    recording = Recording(contents, choose(contents, named, warnings.extend), rate_hz, unit)
    recording.warnings += warnings
    return recording


def _check_preview(path: Path, named: _Named, rate_hz: float | None, unit: str | None) -> None:
    """Refuse a large file for what its start already shows. What is in doubt waits for the whole."""
    if not (preview := Readers.installed().preview(path)):
        return
    start, share = preview
    if any(signal.defect or not signal.samples or _is_near_a_limit(signal.rate_hz) for signal in start.signals):
        return
    recording = _recording(start, named, rate_hz, unit)
    held_s = min(signal.samples - signal.absent for signal in start.signals) / recording.stream.rate_hz
    if held_s / share > _PREVIEW_MARGIN * LONGEST_S:
        check_duration(path, held_s / share)


def _is_near_a_limit(rate_hz: float | None) -> bool:
    """A rate that is measured from the start of a file is less exact than that from the whole."""
    limits_hz = LOWEST_RATE_HZ, HIGHEST_RATE_HZ
    return any(rate_hz != limit_hz and math.isclose(rate_hz or 0, limit_hz, rel_tol=0.05) for limit_hz in limits_hz)
