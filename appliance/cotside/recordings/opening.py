"""The ways in: from a path or an array to a `Recording`."""

from collections.abc import Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from cotside.api import CotsideError, Role
from cotside.recordings.arrays import InMemory
from cotside.recordings.choice import choose, find
from cotside.recordings.contents import Contents, Progress
from cotside.recordings.folder import Folder, find_files
from cotside.recordings.formats import read_file
from cotside.recordings.recording import Recording

Labels = str | Sequence[str] | None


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
    contents = describe(path, progress=progress)
    return Recording(contents, _roles(contents, emg, ecg, intercostal, reference), rate_hz, unit)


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
    contents = InMemory(values, labels)
    return Recording(contents, _roles(contents, emg, ecg, intercostal, reference), rate_hz, unit)


def _roles(contents: Contents, emg: Labels, ecg: Labels, intercostal: Labels, reference: Labels) -> dict[int, Role]:
    named: dict[Role, Labels] = {"emg": emg, "ecg": ecg, "intercostal": intercostal, "reference": reference}
    return choose(contents, {role: [x] if x and isinstance(x, str) else x or () for role, x in named.items()})
