"""Several recordings at once, on every core or on a cluster, summed up in one table."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from cotside.api import MEASURES, CotsideError
from cotside.recordings import Progress
from cotside.review import provenance, results
from cotside.review.analysis import analyze, check_apart, death_of
from cotside.review.cluster import Requirements, run_on_cluster
from cotside.review.destination import check_free, clear_drafts, drafting
from cotside.review.results import Results
from cotside.review.spreadsheet import sheet
from cotside.review.study import Options
from cotside.review.workers import run_all

COHORT = "cohort.csv"

_COLUMNS: dict[str, tuple[str, ...]] = {
    **{name: (name,) for name in ("duration_s", "triggers", "breaths", "valid_breaths", "beats")},
    **{name: (name, "median") for name in ("heart_rate", "respiratory_rate")},
    **{name: ("activity", name, "median") for name in MEASURES},
    "asynchrony_index": ("synchrony", "asynchrony_index"),
    "cotside": ("cotside",),
}
"""Where in a summary each figure stands."""
_SCREENED = ("tolerant_share", "strict_share")
_COUNTED_ALARMS = ("apnea", "bradycardia", "tachycardia", "lead_off")


class Outcome(NamedTuple):
    path: Path
    folder: Path
    summary: dict[str, Any] | None = None
    error: str = ""
    kept: bool = False
    """An earlier run had finished it."""


class _Job(NamedTuple):
    path: Path
    folder: Path
    origin: str


def analyze_cohort(
    paths: Sequence[Path | str],
    out: Path | str,
    *,
    overwrite: bool = False,
    resume: bool = False,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **arguments: Any,
) -> list[Outcome]:
    """Each recording's results go in a folder of its own. One that fails is a row with an error.

    They run on this machine's cores, or on the Dask cluster at `scheduler`. Results that an earlier run made from the
    same recording, settings and software are kept, unless `overwrite` is given without `resume`. Either of those
    allows the table to be replaced. `arguments` are those of `analyze`.
    """
    if arguments.get("reference_file"):
        raise CotsideError("One --reference-file cannot go with several recordings. Analyze them one at a time.")
    method = provenance.method(arguments)  # A mistake in the settings is told once, and not once for each file.
    out, files = Path(out), [Path(path) for path in paths]
    folders = [out / name for name in _folder_names(files)]
    jobs = [_Job(path, folder, provenance.origin(path, method)) for path, folder in zip(files, folders, strict=True)]
    done = _kept(jobs) if resume or not overwrite else {}
    due = [job for job in jobs if job not in done]
    if not overwrite:
        _check_free(out, due, resume=resume)
    clear_drafts(out)
    with drafting(out, [COHORT], overwrite=overwrite or resume) as draft:
        if due and scheduler is not None:
            # The draft is new, so a worker that sees it shares this very folder.
            requirements = Requirements.of(Options.among(arguments), [draft, *(job.path for job in due)])
            work = partial(_analyze, overwrite=overwrite, **arguments)
            done |= zip(due, run_on_cluster(scheduler, requirements, work, due, _failed, progress), strict=True)
        elif due:
            work = partial(_analyze_or_fail, overwrite=overwrite, **arguments)
            done |= zip(due, run_all(work, due, _failed, progress), strict=True)
        outcomes = [done[job] for job in jobs]
        alarms = (f"{name}_alarms" for name in _COUNTED_ALARMS)
        header = ["file", "folder", "error", *_COLUMNS, "good_share", *alarms, *_SCREENED]
        with sheet(draft / COHORT, header) as table:
            for outcome in outcomes:
                figures = _figures(outcome.summary) if outcome.summary else []
                row = [str(outcome.path), outcome.folder.name, outcome.error, *figures]
                table.add(row + [None] * (len(header) - len(row)))
    return outcomes


def _folder_names(paths: Sequence[Path]) -> list[str]:
    names: list[str] = []
    taken = {COHORT}
    for path in paths:
        name = stem = path.resolve().stem or "recording"
        copy = 1
        while name.casefold() in taken:
            copy += 1
            name = f"{stem}-{copy}"
        names.append(name)
        taken.add(name.casefold())
    return names


def _kept(jobs: Sequence[_Job]) -> dict[_Job, Outcome]:
    finished = (job for job in jobs if provenance.is_complete(job.folder, job.origin))
    return {job: Outcome(job.path, job.folder, Results(job.folder).summary, kept=True) for job in finished}


def _check_free(out: Path, jobs: Sequence[_Job], *, resume: bool) -> None:
    if not resume and os.path.lexists(out / COHORT):
        raise CotsideError(
            f"{out} already holds results ({COHORT}). Choose another folder with --out, "
            "analyze only what is missing with --resume, or replace them with --overwrite."
        )
    for job in jobs:
        if not provenance.is_from(job.folder, job.origin):
            try:
                check_free(job.folder, results.FILES)
            except CotsideError as error:
                raise CotsideError(f"{error} They are not from this recording, settings and software.") from None


def _failed(job: _Job, error: str | None = None) -> Outcome:
    clear_drafts(job.folder)
    return Outcome(job.path, job.folder, error=error or death_of(job.path))


def _analyze_or_fail(job: _Job, progress: Progress, **arguments: Any) -> Outcome:
    try:
        return _analyze(job, progress, **arguments)
    except CotsideError as error:
        return _failed(job, str(error))


def _analyze(job: _Job, progress: Progress, *, overwrite: bool, **arguments: Any) -> Outcome:
    """Raises only `CotsideError`. It may run again after being killed at any moment."""
    try:
        check_apart(job.path, job.folder)
        clear_drafts(job.folder)
        with drafting(job.folder, (provenance.STAMP, *results.FILES), overwrite=True) as draft:
            summary = analyze(job.path, draft, progress=progress, **arguments).summary
            provenance.stamp(draft, job.origin)
            if not (overwrite or provenance.is_from(job.folder, job.origin)):
                check_free(job.folder, results.FILES)
    except CotsideError:
        raise
    except Exception as error:
        raise CotsideError(f"{job.path} failed with {type(error).__name__}: {error}") from error
    return Outcome(job.path, job.folder, summary)


def _figures(summary: Mapping[str, Any]) -> list[Any]:
    def look_up(keys: Sequence[str]) -> Any:
        found: Any = summary
        for key in keys:
            found = None if found is None else found[key]
        return found

    alarms = [summary["alarms"].get(name, {"count": 0})["count"] for name in _COUNTED_ALARMS]
    screened = [look_up(("screening", name)) for name in _SCREENED]
    return [*map(look_up, _COLUMNS.values()), summary["quality_share"].get("good", 0.0), *alarms, *screened]
