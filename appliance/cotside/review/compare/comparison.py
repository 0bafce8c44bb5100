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
from cotside.review.compare import trial
from cotside.review.compare.columns import COLUMNS
from cotside.review.compare.lineup import Entry, is_parameter, line_up
from cotside.review.compare.meter import ratio
from cotside.review.compare.methods import Method, parse
from cotside.review.compare.trial import Terms, Trial
from cotside.review.compare.truth import TruthFile, establish
from cotside.review.destination import drafting
from cotside.review.spreadsheet import sheet
from cotside.review.study import Input, Options, Study
from cotside.review.workers import run_all

TABLE, FIGURE = FILES = ("compare.csv", "compare.png")

_LONGEST_STRETCH_S = 120.0


@dataclass(frozen=True)
class Comparison:
    trials: list[Trial]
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
    if stretch[1] - stretch[0] > _LONGEST_STRETCH_S:
        raise CotsideError(f"The figure cannot show so much. Give a --duration of at most {_LONGEST_STRETCH_S:g} s.")
    truth_path, pure_path = _beside(source, ".truth.json", truth), _beside(source, ".emg.bdf", pure_emg)
    file = TruthFile.read(truth_path, study.recording.duration_s) if truth_path else None
    if file and file.profile and not (study.options.profile or study.options.config):
        study = Study(source, replace(study.options, profile=file.profile))
    pure = trial.open_pure(pure_path, study) if pure_path else None
    parameters = [each for each in given.overrides if is_parameter(each)]
    *entries, usual = line_up([*wanted, Method("default")], source, study, parameters)
    if usual.options.overrides != tuple(study.options.overrides):
        study = Study(source, usual.options)
    jobs = [entry for entry in entries if not entry.objection]

    with ExitStack() as stack:
        draft = None if out is None else stack.enter_context(drafting(Path(out), FILES, overwrite=overwrite))
        first = 1 / (len(jobs) + 1)
        known = establish(study, file, _part_of(progress, 0, first))
        terms = Terms(source, study.config.device.profile, known, pure_path, stretch)
        done = iter(_run(jobs, terms, _part_of(progress, first, 1), parallel=parallel))
        trials = [Trial(entry.name, entry.objection) if entry.objection else next(done) for entry in entries]
        found = _gathered(trials, terms, study)
        if draft:
            from cotside.review.compare.figure import draw

            with sheet(draft / TABLE, found.rows[0]) as table:
                for row in found.rows:
                    table.add(row.values())
            draw(found.trials, terms, study, pure, draft / FIGURE)
    return found


def _beside(source: Input, suffix: str, named: Path | str | None) -> Path | None:
    if named or not isinstance(source, str | os.PathLike):
        return Path(named) if named else None
    recording = Path(source).absolute()
    return path if (path := recording.parent / (recording.stem + suffix)).is_file() else None


def _run(jobs: Sequence[Entry], terms: Terms, progress: Progress | None, *, parallel: bool) -> list[Trial]:
    if parallel:
        return run_all(partial(trial.run, terms=terms), jobs, _died, progress)
    return [trial.run(job, _part_of(progress, i / len(jobs), (i + 1) / len(jobs)), terms) for i, job in enumerate(jobs)]


def _died(entry: Entry) -> Trial:
    return Trial(entry.name, "Its process died. It may have run out of memory.", failed=True)


def _part_of(progress: Progress | None, start: float, end: float) -> Progress | None:
    return progress and (lambda share: progress(start + share * (end - start)))


def _gathered(trials: list[Trial], terms: Terms, study: Study) -> Comparison:
    warnings = study.warnings
    baseline = trials[0].figures
    for each in trials:
        if each.figures and baseline:
            each.figures["kept_pct"] = 100 * ratio(each.figures["between_beats_uv"], baseline["between_beats_uv"])
    if baseline and not baseline["measured_s"]:
        warnings = [*warnings, "No second of the recording is free of doubt, so the signal could not be measured."]
    emg = tuple(channel.label for channel in study.stream.channels if channel.role == "emg")
    return Comparison(trials, terms.truth.source, warnings, emg)


def _rounded(value: float | None, digits: int) -> float | None:
    if isinstance(value, float):
        return round(value, digits) if math.isfinite(value) else None
    return value
