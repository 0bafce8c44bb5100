"""A JSON Lines log of bounded size: `NAME.jsonl`, with older lines in `NAME.1.jsonl`, `NAME.2.jsonl` and so on."""

import contextlib
import itertools
from collections.abc import Sequence
from pathlib import Path

from cotside.recordings.journal import Journal


class RotatingJournal:
    def __init__(self, path: Path, *, file_bytes: int, older_files: int) -> None:
        self.path = path
        self.paths = [*(path.with_suffix(f".{age}{path.suffix}") for age in range(older_files, 0, -1)), path]
        """Oldest first."""
        self._file_bytes = file_bytes
        self._journal = Journal(path)

    def append(self, lines: Sequence[str]) -> None:
        """After an `OSError` none of the lines is there, so the caller can try them again."""
        if self.path.is_file() and self.path.stat().st_size >= self._file_bytes:
            for older, newer in itertools.pairwise(self.paths):
                with contextlib.suppress(FileNotFoundError):
                    newer.replace(older)
        self._journal.append(lines)
