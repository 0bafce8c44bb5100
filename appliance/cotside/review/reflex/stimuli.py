"""When the stimuli came: from annotations, a marker channel, or a list."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from cotside.api import LOST, CotsideError, Floats, nearest
from cotside.recordings import Recording
from cotside.recordings.text.times import read_times
from cotside.review.study import Study

Times: TypeAlias = str | os.PathLike[str] | Sequence[float] | Floats

_CHUNK = 1 << 17
_MOST_LISTED = 12
_REST, _ACTIVE, _NOT_KNOWN = 1, 2, 3


def find_stimuli(
    study: Study, annotation: str | None, marker: str | None, marker_level: float | None, times: Times | None
) -> tuple[Floats, str]:
    """Their times in order, and where they came from, in words."""
    if sum(given is not None for given in (annotation, marker, times)) > 1:
        raise CotsideError("The stimuli can come from one place only. Give one of --annotation, --marker and --times.")
    if marker_level is not None and marker is None:
        raise CotsideError("--marker-level needs a channel. Name it with --marker LABEL.")
    if marker is not None:
        return _from_marker(study.open_marker(marker), marker_level), f"marker channel {marker!r}"
    if times is not None:
        return _from_list(times), "a list of times"
    return _from_annotations(study.recording, annotation)


def _from_list(times: Times) -> Floats:
    try:
        listed = np.array(read_times(Path(times)) if isinstance(times, str | os.PathLike) else times, np.float64)
    except (TypeError, ValueError) as error:
        raise CotsideError("The times of the stimuli must be numbers, in seconds from the first sample.") from error
    if not listed.size or not np.isfinite(listed).all():
        raise CotsideError("Give --times as finite numbers, in seconds from the first sample.")
    return np.unique(listed)


def _from_annotations(recording: Recording, wanted: str | None) -> tuple[Floats, str]:
    def folded(text: str) -> str:
        return " ".join(text.casefold().split())

    texts = Counter(folded(note.text) for note in recording.annotations)
    if not texts:
        raise CotsideError(f"{recording.path} has no annotations. Give the stimuli with --marker LABEL or --times.")
    if wanted is None and len(texts) > 1:
        listed = ", ".join(f"{text!r} ×{count}" for text, count in texts.most_common(_MOST_LISTED))
        raise CotsideError(
            f"Cannot tell which annotations of {recording.path} are the stimuli. Name them with --annotation TEXT, "
            f"or give --marker or --times. The commonest are {listed}."
        )
    text = next(iter(texts)) if wanted is None else folded(wanted)
    if text not in texts:
        known = [text for text, _ in texts.most_common(_MOST_LISTED)]
        raise CotsideError(f"{recording.path} has no annotation {wanted!r}. {nearest(text, known)}")
    return np.unique([note.t for note in recording.annotations if folded(note.text) == text]), f"annotation {text!r}"


def _from_marker(recording: Recording, level: float | None) -> Floats:
    """The start of each pulse. Rest is the side of `level` on which the channel spends most time, high or low."""
    [column] = recording.stream.columns("reference")
    label = recording.stream.channels[column].label

    def chunks() -> Iterator[Floats]:
        for chunk in recording.chunks(_CHUNK):
            yield np.where(chunk.flags[:, column] & LOST, np.nan, chunk.values[:, column])

    extremes = np.array([(np.fmin.reduce(values), np.fmax.reduce(values)) for values in chunks()])
    low, high = np.fmin.reduce(extremes[:, 0]), np.fmax.reduce(extremes[:, 1])
    if not low < high:
        raise CotsideError(f"Channel {label!r} never changes, so it marks no stimulus. Name another with --marker.")
    level = (low + high) / 2 if level is None else level
    if not low < level < high:
        raise CotsideError(
            f"Channel {label!r} never crosses {level:g}. Give a --marker-level from {low:g} to {high:g}."
        )
    sign = -1 if sum(np.nansum(np.sign(values - level)) for values in chunks()) > 0 else 1
    # A pulse is over only halfway back to rest, so that noise on a slow edge is not a second stimulus.
    at_rest = (values[sign * values < sign * level] for values in chunks())
    total, count = np.sum([(values.sum(), len(values)) for values in at_rest], axis=0)
    resting = total / count
    starts = _pulse_starts((sign * values for values in chunks()), sign * level, sign * (level + resting) / 2)
    if not starts:
        raise CotsideError(f"No pulse begins in channel {label!r}. Name another with --marker, or give --times.")
    return np.array(starts, np.float64) / recording.stream.rate_hz


def _pulse_starts(chunks: Iterator[Floats], active_from: float, rest_under: float) -> list[int]:
    """A pulse that is under way at the start, or after a gap, began at a time that is not known."""
    starts: list[int] = []
    done, last = 0, _NOT_KNOWN
    for values in chunks:
        states = np.select([np.isnan(values), values >= active_from, values < rest_under], [_NOT_KNOWN, _ACTIVE, _REST])
        decided = np.flatnonzero(states)
        course = np.append(last, states[decided])
        starts += (done + decided[(course[:-1] == _REST) & (course[1:] == _ACTIVE)]).tolist()
        done, last = done + len(values), course[-1]
    return starts
