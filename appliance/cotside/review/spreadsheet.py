"""CSV files in which text stays text when a spreadsheet opens them."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

_FORMULA_MARKS = ("=", "+", "-", "@")


class Sheet:
    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file)

    def add(self, row: Iterable[Any]) -> None:
        self._writer.writerow([cell(value) for value in row])


@contextmanager
def sheet(path: Path, header: Iterable[str]) -> Iterator[Sheet]:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        opened = Sheet(file)
        opened.add(header)
        yield opened


def cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula. Numbers are left as they are."""
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_MARKS) or value.startswith(("\t", "\r"))):
        return f"'{value}"
    return value
