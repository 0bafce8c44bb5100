"""Stretches of signal as compact SVG paths. A day can have hundreds, each of which must cost only some kilobytes."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from cotside.api import CLIPPED, LEAD_OFF, LOST, Floats
from cotside.review.report.clock import ticks
from cotside.review.report.time_series import TimeSeries
from cotside.review.results import Results
from cotside.review.study import Study

WIDTH = 1000
"""The span of a strip's time axis, in the units of the drawing."""
LEVELS = 99

_CHUNK = 1 << 17
_MAX_MARKS = 300
_RAIL_COLUMNS = 3
_CLEAN_PER_ENVELOPE = 3.0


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
    def __init__(self, study: Study, results: Results, time_series: TimeSeries) -> None:
        self._study, self._results, self._time_series = study, results, time_series
        stream = study.stream
        self._inputs = stream.columns("emg")[:1] + stream.columns("reference")[:1]
        emg, *references = (stream.channels[column] for column in self._inputs)
        self._lanes = [
            ("raw", f"Raw: {emg.label}", "µV"),
            ("clean", "Cleaned", "µV"),
            ("envelope", "Envelope", "µV"),
            *(("reference", channel.label, channel.unit) for channel in references),
        ]
        self.points_per_column = 2 * len(self._lanes) - 1
        activity = results.summary["activity"]
        self._usual_peak_uv = sum(activity[name]["median"] or 0.0 for name in ("tonic_uv", "p2p_uv"))

    def strip(self, start_s: float, stop_s: float, columns: int) -> Strip:
        study = self._study
        start = min(max(study.stream.samples(start_s), 0), study.recording.samples - 1)
        stop = min(max(study.stream.samples(stop_s), start + 1), study.recording.samples)
        columns = min(columns, stop - start)
        minima, maxima = self._extremes(start, stop, columns)
        start_s, stop_s = start / study.stream.rate_hz, stop / study.stream.rate_hz

        def across(times: Floats) -> Floats:
            return np.rint((times - start_s) / (stop_s - start_s) * WIDTH).clip(0, WIDTH)

        def marks(times: Floats) -> str:
            inside = across(times[(times >= start_s) & (times < stop_s)])
            return "".join(f"M{x:.0f} 0v1" for x in inside) if len(inside) <= _MAX_MARKS else ""

        railed = np.convolve(maxima[:, -2] > 0, np.ones(2 * _RAIL_COLUMNS + 1))[_RAIL_COLUMNS:-_RAIL_COLUMNS] > 0
        time_series = self._time_series
        seen = (time_series.ends > start_s) & (time_series.onsets < stop_s)
        breaths = np.transpose([across(time_series.onsets[seen]), across(time_series.ends[seen])])
        return Strip(
            start_s,
            stop_s,
            columns,
            lanes=[self._lane(i, minima[:, i], maxima[:, i], railed) for i in range(len(self._lanes))],
            ticks=[(int(across(np.array(t))), label) for t, label in ticks(start_s, stop_s).items()],
            triggers=marks(self._results.triggers),
            beats=marks(self._results.beats),
            breaths=_bands(breaths) if len(breaths) <= _MAX_MARKS else "",
            doubt=_bands(runs(maxima[:, -1] > 0) * WIDTH / columns),
        )

    def _lane(self, index: int, minima: Floats, maxima: Floats, railed: np.ndarray) -> Lane:
        """A loose lead does not set the scale, and the noise of an apnea is not blown up to look like breathing."""
        name, label, unit = self._lanes[index]
        known = np.isfinite(minima)
        if not known.any():
            return Lane(name, label, unit, math.nan, math.nan, "")
        sound = known & ~railed if name != "reference" and (known & ~railed).any() else known
        if name == "raw":
            offset = np.median(minima[sound] + maxima[sound]) / 2
            minima, maxima = minima - offset, maxima - offset
        low, high = float(minima[sound].min()), float(maxima[sound].max())
        if name == "envelope":
            low, high = 0.0, max(high, self._usual_peak_uv)
        elif name == "clean":
            high = max(high, -low, _CLEAN_PER_ENVELOPE * self._usual_peak_uv)
            low = -high
        low, high = _rounded_outwards(low, high)
        tops, bottoms = (np.rint(np.clip((high - edge) / (high - low), 0, 1) * LEVELS) for edge in (maxima, minima))
        return Lane(name, label, unit, low, high, _path(tops, None if name == "envelope" else bottoms))

    def _extremes(self, start: int, stop: int, columns: int) -> tuple[Floats, Floats]:
        """Each column's minimum and maximum, so that no peak is lost: for each lane, for lead-off and for doubt."""
        minima, maxima = np.full((2, columns, len(self._lanes) + 2), np.nan)
        rate_hz = self._study.stream.rate_hz
        for first in range(start, stop, _CHUNK):
            last = min(first + _CHUNK, stop)
            given = self._study.read(first, last)
            raw, *references = np.where(given.flags & LOST, np.nan, given.values)[:, self._inputs].T
            made = self._results.signals(first / rate_hz, (last - first) / rate_hz)
            rows = np.transpose(
                [raw, made.clean[:, 0], made.envelope, *references, made.doubt & (CLIPPED | LEAD_OFF), made.doubt]
            )
            filled, edges = np.unique((np.arange(first, last) - start) * columns // (stop - start), return_index=True)
            minima[filled] = np.fmin(minima[filled], np.fmin.reduceat(rows, edges))
            maxima[filled] = np.fmax(maxima[filled], np.fmax.reduceat(rows, edges))
        return minima, maxima


def runs(held: np.ndarray) -> np.ndarray:
    """The start and the stop of each run of true values, as rows."""
    return np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2)


def _bands(spans: Floats) -> str:
    return "".join(f"M{left:.0f} 0v1h{max(right - left, 1):.0f}v-1z" for left, right in spans)


def _rounded_outwards(low: float, high: float) -> tuple[float, float]:
    high = high if high - low > 1e-9 * max(1.0, abs(low)) else low + max(1.0, abs(low))
    step = 10.0 ** math.floor(math.log10((high - low) / 5))
    return step * math.floor(low / step), step * math.ceil(high / step)


def _path(tops: Floats, bottoms: Floats | None) -> str:
    """A line along the tops, closed along the bottoms if there are any. It breaks where they are NaN."""
    path = ""
    for first, last in runs(np.isfinite(tops)):
        path += f"M{first} {tops[first]:.0f}l0 0{_moves(1, tops[first:last])}"
        if bottoms is not None:
            path += f" 0 {bottoms[last - 1] - tops[last - 1]:.0f}{_moves(-1, bottoms[first:last][::-1])}z"
    return path.replace(" -", "-")


def _moves(across: int, levels: Floats) -> str:
    """Relative moves from column to column. A level stretch is one move."""
    return "".join(
        f" {across * len(list(same))} 0" if rise == 0 else f" {across} {rise}" * len(list(same))
        for rise, same in itertools.groupby(np.diff(levels).astype(int).tolist())
    )
