"""Deletes the oldest of the recorder's files, for users who set a limit. It touches no file of any other name."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path

from cotside.recordings.history import history_path
from cotside.recordings.run_writer import EVENTS_SUFFIX

_RUN_NAME = re.compile(r"\d{8}T\d{6}Z(_\d+)?")


def prune(root: Path, current: Path | None, *, expired: Callable[[Path], bool], most_bytes: float) -> None:
    """Delete the files that have expired, then the oldest until the rest fit. `current` is the run under way.

    Its newest file always stays, and its files count as the newest whatever the wall clock said.
    """
    runs = [folder for folder in root.iterdir() if _RUN_NAME.fullmatch(folder.name) and not folder.is_symlink()]
    runs.sort(key=lambda folder: (folder == current, folder.name))
    files = {run: _files_of(run) for run in runs}
    sizes = {bdf: sum(path.stat().st_size for path in _with_events(bdf)) for run in runs for bdf in files[run]}
    total = sum(sizes.values())
    for run in runs:
        for bdf in files[run][:-1] if run == current else files[run]:
            if total > most_bytes or expired(bdf):
                for path in _with_events(bdf):
                    path.unlink()
                total -= sizes[bdf]
        if run != current and files[run] and not any(bdf.exists() for bdf in files[run]):
            history_path(run, run.name).unlink(missing_ok=True)
            # It stays if the user has put something of their own in it.
            with contextlib.suppress(OSError):
                run.rmdir()


def _files_of(run: Path) -> list[Path]:
    own = [path for path in run.glob("*.bdf") if re.fullmatch(rf"{run.name}-\d{{4,}}", path.stem)]
    return sorted(own, key=lambda path: (len(path.name), path.name))


def _with_events(bdf: Path) -> list[Path]:
    return [path for path in (bdf.with_suffix(EVENTS_SUFFIX), bdf) if path.exists()]
