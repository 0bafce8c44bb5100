"""Runs the methods, and gathers their table and figure."""

import math
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from cotside.api import CotsideError
from cotside.engine.registry import Registry
from cotside.recordings import Progress
from cotside.review.analysis import shown_stretch
from cotside.review.compare import method_run
from cotside.review.compare.columns import COLUMNS
from cotside.review.compare.meter import ratio
from cotside.review.compare.method_run import MethodResult, SharedInputs
from cotside.review.compare.methods import Method, parse
from cotside.review.compare.planning import MethodPlan, is_parameter, plan_methods
from cotside.review.compare.truth import TruthFile, load_truth
from cotside.review.destination import drafting
from cotside.review.spreadsheet import sheet
from cotside.review.study import Input, Options, Study
from cotside.review.workers import run_all

TABLE, FIGURE = FILES = ("compare.csv", "compare.png")

_MAX_STRETCH_S = 120.0


@dataclass(frozen=True)
class Comparison:
    trials: list[MethodResult]
    """The first is `none`, with the heart left in."""
    truth: str
    """Where the true breaths came from, in words; empty if they are not known."""
    warnings: list[str]
    emg: tuple[str, ...] = ()
    """The labels of the channels that were taken for the diaphragm EMG."""

    @property
    def rows(self) -> list[dict[str, Any]]:
        """One per method, as in the CSV file and as `pandas.DataFrame` takes them. A figure not known is None."""
        return [
            {"method": each.name}
            | {column.key: _rounded(each.figures.get(column.key), column.digits + 1) for column in COLUMNS}
            | {"note": each.note}
            for each in self.trials
        ]


def compare(
    source: Input,
    methods: Sequence[str] = (),
    out: Path | str | None = None,
    *,
    truth: Path | str | None = None,
    pure_emg: Path | str | None = None,
    start_s: float | None = None,
    duration_s: float | None = None,
    overwrite: bool = False,
    parallel: bool = True,
    progress: Progress | None = None,
    **options: Any,
) -> Comparison:
    """Do what `cotside compare` does. With no `out`, nothing is written. `source` and `options` are as for `analyze`.

    A script that calls this needs the usual `if __name__ == "__main__":` guard, unless `parallel` is false.
    """
    wanted = parse([methods] if isinstance(methods, str) else methods, Registry.installed())
    given = Options(**options)
    study = Study(source, replace(given, overrides=[each for each in given.overrides if not is_parameter(each)]))
    stretch = shown_stretch(study.recording.duration_s, start_s, duration_s)
    if stretch[1] - stretch[0] > _MAX_STRETCH_S:
        raise CotsideError(f"The figure cannot show so much. Give a --duration of at most {_MAX_STRETCH_S:g} s.")
    truth_path, pure_path = _sibling_file(source, ".truth.json", truth), _sibling_file(source, ".emg.bdf", pure_emg)
    file = TruthFile.read(truth_path, study.recording.duration_s) if truth_path else None
    if file and file.profile and not (study.options.profile or study.options.config):
        study = Study(source, replace(study.options, profile=file.profile))
    pure = method_run.open_pure(pure_path, study) if pure_path else None
    parameters = [each for each in given.overrides if is_parameter(each)]
    *plans, usual = plan_methods([*wanted, Method("default")], source, study, parameters)
    if usual.options.overrides != tuple(study.options.overrides):
        study = Study(source, usual.options)
    jobs = [plan for plan in plans if not plan.skip_reason]

    with ExitStack() as stack:
        draft = None if out is None else stack.enter_context(drafting(Path(out), FILES, overwrite=overwrite))
        first = 1 / (len(jobs) + 1)
        known = load_truth(study, file, _progress_range(progress, 0, first))
        inputs = SharedInputs(source, study.config.device.profile, known, pure_path, stretch)
        done = iter(_run(jobs, inputs, _progress_range(progress, first, 1), parallel=parallel))
        trials = [MethodResult(plan.name, plan.skip_reason) if plan.skip_reason else next(done) for plan in plans]
        found = _comparison_of(trials, inputs, study)
        if draft:
            from cotside.review.compare.figure import draw

            with sheet(draft / TABLE, found.rows[0]) as table:
                for row in found.rows:
                    table.add(row.values())
            draw(found.trials, inputs, study, pure, draft / FIGURE)
    return found


def _sibling_file(source: Input, suffix: str, named: Path | str | None) -> Path | None:
    if named or not isinstance(source, str | os.PathLike):
        return Path(named) if named else None
    recording = Path(source).absolute()
    return path if (path := recording.parent / (recording.stem + suffix)).is_file() else None


def _run(
    jobs: Sequence[MethodPlan], inputs: SharedInputs, progress: Progress | None, *, parallel: bool
) -> list[MethodResult]:
    if parallel:
        return run_all(partial(method_run.run, inputs=inputs), jobs, _crashed, progress)
    return [
        method_run.run(job, _progress_range(progress, i / len(jobs), (i + 1) / len(jobs)), inputs)
        for i, job in enumerate(jobs)
    ]


def _crashed(plan: MethodPlan) -> MethodResult:
    return MethodResult(plan.name, "Its process died. It may have run out of memory.", failed=True)


def _progress_range(progress: Progress | None, start: float, end: float) -> Progress | None:
    return progress and (lambda share: progress(start + share * (end - start)))


def _comparison_of(trials: list[MethodResult], inputs: SharedInputs, study: Study) -> Comparison:
    warnings = study.warnings
    baseline = trials[0].figures
    for each in trials:
        if each.figures and baseline:
            each.figures["kept_pct"] = 100 * ratio(each.figures["between_beats_uv"], baseline["between_beats_uv"])
    if baseline and not baseline["measured_s"]:
        warnings = [*warnings, "No second of the recording is free of doubt, so the signal could not be measured."]
    emg = tuple(channel.label for channel in study.stream.channels if channel.role == "emg")
    return Comparison(trials, inputs.truth.source, warnings, emg)


def _rounded(value: float | None, digits: int) -> float | None:
    if isinstance(value, float):
        return round(value, digits) if math.isfinite(value) else None
    return value
