"""A JSON Lines file that only grows, and whose lines survive a power cut."""

import contextlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from cotside.recordings.bdf_writer import sync_folder, write_at


class Journal:
    """`heading` is the first line of a new file. A file that exists is continued."""

    def __init__(self, path: Path, heading: Mapping[str, object] | None = None, mode: int = 0o666) -> None:
        self.path = path
        self._mode = mode
        self._heading = [] if heading is None else [json.dumps(heading)]
        self._begun = False

    def append(self, lines: Sequence[str]) -> None:
        """Put the lines on the disk. After an `OSError` none of them is there, so the caller can try them again."""
        if self._begun and not lines:
            return
        fd = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_APPEND, self._mode)
        try:
            self._append_to(fd, lines)
        finally:
            os.close(fd)
        self._begun = True

    def _append_to(self, fd: int, lines: Sequence[str]) -> None:
        size = os.fstat(fd).st_size
        if not size:
            lines = [*self._heading, *lines]
        elif os.pread(fd, 1, size - 1) != b"\n":
            lines = ["", *lines]  # Ends the half line that a power cut left.
        try:
            write_at(fd, "".join(f"{line}\n" for line in lines).encode(), size, durable=True)
            if not size:
                sync_folder(self.path.parent)
        except OSError:
            with contextlib.suppress(OSError):
                os.ftruncate(fd, size)
            raise
