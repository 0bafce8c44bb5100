"""A JSON Lines file that only grows, and that keeps its lines for later when the disk refuses them."""

import json
import os
from pathlib import Path

from cotside.recordings.bdf_writer import sync_folder, write_at


class Journal:
    def __init__(self, path: Path, heading: dict[str, object], mode: int) -> None:
        self.path = path
        self._mode = mode
        self._heading = json.dumps(heading)
        self._size = 0

    def append(self, lines: list[str]) -> None:
        """Put the lines on the disk. After an error, none of them is there."""
        data = "".join(f"{line}\n" for line in (lines if self._size else [self._heading, *lines])).encode()
        if not data:
            return
        fd = os.open(self.path, os.O_WRONLY | os.O_CREAT, self._mode)
        try:
            write_at(fd, data, self._size, durable=True)
        except OSError:
            os.ftruncate(fd, self._size)
            raise
        finally:
            os.close(fd)
        if not self._size:
            sync_folder(self.path.parent)
        self._size += len(data)
