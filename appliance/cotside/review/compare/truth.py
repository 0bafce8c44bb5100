"""The ground truth for scoring: a truth file, a reference channel, or else only the default chain's beats."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from cotside.api import Beat, CotsideError, Floats, Profile
from cotside.recordings import Progress
from cotside.review.study import Study
from cotside.scoring.matching import Span, breath_tolerance_s
from cotside.scoring.reference import ReferenceCycles, doubted_seconds

_LEARNING_S = 10.0
_TAIL_S = 3.0
_LEAD_IN_S = 0.5
_AFTER_MOVEMENT_S = 1.0
_AFTER_LEAD_OFF_S = 5.0
_SAME_LENGTH_S = 1.5

_PAIRED_WITHIN_S = 6.0
"""The synchrony analyzer may still be waiting for the efforts of the cycles this near the end."""


class _TrueBreath(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    onset: float
    end: float
    peak_uv: float | None = None


class TruthFile(BaseModel):
    """As `cotside simulate` writes it. Every key is optional, and others are ignored."""

    model_config = ConfigDict(allow_inf_nan=False)

    profile: Profile | None = None
    seconds: float | None = None
    breaths: list[_TrueBreath] | None = None
    early_s: float = 0.0
    beats: list[float] | None = None
    movement: list[Span] = []
    lead_off: list[Span] = []

    @classmethod
    def read(cls, path: Path, duration_s: float) -> "TruthFile":
        try:
            truth = cls.model_validate_json(path.read_text(encoding="utf-8-sig", errors="replace"))
        except OSError as error:
            raise CotsideError(f"Cannot read the truth file {path}: {error.strerror}. Check --truth.") from error
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"])) or "its text"
            raise CotsideError(f"{path} is not a truth file ({where}: {first['msg']}). Mend or move it.") from error
        if truth.breaths is None and truth.beats is None:
            raise CotsideError(f"{path} is not a truth file: it has neither `breaths` nor `beats`. Mend or move it.")
        if truth.seconds is not None and abs(truth.seconds - duration_s) > _SAME_LENGTH_S:
            raise CotsideError(
                f"{path} is the truth of {truth.seconds:g} s, and the recording has {duration_s:g} s. "
                "Name the right one with --truth, or move it."
            )
        return truth


@dataclass(frozen=True)
class Truth:
    """Times are in seconds, in order."""

    judged: Span
    """The recording, less the time for learning and the look-ahead at its end."""
    beats: Floats
    beats_are_true: bool = False
    """Otherwise they are the default chain's, and only say where to measure."""
    source: str = ""
    """Where the breaths come from, in words; empty if they are not known."""
    onsets: Floats | None = None
    ends: Floats | None = None
    sizes_uv: Floats | None = None
    early_s: float = 0.0
    """How far a trigger may lead an onset, as it does where that is the start of flow."""
    disturbed: tuple[Span, ...] = ()
    """No breath need be found here, but a false trigger counts."""
    unknown: tuple[Span, ...] = ()
    """Nothing is judged here."""


def load_truth(study: Study, file: TruthFile | None, progress: Progress | None) -> Truth:
    """A channel named with `--reference` comes before a truth file, and that before the recording's own reference."""
    duration_s = study.recording.duration_s
    truth = Truth((min(_LEARNING_S, duration_s / 4), duration_s - min(_TAIL_S, duration_s / 4)), np.empty(0))
    if file:
        truth = _with_file(truth, file)
    by_reference = bool(study.stream.columns("reference") and (study.options.reference or not truth.source))
    if truth.beats_are_true and not by_reference:
        return truth
    beats, cycles = _run_once(study, progress)
    if not truth.beats_are_true:
        truth = replace(truth, beats=np.array(beats))
    return _with_reference(truth, cycles, study) if by_reference else truth


def _with_file(truth: Truth, file: TruthFile) -> Truth:
    recoveries = ((file.movement, _AFTER_MOVEMENT_S), (file.lead_off, _AFTER_LEAD_OFF_S))
    disturbed = tuple((start - _LEAD_IN_S, end + after_s) for spans, after_s in recoveries for start, end in spans)
    truth = replace(truth, beats=np.sort(file.beats or []), beats_are_true=file.beats is not None, disturbed=disturbed)
    if file.breaths is None:
        return truth
    rows = [(breath.onset, breath.end, breath.peak_uv) for breath in sorted(file.breaths, key=lambda b: b.onset)]
    onsets, ends, sizes_uv = np.array(rows, np.float64).reshape(-1, 3).T
    return replace(truth, source="the truth file", onsets=onsets, ends=ends, sizes_uv=sizes_uv, early_s=file.early_s)


def _run_once(study: Study, progress: Progress | None) -> tuple[list[float], ReferenceCycles]:
    """The beats that the study's own chain finds, and the cycles of the reference channel."""
    beats, cycles = list[float](), ReferenceCycles()
    for step in study.steps(progress):
        beats += [event.t for event in step.events if isinstance(event, Beat)]
        cycles.add(step.events, doubted_seconds(step.blocks, study.stream.rate_hz))
    return beats, cycles


def _with_reference(truth: Truth, cycles: ReferenceCycles, study: Study) -> Truth:
    label = study.stream.channels[study.stream.columns("reference")[0]].label
    if len(cycles.onsets) < 2:
        study.warnings.append(
            f"No breaths were found in the reference channel {label!r}, so nothing is held against it. "
            "If it falls on inspiration, give --set analyzers.synchrony.inverted=true."
        )
        return truth
    onsets = np.sort(cycles.onsets)
    tolerance_s = breath_tolerance_s(onsets)
    unknown = (*cycles.unknown, (study.recording.duration_s - _PAIRED_WITHIN_S, np.inf))
    truth = replace(truth, source=f"the channel {label!r}", sizes_uv=None)
    return replace(truth, onsets=onsets, ends=onsets + tolerance_s, early_s=tolerance_s, unknown=unknown)
