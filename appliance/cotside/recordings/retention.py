"""Deletes the oldest of the recorder's files, for users who set a limit. It touches no file of any other name."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from cotside.recordings import run_names
from cotside.recordings.history import history_path
from cotside.recordings.run_writer import EVENTS_SUFFIX


def prune(root: Path, current: Path | None, *, expired: Callable[[Path], bool], most_bytes: float) -> None:
    """Delete the files that have expired, then the oldest until the rest fit. `current` is the folder in use.

    Its newest file always stays, and its files count as the newest whatever the wall clock said.
    """
    folders = [each for each in root.iterdir() if run_names.FOLDER.fullmatch(each.name) and not each.is_symlink()]
    folders.sort(key=lambda folder: (folder == current, folder.name))
    files = {folder: run_names.own_files(folder) for folder in folders}
    sizes = {bdf: sum(path.stat().st_size for path in _with_events(bdf)) for each in files.values() for bdf in each}
    total = sum(sizes.values())
    for folder, own in files.items():
        for bdf in own[:-1] if folder == current else own:
            if total > most_bytes or expired(bdf):
                for path in _with_events(bdf):
                    path.unlink()
                total -= sizes[bdf]
        left = {run_names.run_of(bdf) for bdf in own if bdf.exists()}
        for run in {run_names.run_of(bdf) for bdf in own} - left:
            history_path(folder, run).unlink(missing_ok=True)
        if own and not left:
            # It stays if the user has put something of their own in it.
            with contextlib.suppress(OSError):
                folder.rmdir()


def _with_events(bdf: Path) -> list[Path]:
    return [path for path in (bdf.with_suffix(EVENTS_SUFFIX), bdf) if path.exists()]
