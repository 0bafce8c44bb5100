"""`breaths.csv`: each breath, joined with the screening that follows it some seconds later."""

import dataclasses
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cotside.api import Breath, Screening
from cotside.review.spreadsheet import Sheet, sheet

_OWN = tuple(field.name for field in dataclasses.fields(Breath) if field.name != "at")
_SCREENED = tuple(field.name for field in dataclasses.fields(Screening) if field.name not in ("t", "at"))
_MOST_WAITING = 200
"""Far more breaths than can come before a screening. With screening off, none ever comes."""


class BreathTable:
    """It takes events as JSON. Screenings come in the order of their breaths, but a breath may have none."""

    def __init__(self, rows: Sheet) -> None:
        self._rows = rows
        self._waiting: deque[Mapping[str, Any]] = deque()

    def add(self, event: Mapping[str, Any]) -> None:
        if event["type"] == Breath.type:
            self._waiting.append(event)
            if len(self._waiting) > _MOST_WAITING:
                self._write_oldest({})
        elif event["type"] == Screening.type and any(breath["t"] == event["t"] for breath in self._waiting):
            while self._waiting[0]["t"] != event["t"]:
                self._write_oldest({})
            self._write_oldest(event)

    def finish(self) -> None:
        while self._waiting:
            self._write_oldest({})

    def _write_oldest(self, screening: Mapping[str, Any]) -> None:
        self._rows.add([*map(self._waiting.popleft().get, _OWN), *map(screening.get, _SCREENED)])


@contextmanager
def breath_table(path: Path) -> Iterator[BreathTable]:
    with sheet(path, _OWN + _SCREENED) as rows:
        yield (table := BreathTable(rows))
        table.finish()
