"""An average as tables and a figure."""

import json
from pathlib import Path

import numpy as np

from cotside.api import jsonable
from cotside.review.destination import drafting
from cotside.review.reflex.result import Average
from cotside.review.spreadsheet import sheet

TRACES, STIMULI, FIGURE, SUMMARY = FILES = ("average.csv", "stimuli.csv", "average.png", "average.json")


def write(found: Average, folder: Path, *, overwrite: bool) -> None:
    from cotside.review.reflex.figure import draw

    columns = {"t": found.t}
    for name, unit, trace in (
        ("clean", "_uv", found.clean),
        ("raw", "_uv", found.raw),
        *([("reference", "", found.reference[1])] if found.reference else []),
    ):
        columns |= {f"{name}{unit}": trace.mean, f"{name}_low{unit}": trace.low, f"{name}_high{unit}": trace.high}
    with drafting(folder, FILES, overwrite=overwrite) as draft:
        with sheet(draft / TRACES, columns) as table:
            for row in np.transpose(list(columns.values())):
                table.add(jsonable(row))
        with sheet(draft / STIMULI, ("t", "used", "reason")) as table:
            for t, reason in found.stimuli:
                table.add((jsonable(t), not reason, reason))
        draw(found, draft / FIGURE)
        (draft / SUMMARY).write_text(json.dumps(found.summary, indent=2) + "\n", encoding="utf-8")
