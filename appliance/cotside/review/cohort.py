"""Several recordings at once, on every core, summed up in one table."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from cotside.api import MEASURES, CotsideError
from cotside.recordings import Progress
from cotside.review import results
from cotside.review.analysis import analyze
from cotside.review.destination import check_free, drafting
from cotside.review.spreadsheet import sheet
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
_COUNTED_ALARMS = ("apnea", "bradycardia", "tachycardia", "lead_off")


class Outcome(NamedTuple):
    path: Path
    folder: Path
    summary: dict[str, Any] | None = None
    error: str = ""


def analyze_cohort(
    paths: Sequence[Path], out: Path, *, overwrite: bool, progress: Progress | None = None, **arguments: Any
) -> list[Outcome]:
    """Each recording's results go in a folder of its own. One that fails is a row with an error."""
    jobs = [Outcome(path, out / name) for path, name in zip(paths, _folder_names(paths), strict=True)]
    if not overwrite:
        for job in jobs:
            check_free(job.folder, results.FILES)
    with drafting(out, [COHORT], overwrite=overwrite) as draft:
        outcomes = run_all(partial(_run_one, overwrite=overwrite, **arguments), jobs, _died, progress)
        header = ["file", "folder", "error", *_COLUMNS, "good_share", *(f"{name}_alarms" for name in _COUNTED_ALARMS)]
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


def _died(job: Outcome) -> Outcome:
    return job._replace(error=f"The process that analyzed {job.path} died. It may have run out of memory.")


def _run_one(job: Outcome, progress: Progress, **arguments: Any) -> Outcome:
    try:
        return job._replace(summary=analyze(job.path, job.folder, progress=progress, **arguments).summary)
    except CotsideError as error:
        return job._replace(error=str(error))
    except Exception as error:
        return job._replace(error=f"{job.path} failed with {type(error).__name__}: {error}")


def _figures(summary: Mapping[str, Any]) -> list[Any]:
    def look_up(keys: Sequence[str]) -> Any:
        found: Any = summary
        for key in keys:
            found = None if found is None else found[key]
        return found

    alarms = [summary["alarms"].get(name, {"count": 0})["count"] for name in _COUNTED_ALARMS]
    return [*map(look_up, _COLUMNS.values()), summary["quality_share"].get("good", 0.0), *alarms]
