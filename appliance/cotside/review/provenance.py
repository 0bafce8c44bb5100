"""Ties a folder of results to what they were made from, so that a cohort resumes with only those that still hold."""

import glob
import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from cotside.review import results, software
from cotside.review.study import Options

STAMP = ".provenance"
_IN_THE_SETTINGS = ("config", "block")
"""A configuration file counts by what it says, and the block changes no result."""


def method(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """All that bears on a result but the recording. `arguments` are those of `analyze`."""
    options = Options.among(arguments)
    config = options.load_config()
    chosen = {name: value for name, value in vars(options).items() if value and name not in _IN_THE_SETTINGS}
    return {
        "options": chosen | {"config": bool(options.config)},
        "report": [arguments.get("report", True), arguments.get("start_s"), arguments.get("duration_s")],
        "settings": config.processing(),
        "software": [software.versions(), software.source_digests(config)],
    }


def origin(path: Path, method: Mapping[str, Any]) -> str:
    """A recording counts by the sizes and dates of its files, since reading days of signal takes too long."""
    files = []
    with suppress(OSError):
        path = path.resolve()
        parts = path.iterdir() if path.is_dir() else {path, *path.parent.glob(f"{glob.escape(path.stem)}.*")}
        files = [(part.name, part.stat().st_size, part.stat().st_mtime_ns) for part in sorted(parts) if part.is_file()]
    return hashlib.sha256(json.dumps([str(path), files, method], sort_keys=True, default=str).encode()).hexdigest()


def stamp(folder: Path, origin: str) -> None:
    (folder / STAMP).write_text(json.dumps({"origin": origin, "files": _contents(folder)}) + "\n", encoding="utf-8")


def is_from(folder: Path, origin: str) -> bool:
    """Whether the results in this folder are of this origin, though their writer may have died while moving them in."""
    return _read(folder).get("origin") == origin


def is_complete(folder: Path, origin: str) -> bool:
    with suppress(OSError):
        return _read(folder) == {"origin": origin, "files": _contents(folder)}
    return False


def _contents(folder: Path) -> dict[str, int | str]:
    sizes = {name: (folder / name).stat().st_size for name in results.FILES if (folder / name).exists()}
    return {**sizes, results.SUMMARY: hashlib.sha256((folder / results.SUMMARY).read_bytes()).hexdigest()}


def _read(folder: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / STAMP).read_bytes()))
    return {}
