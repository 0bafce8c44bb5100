"""LabChart's two MATLAB exports. Indices in both count from 1.

The standard one puts all samples end to end in `data`, and describes them in matrices with a row for each channel and a
column for each block (ADInstruments, "How does MATLAB open exported data?"). The simple one has variables for each
block, such as `data_block1`, with a row for each channel.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from cotside.api import Floats
from cotside.recordings.arrays import vector
from cotside.recordings.contents import Annotation, Contents, damaged
from cotside.recordings.limits import check_channels
from cotside.recordings.matlab.loading import numbers, texts
from cotside.recordings.timing.slow_channels import at_own_rate
from cotside.recordings.timing.stamps import timing_of
from cotside.recordings.tracks import Track, TrackContents, place_blocks
from cotside.recordings.units import MICROVOLTS, tidy_unit
from cotside.recordings.values import scaled, sliced, value_at

_FORMAT = "LabChart MATLAB"
_DAY_S = 86_400
_DATENUM_OF_YEAR_1 = 367
_OVERLAP_S = 0.01
"""Blocks that follow each other at once may overlap by the rounding of their dates."""


@dataclass(slots=True)
class _Block:
    start_s: float
    """From any origin, or NaN."""
    tracks: dict[tuple[str, int], Track] = field(default_factory=dict)
    """By title, and by how many channels before it have the same."""
    comments: list[Annotation] = field(default_factory=list)

    def add(self, track: Track) -> None:
        self.tracks[track.label, sum(title == track.label for title, _ in self.tracks)] = track

    @property
    def duration_s(self) -> float:
        return max((len(track.values) / track.rate_hz for track in self.tracks.values() if track.rate_hz), default=0.0)


def recognises(variables: Mapping[str, Any]) -> bool:
    return _is_standard(variables) or bool(_simple_suffixes(variables))


def read(path: Path, variables: Mapping[str, Any]) -> Contents:
    start = None
    if _is_standard(variables):
        blocks = _standard_blocks(path, variables)
        if len(days := numbers(variables, "blocktimes")) and 7e5 < days[0] < 8e5:
            start = datetime.min + timedelta(milliseconds=round((days[0] - _DATENUM_OF_YEAR_1) * _DAY_S * 1000))
    else:
        blocks = [_simple_block(path, variables, suffix) for suffix in _simple_suffixes(variables)]
    blocks = [block for block in blocks if block.duration_s]
    starts_s, warnings = place_blocks(path, [b.start_s for b in blocks], [b.duration_s for b in blocks], _OVERLAP_S)
    placed = list(zip(starts_s, blocks, strict=False))
    tracks = []
    for key in dict.fromkeys(key for block in blocks for key in block.tracks):
        parts = [(start_s, block.tracks[key]) for start_s, block in placed if key in block.tracks]
        # A channel that was switched off keeps its title, and has no samples.
        if parts := [(start_s, track) for start_s, track in parts if len(track.values)]:
            track = _joined(parts)
            tracks.append(track if _is_standard(variables) else at_own_rate(path, track, rows_are_timed=True)[0])
    notes = [replace(note, t=start_s + note.t) for start_s, block in placed for note in block.comments]
    return TrackContents(path, _FORMAT, tracks, annotations=notes, start=start, warnings=warnings)


def _is_standard(variables: Mapping[str, Any]) -> bool:
    return {"data", "datastart", "dataend", "titles", "samplerate"} <= variables.keys()


def _simple_suffixes(variables: Mapping[str, Any]) -> list[str]:
    found = [match[1] for name in variables if (match := re.fullmatch(r"ticktimes(|_block\d+)", name))]
    return sorted(
        (suffix for suffix in found if f"data{suffix}" in variables), key=lambda suffix: (len(suffix), suffix)
    )


def _standard_blocks(path: Path, variables: Mapping[str, Any]) -> list[_Block]:
    titles, units, data = texts(variables, "titles"), texts(variables, "unittext"), vector(variables["data"])
    check_channels(path, len(titles))
    shape = numbers(variables, "datastart").reshape(len(titles), -1).shape

    def matrix(name: str, default: float) -> Floats:
        return numbers(variables, name).reshape(shape) if name in variables else np.full(shape, default)

    starts, ends, rates_hz = (matrix(name, 0) for name in ("datastart", "dataend", "samplerate"))
    unit_numbers, gains, offsets = matrix("unittextmap", -1), matrix("scaleunits", 1), matrix("scaleoffset", 0)
    if ends.max() > len(data):
        raise damaged(path, _FORMAT, f"it claims {ends.max():.0f} samples, but holds {len(data)}")
    days = numbers(variables, "blocktimes")
    blocks = [_Block((days[b] - days[0]) * _DAY_S if b < len(days) else math.nan) for b in range(shape[1])]
    for at in np.ndindex(shape):
        is_on = starts[at] >= 1 and rates_hz[at] > 0
        values = sliced(data, int(starts[at]) - 1, int(ends[at])) if is_on else np.empty(0)
        unit = units[int(unit_numbers[at]) - 1] if 1 <= unit_numbers[at] <= len(units) else ""
        step = abs(float(gains[at])) if "scaleunits" in variables else None
        values = scaled(values, float(gains[at]), float(offsets[at] * gains[at]))
        blocks[at[1]].add(Track(titles[at[0]], unit, float(rates_hz[at]), values, step=step))
    tick_rates_hz = numbers(variables, "tickrate") if "tickrate" in variables else rates_hz.max(axis=0)
    comments = texts(variables, "comtext")
    for _channel, block, tick, _kind, text in numbers(variables, "com").reshape(-1, 5):
        if 1 <= block <= len(blocks) and 1 <= text <= len(comments):
            t = float(tick / tick_rates_hz[min(int(block), len(tick_rates_hz)) - 1])
            blocks[int(block) - 1].comments.append(Annotation(t, comments[int(text) - 1]))
    return blocks


def _simple_block(path: Path, variables: Mapping[str, Any], suffix: str) -> _Block:
    data, ticks = variables[f"data{suffix}"], variables[f"ticktimes{suffix}"]
    if isinstance(ticks, list) or math.prod(ticks.shape) < 2:
        return _Block(math.nan)
    times = vector(ticks)
    rate_hz = timing_of(path, times).rate_hz(1.0)
    axis = len(data.shape) - 1 - data.shape[::-1].index(len(times))
    count = math.prod(data.shape) // len(times)
    check_channels(path, count)
    titles, units = (texts(variables, name + suffix) or texts(variables, name) for name in ("titles", "units"))
    block = _Block(value_at(times, 0))
    for i in range(count):
        block.add(Track("".join(titles[i : i + 1]), "".join(units[i : i + 1]), rate_hz, vector(data, i, axis)))
    comments = zip(numbers(variables, f"comtick{suffix}"), texts(variables, f"comtext{suffix}"), strict=False)
    block.comments = [Annotation(float(max(tick - 1, 0) / (rate_hz or 1.0)), text) for tick, text in comments]
    return block


def _joined(parts: Sequence[tuple[float, Track]]) -> Track:
    """One channel's blocks, in the unit of the first."""
    first = parts[0][1]
    unit, blocks = tidy_unit(first.unit), []
    for start_s, track in parts:
        own_unit = tidy_unit(track.unit)
        if track.rate_hz != first.rate_hz or (own_unit != unit and not {own_unit, unit} <= MICROVOLTS.keys()):
            return replace(first, defect="its blocks differ in rate or unit, so they must be exported one by one")
        blocks.append((start_s, scaled(track.values, MICROVOLTS.get(own_unit, 1) / MICROVOLTS.get(unit, 1))))
    return replace(Track.in_blocks(first.label, unit, first.rate_hz or 0.0, blocks), step=first.step)
