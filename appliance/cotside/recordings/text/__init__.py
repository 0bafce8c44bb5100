"""Recordings saved as text. Each is parsed once, into a spool from which any stretch can then be read."""

from pathlib import Path

from cotside.recordings.contents import Contents, Progress
from cotside.recordings.text.biopac import Biopac
from cotside.recordings.text.delimited import Delimited
from cotside.recordings.text.labchart import LabChart
from cotside.recordings.text.lines import TextFile
from cotside.recordings.text.openbci import OpenBci


def read_text(path: Path, progress: Progress | None) -> Contents:
    file = TextFile(path, progress)
    for export in (LabChart, Biopac, OpenBci):
        if export.recognises(file.head):
            return export(file)
    return Delimited(file)
