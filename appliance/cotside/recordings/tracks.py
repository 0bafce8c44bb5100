"""Contents in which each channel has its own storage, rate and gaps. Most readers build these."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from cotside.api import Samples
from cotside.recordings.contents import Annotation, Contents, Signal, with_gaps
from cotside.recordings.timeline import Timeline
from cotside.recordings.values import Values, floats, joined

UNKNOWN_PAUSE_S = 1.0


@dataclass(frozen=True, slots=True, eq=False)
class Track:
    """One channel with its samples, among which NaN is a lost one. The other fields are those of `Signal`."""

    label: str
    unit: str
    rate_hz: float | None
    values: Values
    _: KW_ONLY
    timeline: Timeline | None = None
    """Where the values lie on the time axis, if not back to back from its start."""
    limit: float | None = None
    step: float | None = None
    defect: str = ""
    relative_rate: float = 1.0

    @classmethod
    def in_blocks(cls, label: str, unit: str, rate_hz: float, blocks: Iterable[tuple[float, Values]]) -> "Track":
        """From stretches with pauses between them, each with its start in seconds from the file's first sample."""
        held = [(start_s, values) for start_s, values in blocks if len(values)]
        if not held:
            return cls(label, unit, rate_hz, np.empty(0))
        starts_s, parts = zip(*held, strict=True)
        timeline = Timeline.of([len(part) for part in parts], np.multiply(starts_s, rate_hz))
        return cls(label, unit, rate_hz, joined(parts), timeline=timeline)

    def signal(self) -> Signal:
        samples = len(self.timeline) if self.timeline else len(self.values)
        return Signal(
            self.label,
            self.unit,
            self.rate_hz,
            samples,
            absent=samples - len(self.values),
            limit=self.limit,
            step=self.step,
            defect=self.defect,
            relative_rate=self.relative_rate,
        )

    def read(self, start: int, stop: int) -> Samples:
        def fetch(low: int, high: int) -> Samples:
            return with_gaps(floats(self.values, low, high))

        return self.timeline.read(start, stop, 1, fetch) if self.timeline else fetch(start, stop)


class TrackContents(Contents):
    def __init__(
        self,
        path: Path,
        format_name: str,
        tracks: Iterable[Track],
        *,
        annotations: Iterable[Annotation] = (),
        start: datetime | None = None,
        warnings: Iterable[str] = (),
    ) -> None:
        super().__init__(path)
        self.format, self.start = format_name, start
        self.tracks = tuple(tracks)
        self.warnings += warnings
        self._annotations = sorted((note for note in annotations if math.isfinite(note.t)), key=lambda note: note.t)
        self._declare(track.signal() for track in self.tracks)

    def read(self, columns: Sequence[int], start: int, stop: int) -> Samples:
        parts = [self.tracks[column].read(start, stop) for column in columns]
        return Samples(np.hstack([part.values for part in parts]), np.hstack([part.flags for part in parts]))

    def annotations(self) -> list[Annotation]:
        return list(self._annotations)


def place_blocks(
    path: Path, stated_starts_s: Sequence[float], durations_s: Sequence[float], tolerance_s: float
) -> tuple[list[float], list[str]]:
    """When each block begins, in seconds from the first, and warnings.

    A block whose start is NaN, or lies over `tolerance_s` inside the block before, follows that one after a short gap.
    The gap keeps the algorithms from taking the join for signal.
    """
    starts_s, warnings = [0.0], []
    for block in range(1, len(durations_s)):
        end_s = starts_s[-1] + durations_s[block - 1]
        start_s = stated_starts_s[block] - stated_starts_s[0]
        if not end_s - tolerance_s <= start_s < math.inf:
            start_s = end_s + UNKNOWN_PAUSE_S
            warnings.append(
                f"{path.name} does not say when block {block + 1} began, so a gap of {UNKNOWN_PAUSE_S:g} s "
                "stands for the pause before it."
            )
        starts_s.append(start_s)
    return starts_s, warnings
