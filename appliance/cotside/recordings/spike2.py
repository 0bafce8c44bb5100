"""Spike2's 32-bit `.smr` files, through neo. A pause in the recording is a gap, and events are annotations."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cotside.api import Floats
from cotside.recordings.contents import Annotation, Contents, errors_as_damage, import_extra
from cotside.recordings.tracks import Track, TrackContents
from cotside.recordings.values import LazyValues, Values

_FORMAT = "Spike2"


def read_smr(path: Path) -> Contents:
    rawio = import_extra("neo.rawio", path, "a Spike2 file", "Or export it as MATLAB or EDF.")
    with errors_as_damage(path, _FORMAT), warnings.catch_warnings(action="ignore"):
        reader = rawio.Spike2RawIO(str(path), ced_units=False, try_signal_grouping=False)
        reader.parse_header()
        origin_s = float(reader.segment_t_start(0, 0))
        tracks = [_track(path, reader, i, origin_s) for i in range(len(reader.header["signal_channels"]))]
        notes = list(_annotations(reader, origin_s)) if tracks else []
    return TrackContents(path, _FORMAT, tracks, annotations=notes)


def event_text(title: str, code: int | None) -> str:
    """The code of a keyboard marker is the key."""
    if code is None:
        return title
    return f"{title} {chr(code) if title == 'Keyboard' and 32 < code < 127 else code}"


def _track(path: Path, reader: Any, stream: int, origin_s: float) -> Track:
    channel = reader.header["signal_channels"][stream]
    gain, offset = float(channel["gain"]), float(channel["offset"])

    def segment(index: int) -> tuple[float, Values]:
        def fetch(start: int, stop: int) -> Floats:
            with errors_as_damage(path, _FORMAT):
                stored = reader.get_analogsignal_chunk(0, index, start, stop, stream)
            return np.asarray(stored[:, 0], np.float64) * gain + offset

        values = LazyValues(int(reader.get_signal_size(0, index, stream)), fetch)
        return float(reader.get_signal_t_start(0, index, stream)) - origin_s, values

    rate_hz = float(f"{channel['sampling_rate']:.10g}")
    blocks = map(segment, range(reader.segment_count(0)))
    track = Track.in_blocks(str(channel["name"]), str(channel["units"]), rate_hz, blocks)
    is_integer = channel["dtype"] == "int16"
    limit = abs(gain) * 32767 if is_integer and not offset else None
    return replace(track, step=abs(gain) if is_integer else None, limit=limit or None)


def _annotations(reader: Any, origin_s: float) -> Iterator[Annotation]:
    end_s = float(reader.segment_t_stop(0, reader.segment_count(0) - 1))
    for index, channel in enumerate(reader.header["event_channels"]):
        ticks, _, labels = reader.get_event_timestamps(0, 0, index, origin_s, end_s)
        times_s = reader.rescale_event_timestamp(ticks, "float64", index) - origin_s
        for t, label in zip(times_s.tolist(), map(str, labels), strict=True):
            # neo gives a marker's four codes as one number, with the first in its low byte.
            text = label.partition("\0")[0]
            code = int(text) & 0xFF if text.removeprefix("-").isdecimal() else None
            yield Annotation(t, text if text and code is None else event_text(str(channel["name"]), code))
