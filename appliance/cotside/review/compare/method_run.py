"""One method over the whole recording."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cotside.api import Beat, Breath, CotsideError, Event, Floats, Profile, Trigger
from cotside.engine.dry_run import dry_run
from cotside.engine.pipeline import Pipeline, Step
from cotside.recordings import Progress, Recording, open_recording
from cotside.review.compare.meter import PowerSpectrum, SignalMeter
from cotside.review.compare.planning import MethodPlan
from cotside.review.compare.scores import score
from cotside.review.compare.truth import Truth
from cotside.review.study import Input, Study
from cotside.scoring.matching import Span

_DRY_RUN_S = 5.0


@dataclass(frozen=True)
class SharedInputs:
    """What is the same for every method."""

    source: Input
    profile: Profile
    truth: Truth
    pure_emg: Path | None
    stretch: Span


@dataclass
class MethodResult:
    """A method's figures, and its signals within the stretch that is shown. One that did not run has a `note`."""

    name: str
    note: str = ""
    failed: bool = False
    figures: dict[str, float] = field(default_factory=dict)
    clean: Floats = field(default_factory=lambda: np.empty(0))
    envelope: Floats = field(default_factory=lambda: np.empty(0))
    triggers: Floats = field(default_factory=lambda: np.empty(0))
    spectrum: PowerSpectrum | None = None
    pure_spectrum: PowerSpectrum | None = None


@dataclass
class _FoundEvents:
    triggers: list[float] = field(default_factory=list)
    breaths: dict[float, float] = field(default_factory=dict)
    """The size of each, by its onset."""
    beats: list[float] = field(default_factory=list)

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Trigger):
                self.triggers.append(event.t)
            elif isinstance(event, Breath):
                self.breaths[event.t] = np.nan if event.p2p_uv is None else event.p2p_uv
            elif isinstance(event, Beat):
                self.beats.append(event.t)


def open_pure(path: Path, study: Study) -> Recording:
    """The pure EMG of the recording's first EMG channel."""
    pure = open_recording(path, emg=study.stream.channels[study.stream.columns("emg")[0]].label)
    if pure.stream.rate_hz != study.stream.rate_hz or pure.samples != study.recording.samples:
        raise CotsideError(
            f"{path} is not the pure EMG of {study.name}: their rates or lengths differ. "
            "Name the right one with --pure-emg, or move it."
        )
    return pure


def run(plan: MethodPlan, progress: Progress | None, inputs: SharedInputs) -> MethodResult:
    try:
        return _run(plan, progress, inputs)
    except CotsideError as error:
        return MethodResult(plan.name, str(error), failed=True)


def _run(plan: MethodPlan, progress: Progress | None, inputs: SharedInputs) -> MethodResult:
    study = Study(inputs.source, plan.options)
    stream = study.stream
    pure = open_pure(inputs.pure_emg, study) if inputs.pure_emg else None
    meter = SignalMeter(inputs.truth, pure, stream.rate_hz, inputs.profile)
    first, last = (stream.samples(t) for t in inputs.stretch)
    shown = [np.empty((0, 2))]
    found = _FoundEvents()
    # Compiling kernels and importing libraries is no part of a method's cost.
    dry_run(study.config, stream, _DRY_RUN_S)
    cost_s = 0.0
    for step, step_s in _timed(study.steps(progress)):
        cost_s += step_s
        found.add(step.events)
        for block in step.blocks:
            meter.add(block)
            if block.start < last and block.stop > first:
                rows = slice(max(first - block.start, 0), last - block.start)
                shown.append(np.column_stack([block.clean[rows, 0], block.envelope[rows]]))

    triggers, breaths, beats = np.array(found.triggers), found.breaths, np.array(found.beats)
    chain = Pipeline(study.config, stream).chain
    figures = {
        **meter.figures(),
        "breaths": len(breaths),
        "triggers": len(triggers),
        "beats": len(beats),
        "lookahead_ms": 1e3 * chain.lookahead_s,
        "can_trigger": not chain.lookahead_too_long,
        "cost_pct": 100 * cost_s / study.recording.duration_s,
        **score(inputs.truth, triggers, breaths, beats),
    }
    clean, envelope = np.concatenate(shown).T
    return MethodResult(plan.name, "", False, figures, clean, envelope, triggers, *meter.spectra())


def _timed(steps: Iterator[Step]) -> Iterator[tuple[Step, float]]:
    """Each step, with the CPU time that it took."""
    began_s = time.thread_time()
    for step in steps:
        yield step, time.thread_time() - began_s
        began_s = time.thread_time()
