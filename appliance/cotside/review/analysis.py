"""One recording through the box's own pipeline, into a folder of results. Memory does not grow with its length."""

import json
import math
import os
import shutil
import tempfile
import weakref
from contextlib import ExitStack, closing
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from cotside.api import Change, CotsideError, jsonable
from cotside.engine.compile_helpers import compile_helpers
from cotside.recordings import Progress
from cotside.review import results
from cotside.review.breath_table import breath_table
from cotside.review.destination import check_free, clear_drafts, drafting
from cotside.review.lead_agreement import rr_agreement
from cotside.review.results import Results
from cotside.review.signals_file import SignalsWriter, lost_flags
from cotside.review.statistics import Agreement
from cotside.review.study import Input, Options, Study
from cotside.review.tally import Tally

_USUAL_STRETCH_S = 10.0
_LEARNT_BY_S = 20.0


def analyze(
    source: Input,
    out: Path | str | None = None,
    *,
    report: bool = True,
    start_s: float | None = None,
    duration_s: float | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Results:
    """Do what `cotside analyze` does, on a file, a folder of consecutive files, or an array with its `rate_hz`.

    With no `out`, the results last as long as the object returned, and have their signals but no report page.
    `start_s` and `duration_s` choose the stretch that the report shows in detail. `progress` is called with the share
    done. `options` are the fields of `cotside.review.study.Options`, such as `profile`, `emg` and `overrides`; and
    `scheduler`, the address of a Dask cluster to run on, which must see both the file and `out`.
    """
    if not report and (start_s, duration_s) != (None, None):
        raise CotsideError("--start and --duration choose a stretch for the report. Leave out --no-report.")
    if out is not None and not overwrite:
        check_free(Path(out), results.FILES)
    if (scheduler := options.pop("scheduler", None)) is not None:
        stretch_asked = {"report": report, "start_s": start_s, "duration_s": duration_s}
        return _analyze_on_cluster(scheduler, source, out, progress, options | stretch_asked, Options(**options))
    study = Study(source, Options(**options), progress)
    stretch = shown_stretch(study.recording.duration_s, start_s, duration_s)
    found = Results(tempfile.mkdtemp(prefix="cotside-") if out is None else out)
    if out is None:
        weakref.finalize(found, shutil.rmtree, found.folder, ignore_errors=True)
    else:
        check_apart(study.recording.path, found.folder)
    with drafting(found.folder, results.FILES, overwrite=overwrite) as draft:
        rr = _rr_agreement(study, wanted=report)
        tally, lost = _run(study, draft, signals=report, progress=progress)
        summary = _summary(study, tally, lost, rr)
        (draft / results.SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        if report and out is not None:
            from cotside.review.report import write_report

            write_report(study, Results(draft), tally, rr, stretch)
    return found


def check_apart(recording: Path, folder: Path) -> None:
    if recording.resolve() == (folder / results.SIGNALS).resolve():
        raise CotsideError(f"The results would replace {recording} itself. Choose another --out.")


def _analyze_on_cluster(
    scheduler: str,
    source: Input,
    out: Path | str | None,
    progress: Progress | None,
    arguments: dict[str, Any],
    options: Options,
) -> Results:
    from cotside.review.cluster import Requirements, run_on_cluster

    def fail(path: Path, error: str | None) -> None:
        raise CotsideError(error or death_of(path))

    if out is None or not isinstance(source, str | os.PathLike):
        raise CotsideError("A cluster works on files. Give the recording's path, and a folder for the results.")
    # The draft is new, so a worker that sees it shares this very folder.
    with drafting(Path(out), (), overwrite=True) as draft:
        requirements = Requirements.of(options, [Path(source), draft])
        work = partial(_analyze_for_client, out=Path(out), keep=draft.name, **arguments)
        run_on_cluster(scheduler, requirements, work, [Path(source)], fail, progress)
    return Results(out)


def _analyze_for_client(path: Path, progress: Progress, out: Path, keep: str, **arguments: Any) -> None:
    """The client found the folder free, so what is in it now is from an earlier try."""
    clear_drafts(out, keep)
    analyze(path, out, overwrite=True, progress=progress, **arguments)


def death_of(path: Path) -> str:
    return f"The process that analyzed {path} died. It may have run out of memory."


def shown_stretch(total_s: float, start_s: float | None, duration_s: float | None) -> tuple[float, float]:
    duration_s = _USUAL_STRETCH_S if duration_s is None else duration_s
    if not 0.1 <= duration_s < math.inf:
        raise CotsideError(f"A stretch cannot last {duration_s:g} s. Give a --duration of at least 0.1 s.")
    if start_s is None:
        start_s = max(0.0, min(_LEARNT_BY_S, total_s - duration_s))
    if not 0 <= start_s < total_s:
        raise CotsideError(f"The recording has nothing at {start_s:g} s. Give a --start from 0 to {total_s:g} s.")
    return start_s, min(start_s + duration_s, total_s)


def _rr_agreement(study: Study, *, wanted: bool) -> Agreement | None:
    if study.options.reference_ecg:
        return rr_agreement(study, study.options.reference_ecg, outside=study.ecg_is_outside)
    if wanted and (leads := study.stream.columns("ecg")):
        return rr_agreement(study, study.stream.channels[leads[0]].label, outside=False)
    return None


def _run(study: Study, folder: Path, *, signals: bool, progress: Progress | None) -> tuple[Tally, int]:
    """Write the events, breaths and signals. Returns their tally and the number of samples lost."""
    tally, lost, next_row = Tally(), 0, 0
    with compile_helpers(study.config, study.stream), ExitStack() as files:
        events = files.enter_context((folder / results.EVENTS).open("w", encoding="utf-8"))
        breaths = files.enter_context(breath_table(folder / results.BREATHS))
        writer = files.enter_context(closing(SignalsWriter(folder / results.SIGNALS, study.recording)))
        for step in study.steps(progress):
            for event in step.events:
                shown = event.to_json()
                events.write(json.dumps(shown) + "\n")
                tally.add(event)
                breaths.add(shown)
            for block in step.blocks:
                # The rest of a long gap comes in no block.
                lost += block.start - next_row + int(np.count_nonzero(lost_flags(block)))
                next_row = block.stop
            if signals:
                writer.write(step)
        if signals:
            writer.finish()
    tally.finish(study.recording.duration_s)
    return tally, lost


def _summary(study: Study, tally: Tally, lost: int, rr: Agreement | None) -> dict[str, Any]:
    recording = study.recording
    summary = {
        "format": results.FORMAT,
        "version": results.VERSION,
        "cotside": metadata.version("cotside"),
        "input": {
            "name": study.name,
            "start": recording.start.isoformat() if recording.start else None,
            "rate_hz": study.stream.rate_hz,
            "samples": recording.samples,
            "lost_samples": lost,
            "simulated": recording.simulated,
            "channels": [{"label": c.label, "role": c.role, "unit": c.unit} for c in study.stream.channels],
        },
        "duration_s": recording.duration_s,
        **tally.figures(recording.duration_s),
        "rr_agreement": rr.figures() if rr else None,
        "warnings": study.warnings,
        "changes": [
            {"t": note.t, "reason": note.reason, "summary": note.summary}
            for note in tally.notes
            if isinstance(note, Change) and note.reason != "start"
        ],
    }
    # Settings are not rounded: they must be exact enough to run again.
    return {**jsonable(summary), "configuration": study.config.processing()}
