"""BIOPAC's `.acq` files, through bioread. It reads only from the start, so the samples are copied to a spool."""

import contextlib
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cotside.recordings.contents import (
    Annotation,
    Contents,
    Progress,
    damaged,
    errors_as_damage,
    import_extra,
    truncated,
)
from cotside.recordings.limits import check_channels, check_duration
from cotside.recordings.spool import SpooledRows
from cotside.recordings.tracks import Track, TrackContents, place_blocks
from cotside.recordings.values import BATCH, scaled, sliced

_FORMAT = "AcqKnowledge"
_LARGEST_DIVIDER = 1 << 16
_DATE_ERROR_S = 1.0


def read_acq(path: Path, progress: Progress | None) -> Contents:
    bioread = import_extra("bioread", path, "an AcqKnowledge file", "Or save it as MATLAB or text.")
    with errors_as_damage(path, _FORMAT), _quiet(), path.open("rb") as file:
        reader = bioread.reader.Reader.read_headers(file)
        if (header := reader.datafile) is None or not header.channels:
            raise damaged(path, _FORMAT, "its header cannot be read")
        channels, base_hz = header.channels, float(f"{header.samples_per_second:.10g}")
        check_channels(path, len(channels))
        dividers = [channel.frequency_divider for channel in channels]
        if not 0 < base_hz < math.inf or min(dividers) < 1 or math.lcm(*dividers) > _LARGEST_DIVIDER:
            raise damaged(path, _FORMAT, "its header gives no possible rate")
        check_duration(path, max(c.point_count * c.frequency_divider for c in channels) / base_hz)
        spools = [SpooledRows(1) for _ in channels]
        for index, stored in _stored_samples(bioread, file, reader):
            for at in range(0, len(stored), BATCH):
                spools[index].append(stored[at : at + BATCH, None])
            if progress:
                progress(min(1.0, sum(map(len, spools)) / max(1, sum(c.point_count for c in channels))))
        markers = header.event_markers or []
        length = max(len(spool) * divider for spool, divider in zip(spools, dividers, strict=True))
        heads, starts_s, warnings = _segments(path, markers, length, base_hz)
        tracks = [_track(c, spool, base_hz, heads, starts_s) for c, spool in zip(channels, spools, strict=True)]
        if (held := len(spools[0])) < channels[0].point_count:
            warnings.append(truncated(path, held, channels[0].point_count, "samples"))
        notes = [_annotation(marker, heads, starts_s, base_hz) for marker in markers]
        start = next((marker.date_created_utc for marker in markers if marker.sample_index == 0), None)
    return TrackContents(path, _FORMAT, tracks, annotations=notes, start=start, warnings=warnings)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """bioread prints what it finds wrong, which is then reported here in other words."""
    logger = logging.getLogger("bioread")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _stored_samples(bioread: Any, file: Any, reader: Any) -> Iterator[tuple[int, Any]]:
    """Runs of samples, each with the index of its channel. A compressed channel comes whole."""
    if reader.is_compressed:
        for index in range(len(reader.datafile.channels)):
            file.seek(0)
            yield index, bioread.read(file, [index]).channels[index].raw_data
        return
    # bioread raises this at the chunk in which a truncated file ends.
    with contextlib.suppress(ValueError):
        for buffers in reader.stream(target_chunk_size=1 << 16):
            yield from ((index, chunk.buffer) for index, chunk in enumerate(buffers))


def _segments(
    path: Path, markers: Sequence[Any], length: int, base_hz: float
) -> tuple[list[int], list[float], list[str]]:
    """The first sample and the start of each segment that was appended after a pause, and warnings."""
    dates = {0: math.nan} | {
        marker.sample_index: marker.date_created_utc.timestamp() if marker.date_created_utc else math.nan
        for marker in markers
        if marker.type == "Append" and 0 <= marker.sample_index < length
    }
    heads = sorted(dates)
    durations_s = [(stop - head) / base_hz for head, stop in zip(heads, [*heads[1:], length], strict=True)]
    starts_s, warnings = place_blocks(path, [dates[head] for head in heads], durations_s, _DATE_ERROR_S)
    return heads, starts_s, warnings


def _track(channel: Any, spool: SpooledRows, base_hz: float, heads: Sequence[int], starts_s: Sequence[float]) -> Track:
    values = scaled(spool.column(0), channel.raw_scale_factor, channel.raw_offset)
    edges = [-(-head // channel.frequency_divider) for head in heads] + [len(values)]
    blocks = [(start_s, sliced(values, edges[i], edges[i + 1])) for i, start_s in enumerate(starts_s)]
    track = Track.in_blocks(channel.name, channel.units, base_hz / channel.frequency_divider, blocks)
    return replace(track, step=abs(channel.raw_scale_factor) if channel.dtype.kind == "i" else None)


def _annotation(marker: Any, heads: Sequence[int], starts_s: Sequence[float], base_hz: float) -> Annotation:
    segment = max(0, sum(head <= marker.sample_index for head in heads) - 1)
    return Annotation(starts_s[segment] + (marker.sample_index - heads[segment]) / base_hz, marker.text or marker.type)
