"""When the stimuli came: from annotations, a marker channel, or a list."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np

from cotside.api import CotsideError, Floats, nearest
from cotside.recordings import Annotation, Recording
from cotside.recordings.text.times import read_events
from cotside.review.reflex.markers import Marker
from cotside.review.study import Study

Times: TypeAlias = str | os.PathLike[str] | Sequence[float] | Floats

_MOST_LISTED = 12
_SHORTEST_CODE_INTERVAL_S = 0.02


@dataclass(frozen=True, slots=True)
class Stimuli:
    times_s: Floats
    """In order."""
    origin: str
    """Where they came from, in words."""
    warnings: list[str] = field(default_factory=list)


def find_stimuli(
    study: Study,
    annotation: str | None,
    marker: str | None,
    marker_level: float | None,
    times: Times | None,
    kind: str | None = None,
) -> Stimuli:
    if sum(given is not None for given in (annotation, marker, times)) > 1:
        raise CotsideError("The stimuli can come from one place only. Give one of --annotation, --marker and --times.")
    if marker_level is not None and (marker is None or kind is not None):
        raise CotsideError("--marker-level needs a channel of pulses. Name it with --marker LABEL, and give no --kind.")
    if marker is not None:
        return _from_marker(Marker(study.open_marker(marker)), marker_level, kind)
    if isinstance(times, str | os.PathLike):
        events, column = read_events(Path(times), study.stream.rate_hz)
        return _of_kind(events, kind, "a list of times", Path(times).name, column or "kind")
    if kind is not None:
        raise CotsideError("--kind chooses among the codes of a --marker or the rows of a --times file. Give one.")
    if times is not None:
        return Stimuli(_from_list(times), "a list of times")
    return Stimuli(*_from_annotations(study.recording, annotation))


def _from_list(times: Sequence[float] | Floats) -> Floats:
    try:
        listed = np.array(times, np.float64)
    except (TypeError, ValueError) as error:
        raise CotsideError("The times of the stimuli must be numbers, in seconds from the first sample.") from error
    if not listed.size or not np.isfinite(listed).all():
        raise CotsideError("Give --times as finite numbers, in seconds from the first sample.")
    return np.unique(listed)


def _from_marker(marker: Marker, level: float | None, kind: str | None) -> Stimuli:
    origin, source = f"marker channel {marker.label!r}", f"Channel {marker.label!r}"
    coded = marker.codes() if level is None else None
    if coded is not None and (marker.is_status_word or kind is not None or _are_codes(coded)):
        if not coded:
            raise CotsideError(f"{source} holds no trigger code. Name another with --marker, or give --times.")
        return _of_kind(coded, kind, origin, source, "code")
    if kind is not None:
        raise CotsideError(f"{source} holds no whole-number codes, so --kind cannot choose among them. Leave it out.")
    return Stimuli(marker.pulses(level), origin)


def _are_codes(changes: Sequence[Annotation]) -> bool:
    """Converter counts are whole numbers too, but noise and slopes change them from one sample to the next."""
    times_s = [change.t for change in changes]
    return len({change.text for change in changes}) > 1 and bool(np.diff(times_s).min() >= _SHORTEST_CODE_INTERVAL_S)


def _of_kind(events: Sequence[Annotation], kind: str | None, origin: str, source: str, noun: str) -> Stimuli:
    counts = Counter(_folded(event.text) for event in events)
    if kind is None:
        mixed = f"{source} has more than one {noun}: {_listed(counts)}. All are averaged together; --kind picks one."
        return Stimuli(np.unique([event.t for event in events]), origin, [mixed] * (len(counts) > 1))
    if _folded(kind) not in counts:
        known = f"It has {_listed(counts)}." if any(counts) else "It has no column such as 'trial_type'."
        raise CotsideError(f"{source} has no {noun} {kind!r}. {known}")
    times_s = np.unique([event.t for event in events if _folded(event.text) == _folded(kind)])
    return Stimuli(times_s, f"{origin}, {noun} {kind!r}")


def _from_annotations(recording: Recording, wanted: str | None) -> tuple[Floats, str]:
    texts = Counter(_folded(note.text) for note in recording.annotations)
    if not texts:
        raise CotsideError(f"{recording.path} has no annotations. Give the stimuli with --marker LABEL or --times.")
    if wanted is None and len(texts) > 1:
        raise CotsideError(
            f"Cannot tell which annotations of {recording.path} are the stimuli. Name them with --annotation TEXT, "
            f"or give --marker or --times. The commonest are {_listed(texts)}."
        )
    text = next(iter(texts)) if wanted is None else _folded(wanted)
    if text not in texts:
        known = [text for text, _ in texts.most_common(_MOST_LISTED)]
        raise CotsideError(f"{recording.path} has no annotation {wanted!r}. {nearest(text, known)}")
    return np.unique([note.t for note in recording.annotations if _folded(note.text) == text]), f"annotation {text!r}"


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{text!r} ×{count}" for text, count in counts.most_common(_MOST_LISTED))
