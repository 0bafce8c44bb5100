"""Spike2's MATLAB export: a struct for each channel. Waveforms have an `interval`, and events only `times`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cotside.recordings.arrays import vector
from cotside.recordings.contents import Annotation, Contents
from cotside.recordings.matlab.loading import numbers, texts
from cotside.recordings.spike2 import event_text
from cotside.recordings.timing.stamps import timing_of
from cotside.recordings.tracks import Track, TrackContents
from cotside.recordings.values import scaled

_FORMAT = "Spike2 MATLAB"


def recognises(variables: Mapping[str, Any]) -> bool:
    return bool(_waveforms(variables))


def read(path: Path, variables: Mapping[str, Any]) -> Contents:
    starts_s = {name: _number(variables, f"{name}.start", 0.0) for name in _waveforms(variables)}
    origin_s = min(starts_s.values())
    tracks = [_track(path, variables, name, start_s - origin_s) for name, start_s in starts_s.items()]
    events = [name for name in _structs(variables, "times") if f"{name}.interval" not in variables]
    notes = [note for name in events for note in _annotations(variables, name, origin_s)]
    return TrackContents(path, _FORMAT, tracks, annotations=notes)


def _structs(variables: Mapping[str, Any], field: str) -> list[str]:
    return [name.removesuffix(f".{field}") for name in variables if name.endswith(f".{field}")]


def _waveforms(variables: Mapping[str, Any]) -> list[str]:
    """Spike shapes have an interval and values too, but also codes."""
    return [
        name
        for name in _structs(variables, "values")
        if _number(variables, f"{name}.interval", 0.0) > 0 and f"{name}.codes" not in variables
        if f"{name}.title" in variables and getattr(variables[f"{name}.values"], "shape", ()) not in ((), (0,))
    ]


def _number(variables: Mapping[str, Any], name: str, default: float) -> float:
    return float(next(iter(numbers(variables, name)), default))


def _title(variables: Mapping[str, Any], name: str) -> str:
    return "".join(texts(variables, f"{name}.title")) or name


def _track(path: Path, variables: Mapping[str, Any], name: str, start_s: float) -> Track:
    stored, interval_s = variables[f"{name}.values"], _number(variables, f"{name}.interval", 0.0)
    values, step = vector(stored), None
    # Scale and offset are given with real values too, to which they have been applied.
    if stored.dtype.kind == "i":
        step = _number(variables, f"{name}.scale", 1.0)
        values = scaled(values, step, _number(variables, f"{name}.offset", 0.0))
    unit, rate_hz = "".join(texts(variables, f"{name}.units")), float(f"{1 / interval_s:.10g}")
    track = Track.in_blocks(_title(variables, name), unit, rate_hz, [(start_s, values)])
    if getattr(variables.get(f"{name}.times"), "shape", None) == stored.shape:
        track = replace(
            track,
            timeline=timing_of(path, vector(variables[f"{name}.times"]), interval_s).timeline.delayed(
                round(start_s * rate_hz)
            ),
        )
    return replace(track, step=abs(step) if step else None)


def _annotations(variables: Mapping[str, Any], name: str, origin_s: float) -> Iterator[Annotation]:
    times_s, words = numbers(variables, f"{name}.times"), texts(variables, f"{name}.text")
    codes, levels = numbers(variables, f"{name}.codes"), numbers(variables, f"{name}.level")
    for i, t in enumerate(times_s.tolist()):
        # A level channel lists both edges of each pulse.
        if len(levels) != len(times_s) or levels[i]:
            code = int(codes[i * (len(codes) // len(times_s))]) if len(codes) else None
            text = words[i] if len(words) == len(times_s) else ""
            yield Annotation(t - origin_s, text or event_text(_title(variables, name), code))
