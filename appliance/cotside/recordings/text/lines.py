"""The one place where bytes become lines of text, whatever the encoding and the line ends."""

import codecs
import contextlib
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Generator
from pathlib import Path

from cotside.api import CotsideError
from cotside.recordings.contents import Progress, decode

_BATCH_CHARS = 1 << 18
_LONGEST_LINE = 1 << 16
_HEAD_LINES = 1000
_MOST_LINES_IN_A_CELL = 20
_OPEN_QUOTE = re.compile(r'(?:^|[\t;,|]) ?"(?:[^"]|"")*$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*"(?:$|[\t;,|])')
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Byte-order marks inside joined files, the end-of-file mark of DOS, and what word processors do to numbers.
_PLAIN = {0xFEFF: None, 0x200B: None, 0x1A: None, 0x2212: "-", 0x2013: "-"}


class TextFile:
    """With `most_bytes`, only about that much of the file's start is read, as if it ended there."""

    def __init__(self, path: Path, progress: Progress | None, most_bytes: float = math.inf) -> None:
        self.path = path
        self.remarks: list[str] = []
        """Lines from elsewhere that describe the table, as another sheet of a workbook may."""
        self._progress, self._most_bytes = None, most_bytes
        with contextlib.closing(self.batches()) as batches:
            self.head = list(itertools.islice((line for _, lines in batches for line in lines), _HEAD_LINES))
            """The first lines, from which to tell the layout."""
        self.ends_in_line_break = True
        """Known once the last batch has been given."""
        self._progress = progress

    def batches(self, skip: int = 0) -> Generator[tuple[int, list[str]], None, None]:
        """The lines after the first `skip`, some thousands at a time, each lot with the number of its first line."""
        size, done, rest = self.path.stat().st_size, 0, ""
        with self.path.open("rb") as raw:
            encoding = self._detect_encoding(raw.read(1024))
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        with self.path.open("rb") as raw, io.TextIOWrapper(raw, encoding, errors) as file:
            while raw.tell() < self._most_bytes and ((text := file.read(_BATCH_CHARS)) or rest):
                if text:
                    *lines, rest = (rest + text).split("\n")
                else:
                    lines, rest, self.ends_in_line_break = [rest], "", False
                if max(map(len, [rest.rstrip("\0"), *lines])) > _LONGEST_LINE:
                    raise CotsideError(
                        f"{self.path} has a line of over {_LONGEST_LINE} characters. "
                        "Save it with a row for each sample and a column for each channel."
                    )
                # A crash can leave a file's end filled with zeros.
                rest = rest.rstrip("\0")
                if not (text and text.isascii() and lines and lines[0].isascii()):
                    lines = [plain(line) for line in lines]
                if '"' in text:
                    lines = _with_quoted_breaks_joined(lines)
                if wanted := lines[max(0, skip - done) :]:
                    yield max(skip, done) + 1, wanted
                done += len(lines)
                if self._progress:
                    self._progress(min(1.0, raw.tell() / size))

    def _detect_encoding(self, start: bytes) -> str:
        for mark, encoding in _BYTE_ORDER_MARKS.items():
            if start.startswith(mark):
                return encoding
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) * 0.4 and min(even, odd) < len(start) * 0.02:
            return "utf-16-be" if even > odd else "utf-16-le"
        if sum(byte < 9 for byte in start) > max(2, len(start) * 0.01):
            raise CotsideError(
                f"{self.path} is not in a format that cotside reads. Export it as EDF, BDF, WFDB, Poly5, NumPy, "
                "MATLAB or CSV, or install a reader plugin for it. `cotside plugins reader` lists those installed."
            )
        return "utf-8"


def _with_quoted_breaks_joined(lines: list[str]) -> list[str]:
    """A spreadsheet cell may hold line breaks, within quotes. Each becomes a space."""
    joined, at = [], 0
    while at < len(lines):
        end = at + 1
        if lines[at].count('"') % 2 and _OPEN_QUOTE.search(lines[at]):
            below = range(end, min(len(lines), end + _MOST_LINES_IN_A_CELL))
            closing = next((i for i in below if lines[i].count('"') % 2), None)
            end = closing + 1 if closing is not None and _CLOSING_QUOTE.match(lines[closing]) else end
        joined.append(" ".join(lines[at:end]))
        at = end
    return joined


def plain(line: str) -> str:
    """A line that is not UTF-8 is taken as Windows-1252. Digits and µ are the same in the other Windows code pages."""
    return unicodedata.normalize("NFKC", decode(line.encode(errors="surrogateescape"), strip="")).translate(_PLAIN)
