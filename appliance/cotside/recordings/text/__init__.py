"""Recordings saved as text. Each is parsed once, into a spool from which any stretch can then be read."""

from pathlib import Path

from cotside.api import CotsideError
from cotside.recordings.contents import Contents, Progress
from cotside.recordings.text.biopac import is_biopac, read_biopac
from cotside.recordings.text.delimited import read_delimited
from cotside.recordings.text.labchart import is_labchart, read_labchart
from cotside.recordings.text.lines import TextFile
from cotside.recordings.text.openbci import is_openbci, read_openbci

_EXPORTS = ((is_labchart, read_labchart), (is_biopac, read_biopac), (is_openbci, read_openbci))


def read_text(path: Path, progress: Progress | None) -> Contents:
    return read_table(TextFile(path, progress))


def read_table(file: TextFile) -> Contents:
    if file.head[:1] == ['"INFORMATION"'] and '"SUMMARY"' in file.head:
        raise CotsideError(
            f"{file.path} is Spike2's text dump, with one channel after another. Name the .smr file, or export it as "
            "spreadsheet text or MATLAB."
        )
    read = next((read for recognises, read in _EXPORTS if recognises(file.head)), read_delimited)
    return read(file)
