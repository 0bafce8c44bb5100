"""Excel and OpenDocument workbooks, through python-calamine. Each sheet is read as a table of text."""

import datetime
from collections import Counter
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from typing import Any

from cotside.api import CotsideError
from cotside.recordings.contents import Contents, Progress, errors_as_damage, import_extra
from cotside.recordings.text import read_table
from cotside.recordings.text.lines import TextFile, plain
from cotside.recordings.text.statements import Statements
from cotside.recordings.tracks import TrackContents

_FORMAT = "workbook"
_BATCH_ROWS = 5000
_MOST_ROWS_OF_NOTES = 64
"""Beside a longer sheet, one of no more rows describes the recording or sums it up."""


class SheetFile(TextFile):
    def __init__(self, path: Path, sheet: Any, progress: Progress | None) -> None:
        self.name: str = sheet.name
        self.rows: int = sheet.height
        self._sheet = sheet
        super().__init__(path, progress)

    def batches(self, skip: int = 0) -> Generator[tuple[int, list[str]], None, None]:
        lines: list[str] = []
        for number, row in enumerate(self._sheet.iter_rows() if self.rows else ()):
            if number >= skip:
                lines.append("\t".join(map(_text, row)))
            if len(lines) == _BATCH_ROWS:
                yield skip + 1, lines
                skip, lines = number + 1, []
                if self._progress:
                    self._progress(min(1.0, number / self.rows))
        if lines:
            yield skip + 1, lines


def open_sheets(path: Path, progress: Progress | None = None) -> list[SheetFile]:
    """Those that are not empty."""
    calamine = import_extra("python_calamine", path, "a workbook", "Or save the sheet as CSV.")
    with errors_as_damage(path, _FORMAT), path.open("rb") as file:
        try:
            book = calamine.CalamineWorkbook.from_filelike(file)
        except calamine.PasswordError as error:
            raise CotsideError(f"{path} is protected by a password. Save a copy without one.") from error
        loaded = (book.get_sheet_by_name(name, load_merged_cells=False) for name in book.sheet_names)
        sheets = [SheetFile(path, sheet, progress) for sheet in loaded]
    if not (filled := [sheet for sheet in sheets if sheet.rows]):
        raise CotsideError(f"{path} has only empty sheets. Copy or export it again.")
    return filled


def read_workbook(path: Path, progress: Progress | None) -> Contents:
    sheets = open_sheets(path, progress)
    long = [sheet for sheet in sheets if sheet.rows > _MOST_ROWS_OF_NOTES] or sheets
    notes = [line for sheet in sheets if sheet not in long for line in sheet.head]
    stated = Statements(notes, "\t", None).lines
    parts: dict[str, Contents] = {}
    errors: dict[str, CotsideError] = {}
    for sheet in long:
        sheet.remarks = [line for number, line in enumerate(notes) if number in stated]
        try:
            parts[sheet.name] = read_table(sheet)
        except CotsideError as error:
            errors[sheet.name] = error
    if not parts:
        raise next(iter(errors.values()))
    contents = next(iter(parts.values())) if len(parts) == 1 else _side_by_side(path, parts)
    contents.format = _FORMAT
    contents.warnings += [f"Sheet {name!r} is left out. {error}" for name, error in errors.items()]
    return contents


def _side_by_side(path: Path, parts: dict[str, Contents]) -> Contents:
    """The channels of all sheets. A label that several have gets the name of its sheet."""
    tracks = [(name, track) for name, part in parts.items() if isinstance(part, TrackContents) for track in part.tracks]
    counts = Counter(track.label for _, track in tracks)
    first = next(iter(parts.values()))
    warnings = [f"Sheet {name!r}: {warning}" for name, part in parts.items() for warning in part.warnings]
    contents = TrackContents(
        path,
        _FORMAT,
        [
            replace(track, label=f"{name}: {track.label}") if counts[track.label] > 1 else track
            for name, track in tracks
        ],
        annotations=[note for part in parts.values() for note in part.annotations()],
        start=first.start,
        warnings=[*warnings, f"The sheets {', '.join(map(repr, parts))} of {path.name} are taken to start together."],
    )
    contents.no_rate = first.no_rate
    return contents


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, datetime.date):
        return f"{value.isoformat()}T00:00:00.000000"
    return " ".join(plain(str(int(value) if isinstance(value, bool) else value)).replace('"', "'").split())
