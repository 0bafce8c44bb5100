"""`cotside analyze`: recordings through the same pipeline as runs live."""

import atexit
import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from cotside.api import CotsideError
from cotside.cli.recording_options import Time, name_emg, progress_bar, reading_options, reference_options, warn

_GC_THRESHOLDS = (10_000, 100)
"""For the two youngest generations. Python 3.11 has 700 and 10."""


@contextmanager
def _few_collections() -> Iterator[None]:
    """Importing numba makes objects that last to the end. To search them for garbage again and again, and once more
    at exit, takes longer than to analyze several minutes of signal."""
    thresholds = gc.get_threshold()
    gc.set_threshold(*_GC_THRESHOLDS)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@click.command("analyze")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@reading_options
@click.option("--intercostal", multiple=True, metavar="LABEL", help="An intercostal EMG channel. May be repeated.")
@reference_options
@click.option("--reference-ecg", metavar="LABEL", help="An ECG lead to check RR intervals against. No plugin sees it.")
@click.option("--start", "start_s", type=Time(), help="The stretch to show in the report starts here: s or H:MM:SS.")
@click.option("--duration", "duration_s", type=Time(), help="Its length. [default: 10 s]")
@click.option("--report/--no-report", default=True, help="Whether to write report.html and signals.bdf.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, which shares the file system.")
@click.option("--resume", is_flag=True, help="Keep a cohort's finished results, and analyze only the rest.")
@_few_collections()
def command(files: Sequence[Path], out: Path, resume: bool, **arguments: Any) -> None:
    """Find the triggers, breaths, beats and alarms in recordings.

    Writes events.jsonl, breaths.csv, summary.json, signals.bdf and report.html. A folder of consecutive files counts
    as one recording. Several recordings get a folder each, and one table, cohort.csv.
    """
    if len(files) > 1:
        _analyze_cohort(files, out, arguments | {"resume": resume})
        return
    if resume:
        raise CotsideError("--resume is for several recordings. One is analyzed whole or not at all, so leave it out.")
    from cotside.review import analyze

    with progress_bar("Analyzing") as progress:
        summary = analyze(files[0], out, progress=progress, **arguments).summary
    _print_summary(summary, out)


def _analyze_cohort(files: Sequence[Path], out: Path, arguments: Mapping[str, Any]) -> None:
    from cotside.review.cohort import COHORT, analyze_cohort

    with progress_bar("Analyzing") as progress:
        outcomes = analyze_cohort(files, out, progress=progress, **arguments)
    for outcome in outcomes:
        if outcome.summary:
            _print_summary(outcome.summary, outcome.folder)
        else:
            click.echo(f"Failed: {outcome.error}", err=True)
    if kept := sum(outcome.kept for outcome in outcomes):
        click.echo(f"{kept} of {len(outcomes)} recordings were kept from an earlier run.")
    click.echo(f"The table is {out / COHORT}.")
    if failed := sum(outcome.summary is None for outcome in outcomes):
        raise CotsideError(f"{failed} of {len(outcomes)} recordings could not be analyzed. The table says why.")


def _print_summary(summary: Mapping[str, Any], folder: Path) -> None:
    warn(summary["warnings"])
    alarms = ", ".join(f"{name} ×{totals['count']}" for name, totals in summary["alarms"].items())
    click.echo(
        f"{summary['input']['name']}: {summary['duration_s']:.0f} s, {summary['triggers']} triggers, "
        f"{summary['breaths']} breaths, {summary['beats']} beats; alarms: {alarms or 'none'}. Results are in {folder}."
    )
    name_emg(channel["label"] for channel in summary["input"]["channels"] if channel["role"] == "emg")
