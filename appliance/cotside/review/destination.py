"""A folder of results, which are there whole or not at all, and are never replaced unasked."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from cotside.api import CotsideError

_DRAFT = ".unfinished-"


def check_free(folder: Path, names: Sequence[str]) -> None:
    if taken := [name for name in names if os.path.lexists(folder / name)]:
        raise CotsideError(
            f"{folder} already holds results ({', '.join(taken)}). "
            "Choose another folder with --out, or replace them with --overwrite."
        )


def clear_drafts(folder: Path, keep: str = "") -> None:
    """Remove what a process that was killed left unfinished."""
    for draft in folder.glob(f"{_DRAFT}*"):
        if draft.name != keep:
            shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def drafting(folder: Path, names: Sequence[str], *, overwrite: bool) -> Iterator[Path]:
    """A scratch folder. If all goes well, its files then take the place of every one of `names` in `folder`."""
    new = False
    try:
        if not overwrite:
            check_free(folder, names)
        if not (new := not folder.exists()) and not folder.is_dir():
            raise CotsideError(f"{folder} is a file. Give a folder with --out.")
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=_DRAFT, dir=folder) as scratch:
            yield Path(scratch)
            if not overwrite:
                check_free(folder, names)
            for name in names:
                if (draft := Path(scratch, name)).exists():
                    draft.replace(folder / name)
                else:
                    (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise CotsideError(
            f"Cannot write results to {folder}: {error.strerror}. Mend that, or choose another folder with --out."
        ) from error
    finally:
        if new:
            # This removes it only if a failure has left it empty.
            with suppress(OSError):
                folder.rmdir()
