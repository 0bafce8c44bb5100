"""Stretches of signal as compact SVG paths. A day can have hundreds, each of which must cost only some kilobytes."""

import math
from typing import NamedTuple

import numpy as np

from cotside.api import LOST, Floats
from cotside.review.report.clock import ticks
from cotside.review.report.course import Course
from cotside.review.results import Results
from cotside.review.study import Study

WIDTH = 1000
"""The span of a strip's time axis, in the units of the drawing."""
LEVELS = 99

_CHUNK = 1 << 17
_MOST_MARKS = 300


class Lane(NamedTuple):
    name: str
    """Its class in the style sheet."""
    label: str
    unit: str
    low: float
    high: float
    path: str
    """One unit per column across, and `LEVELS` from `high` down to `low`."""


class Strip(NamedTuple):
    start_s: float
    stop_s: float
    columns: int
    lanes: list[Lane]
    ticks: list[tuple[int, str]]
    triggers: str
    beats: str
    breaths: str
    doubt: str

    def x(self, t: float) -> int:
        return round((t - self.start_s) / (self.stop_s - self.start_s) * WIDTH)


class Strips:
    def __init__(self, study: Study, results: Results, course: Course) -> None:
        self._study, self._results, self._course = study, results, course
        stream = study.stream
        self._inputs = stream.columns("emg")[:1] + stream.columns("reference")[:1]
        emg, *references = (stream.channels[column] for column in self._inputs)
        self._lanes = [
            ("raw", f"Raw: {emg.label}", "µV"),
            ("clean", "Cleaned", "µV"),
            ("envelope", "Envelope", "µV"),
            *(("reference", channel.label, channel.unit) for channel in references),
        ]

    def strip(self, start_s: float, stop_s: float, columns: int) -> Strip:
        study = self._study
        start = min(max(study.stream.samples(start_s), 0), study.recording.samples - 1)
        stop = min(max(study.stream.samples(stop_s), start + 1), study.recording.samples)
        columns = min(columns, stop - start)
        least, most = self._extremes(start, stop, columns)
        start_s, stop_s = start / study.stream.rate_hz, stop / study.stream.rate_hz

        def across(times: Floats) -> Floats:
            return np.rint((times - start_s) / (stop_s - start_s) * WIDTH).clip(0, WIDTH)

        def marks(times: Floats) -> str:
            inside = across(times[(times >= start_s) & (times < stop_s)])
            return "".join(f"M{x:.0f} 0v1" for x in inside) if len(inside) <= _MOST_MARKS else ""

        course = self._course
        seen = (course.ends > start_s) & (course.onsets < stop_s)
        breaths = np.transpose([across(course.onsets[seen]), across(course.ends[seen])])
        return Strip(
            start_s,
            stop_s,
            columns,
            lanes=[_lane(*lane, least[:, i], most[:, i]) for i, lane in enumerate(self._lanes)],
            ticks=[(int(across(np.array(t))), label) for t, label in ticks(start_s, stop_s).items()],
            triggers=marks(self._results.triggers),
            beats=marks(self._results.beats),
            breaths=_bands(breaths) if len(breaths) <= _MOST_MARKS else "",
            doubt=_bands(runs(most[:, -1] > 0) * WIDTH / columns),
        )

    def _extremes(self, start: int, stop: int, columns: int) -> tuple[Floats, Floats]:
        """The least and the most in each column, of each lane and then of the doubt. No peak is lost to thinning."""
        least, most = np.full((2, columns, len(self._lanes) + 1), np.nan)
        rate_hz = self._study.stream.rate_hz
        for first in range(start, stop, _CHUNK):
            last = min(first + _CHUNK, stop)
            given = self._study.read(first, last)
            raw, *references = np.where(given.flags & LOST, np.nan, given.values)[:, self._inputs].T
            made = self._results.signals(first / rate_hz, (last - first) / rate_hz)
            rows = np.transpose([raw, made.clean[:, 0], made.envelope, *references, made.doubt])
            filled, edges = np.unique((np.arange(first, last) - start) * columns // (stop - start), return_index=True)
            least[filled] = np.fmin(least[filled], np.fmin.reduceat(rows, edges))
            most[filled] = np.fmax(most[filled], np.fmax.reduceat(rows, edges))
        return least, most


def runs(held: np.ndarray) -> np.ndarray:
    """The start and the stop of each run of true values, as rows."""
    return np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2)


def _bands(spans: Floats) -> str:
    return "".join(f"M{left:.0f} 0v1h{max(right - left, 1):.0f}v-1z" for left, right in spans)


def _lane(name: str, label: str, unit: str, least: Floats, most: Floats) -> Lane:
    known = np.isfinite(least)
    if not known.any():
        return Lane(name, label, unit, math.nan, math.nan, "")
    low, high = float(least[known].min()), float(most[known].max())
    if name == "envelope":
        low, least = min(low, 0.0), most
    elif name == "clean":
        low, high = min(low, -high), max(high, -low)
    high = high if high > low else low + 1
    path = ""
    for first, last in runs(known):
        top, bottom = (np.rint((high - v[first:last]) / (high - low) * LEVELS).astype(int) for v in (most, least))
        path += f"M{first} {top[0]}l0 0{_zigzag(top.tolist(), bottom.tolist())}"
    return Lane(name, label, unit, low, high, path)


def _zigzag(tops: list[int], bottoms: list[int]) -> str:
    """Relative moves that enter each column at its nearer extreme and leave by the other."""
    moves, y = [], tops[0]
    for i, (top, bottom) in enumerate(zip(tops, bottoms, strict=True)):
        near, far = (top, bottom) if abs(top - y) <= abs(bottom - y) else (bottom, top)
        moves.append(f" {min(i, 1)} {near - y}" + (f" 0 {far - near}" if far != near else ""))
        y = far
    return "".join(moves).replace(" -", "-")
