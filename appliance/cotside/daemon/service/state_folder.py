"""The state folder, which belongs to one daemon at a time."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from cotside.api import CotsideError

_NOT_FOR_OTHERS = 0o007


@contextlib.contextmanager
def locked(state_dir: Path) -> Iterator[None]:
    """From here on, all that the daemon creates is for its owner and group alone. The lock ends with the process."""
    os.umask(os.umask(0o077) | _NOT_FOR_OTHERS)
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        folder = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise CotsideError(f"Cannot use the folder {state_dir}: {error.strerror}. Set device.state_dir.") from error
    try:
        if not os.access(state_dir, os.W_OK):
            raise CotsideError(f"Cannot write in the folder {state_dir}. Set device.state_dir, or change its owner.")
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CotsideError(
                f"Another daemon is already running in {state_dir}. Stop it, or set another device.state_dir."
            ) from None
        yield
    finally:
        os.close(folder)
