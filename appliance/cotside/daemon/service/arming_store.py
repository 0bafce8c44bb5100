"""Whether the trigger line was armed, kept as the name of an empty file. A full disk still lets a file be renamed."""

import os
from pathlib import Path
from typing import Literal, TypeAlias, get_args

from cotside.recordings.bdf_writer import sync_folder

LineState: TypeAlias = Literal["disarmed", "armed", "idle"]
"""`disarmed` overrules the configuration at the next start. `idle` is not armed, and leaves that start to it."""


def load(state_dir: Path) -> LineState:
    states: tuple[LineState, ...] = get_args(LineState)
    return next((state for state in states if os.path.lexists(_path(state_dir, state))), "idle")


def save(state_dir: Path, state: LineState) -> None:
    """Raises `OSError`."""
    path = _path(state_dir, state)
    for other in get_args(LineState):
        if other != state and os.path.lexists(old := _path(state_dir, other)):
            old.replace(path)
    if not os.path.lexists(path):
        path.touch()
    sync_folder(state_dir)


def _path(state_dir: Path, state: LineState) -> Path:
    return state_dir / f"trigger-line.{state}"
