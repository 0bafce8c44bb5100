"""Lets every user of an installed box run the kernels that its install script compiled.

They are compiled for any processor of the architecture, so that a cloned card starts at once on another model. They
belong to root, since numba unpickles what it finds. numba also insists on a cache that it can write, so each user's
cache is given links to them. It replaces a link when it saves, and never writes through one.
"""

import contextlib
import os
import shutil
import tempfile
from collections.abc import MutableMapping
from pathlib import Path


def use_installed_kernels(installed: Path, environment: MutableMapping[str, str]) -> None:
    """Call this before numba is imported. It does nothing unless the folder `installed` exists."""
    if not installed.is_dir():
        return
    environment.setdefault("NUMBA_CPU_NAME", "generic")
    with contextlib.suppress(OSError, RuntimeError):  # With no home to write in, a command compiles what it needs.
        home = environment.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        cache = Path(environment.get("NUMBA_CACHE_DIR") or Path(home) / "cotside")
        cache.mkdir(parents=True, exist_ok=True)
        environment["NUMBA_CACHE_DIR"] = str(cache)
        # numba names each folder after the path of its sources, so those of two versions never collide.
        for folder in installed.resolve().iterdir():
            if not (cache / folder.name).exists():
                with tempfile.TemporaryDirectory(dir=cache) as draft:
                    shutil.copytree(folder, Path(draft) / folder.name, copy_function=os.symlink)
                    (Path(draft) / folder.name).rename(cache / folder.name)
