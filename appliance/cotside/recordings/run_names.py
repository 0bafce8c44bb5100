"""The names of the recorder's folders and files.

    20261224T101138Z-5f0c1a2b3c4d/        an admission: its start in UTC, and its id
        001_20261224T101138Z-0000.bdf     its first run, which began then, and that run's first file
        002_20261225T063001Z-0000.bdf     the run after a restart

Runs are numbered since a box without a battery-backed clock can restart in the past. Release 0.1 knew no admissions,
and gave each run a folder named for its start.
"""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Final

_STAMP: Final = r"\d{8}T\d{6}Z"
FOLDER: Final = re.compile(rf"{_STAMP}(_\d+|-[0-9a-f]+)?")
_NUMBERED_RUN: Final = re.compile(rf"(\d{{3,}})_{_STAMP}")


def stamp(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y%m%dT%H%M%SZ}"


def run_of(bdf: Path) -> str:
    return bdf.stem.rpartition("-")[0]


def run_number(bdf: Path) -> int:
    """The place of a file's run within its admission, from 1. It is 0 for a file of any other name."""
    return int(found[1]) if (found := _NUMBERED_RUN.fullmatch(run_of(bdf))) else 0


def next_run(folder: Path, start: datetime) -> str:
    return f"{max(map(run_number, folder.glob('*.bdf')), default=0) + 1:03d}_{stamp(start)}"


def own_files(folder: Path) -> list[Path]:
    """The BDF files that the recorder wrote in one of its folders, oldest first."""
    own = [
        path
        for path in folder.glob("*.bdf")
        if (run_number(path) or run_of(path) == folder.name) and re.search(r"-\d{4,}$", path.stem)
    ]
    return sorted(own, key=lambda path: (run_number(path), len(path.name), path.name))
