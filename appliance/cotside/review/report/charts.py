"""The report's figures, each as an SVG image in a data URI."""

import base64
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from cotside.api import MEASURES, title
from cotside.review.report.clock import ticks
from cotside.review.report.spectra import Spectra
from cotside.review.report.strips import runs
from cotside.review.report.time_series import Binned, TimeSeries
from cotside.review.statistics import Agreement
from cotside.scoring.distribution import Distribution

INK, GREY, BLUE, RED = "#1d2733", "#8a94a0", "#1b64a8", "#c0292b"
COLOURS = {
    "high": RED, "medium": "#d98a00", "low": "#2b9bb3", "note": "#6b4fa0",
    "good": "#7fbf8a", "weak": "#cfe3a6", "learning": "#c9ced4", "movement": "#e9a93f", "mains": "#a98bd0",
    "interference": "#d9b8e6",
    "clipped": "#d9766c", "lead_off": "#3d4753", "no_signal": RED,
}  # fmt: skip

STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "cotside",
    "text.parse_math": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebee",
    "legend.frameon": False,
    "legend.fontsize": 8,
}

_WIDTH_IN = 10.0
_LEFT, _RIGHT = 0.135, 0.97
"""The same for every figure on the recording's time axis, so that they line up down the page."""
_MAX_DOTS = 1200
_TIMELINE_COLUMNS = 600
_TIME_OF_DAY_FROM_S = 600


class Limit(NamedTuple):
    series: str
    value: float
    start_s: float
    stop_s: float
    label: str


class Row(NamedTuple):
    label: str
    colour: str
    spans: Sequence[tuple[float, float]]


@mpl.rc_context(STYLE)
def trends(time_series: TimeSeries, limits: Sequence[Limit], trials: Sequence[tuple[float, float]]) -> str:
    activity, frequency = MEASURES[time_series.measure], MEASURES["median_frequency_hz"]
    panels = {
        "heart_rate": "Heart rate, /min",
        "respiratory_rate": "Respiratory rate, /min",
        time_series.measure: f"Diaphragm activity: {activity.label}, {activity.display_unit}",
        "undisturbed_share": "Share of time in undisturbed breathing",
        "median_frequency_hz": f"{frequency.label}, {frequency.display_unit}",
    }
    figure, rows = _over_time(time_series, len(panels), 1.05 * len(panels) + 0.4)
    for axes, (key, label) in zip(rows, panels.items(), strict=True):
        axes.set_title(label)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10)))
        _series(axes, (time_series.rates | time_series.trends)[key])
        if key == time_series.measure and len(time_series.onsets) <= _MAX_DOTS:
            good = time_series.valid > 0
            axes.plot(
                time_series.onsets[good], time_series.sizes[good], ".", color=BLUE, alpha=0.4, markersize=3, mew=0
            )
        for start_s, stop_s in trials:
            axes.axvspan(start_s, stop_s, color=COLOURS["note"], alpha=0.09, linewidth=0)
        _limits(axes, [limit for limit in limits if limit.series == key])
        if key == "undisturbed_share":
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        if key != "heart_rate":
            axes.set_ylim(0, 1.05 if key == "undisturbed_share" else 1.1 * max(axes.get_ylim()[1], 0.1))
    return _image(figure)


def _series(axes: Axes, series: Binned) -> None:
    def stepped(values: Iterable[float]) -> Any:
        return np.repeat(list(values), 2)

    t = stepped(series.edges_s)[1:-1]
    if max(series.counts) > 1:
        axes.fill_between(t, stepped(series.minima), stepped(series.maxima), color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(t, stepped(series.means), color=BLUE, linewidth=1.1)
    if not any(series.counts):
        axes.text(0.5, 0.5, "Not known", transform=axes.transAxes, ha="center", va="center", color=GREY)


def _limits(axes: Axes, limits: Sequence[Limit]) -> None:
    for limit in limits:
        axes.plot((limit.start_s, limit.stop_s), (limit.value, limit.value), "--", color=RED, linewidth=0.9)
    for limit in {limit.label: limit for limit in limits}.values():
        at = (limit.stop_s, limit.value)
        note = axes.annotate(limit.label, at, (0, 2), textcoords="offset points", ha="right", color=RED, fontsize=8)
        note.set_bbox({"color": "white", "alpha": 0.75, "pad": 0, "linewidth": 0})


@mpl.rc_context(STYLE)
def timeline(time_series: TimeSeries, rows: Sequence[Row]) -> str:
    figure, [axes] = _over_time(time_series, 1, 0.22 * len(rows) + 0.7)
    column_s = time_series.duration_s / _TIMELINE_COLUMNS
    for y, row in enumerate(rows):
        held = np.zeros(_TIMELINE_COLUMNS, bool)
        for start_s, stop_s in row.spans:
            first = min(int(start_s / column_s), _TIMELINE_COLUMNS - 1)
            held[first : max(math.ceil(stop_s / column_s), first + 1)] = True
        bars = [(first * column_s, (last - first) * column_s) for first, last in runs(held)]
        axes.broken_barh(bars, (y - 0.3, 0.6), color=COLOURS[row.colour], linewidth=0)
    axes.set_yticks(range(len(rows)), [row.label for row in rows], fontsize=8)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    return _image(figure)


@mpl.rc_context(STYLE)
def quality(time_series: TimeSeries) -> str:
    figure, [axes] = _over_time(time_series, 1, 1.5)
    if states := [state for state in COLOURS if state in time_series.quality]:
        counts = np.array([time_series.quality[state].counts for state in states])
        shares = np.repeat(100 * counts / np.maximum(counts.sum(axis=0), 1), 2, axis=1)
        t = np.repeat(time_series.quality[states[0]].edges_s, 2)[1:-1]
        axes.stackplot(t, shares, colors=[COLOURS[s] for s in states], labels=map(title, states), linewidth=0)
        axes.legend(ncols=len(states), loc="lower left", bbox_to_anchor=(0, 1), borderpad=0, borderaxespad=0.3)
    axes.set(ylim=(0, 100), ylabel="% of time")
    return _image(figure)


@mpl.rc_context(STYLE)
def spectrum(spectra: Spectra) -> str:
    figure = Figure((_WIDTH_IN, 2.6))
    figure.subplots_adjust(left=_LEFT, right=_RIGHT, bottom=0.17, top=0.96)
    axes = figure.subplots()
    shown = spectra.hz <= 1000
    floor = max(float(spectra.raw.max()), 1e-3) * 1e-8
    for label, power, colour in (("Before cleaning", spectra.raw, GREY), ("After cleaning", spectra.clean, BLUE)):
        label += f": median frequency {spectra.median_hz(power):.0f} Hz"
        axes.plot(spectra.hz[shown], 10 * np.log10(np.maximum(power[shown], floor)), color=colour, lw=1, label=label)
    axes.set(xlim=(0, spectra.hz[shown][-1]), xlabel="Frequency, Hz", ylabel="dB re 1 µV²/Hz")
    axes.legend()
    return _image(figure)


@mpl.rc_context(STYLE)
def synchrony(delays_s: Distribution, intervals: Agreement) -> str:
    figure = Figure((_WIDTH_IN, 2.9), layout="constrained")
    left, right = figure.subplots(1, 2)
    counts: Mapping[float, int] = delays_s.rounded
    bins = min(max(round(1.5 * math.sqrt(delays_s.count)), 5), 40)
    left.hist([1e3 * delay for delay in counts], bins, weights=list(counts.values()), color=BLUE, edgecolor="white")
    left.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    left.set(title="Delay from effort to reference", xlabel="Reference onset less EMG onset, ms", ylabel="Breaths")
    _bland_altman(right, intervals, "Bland-Altman: breath intervals")
    return _image(figure)


@mpl.rc_context(STYLE)
def rr_agreement(agreement: Agreement) -> str:
    figure = Figure((_WIDTH_IN, 2.9), layout="constrained")
    _bland_altman(figure.subplots(), agreement, "Bland-Altman: RR intervals")
    return _image(figure)


def _bland_altman(axes: Axes, agreement: Agreement, heading: str) -> None:
    axes.set(title=heading, xlabel="Mean of the two, ms", ylabel="EMG less reference, ms")
    figures = agreement.figures()
    if figures["pairs"] < 2:
        axes.text(0.5, 0.5, "Too few pairs", transform=axes.transAxes, ha="center", color=GREY)
        return
    axes.plot(*np.transpose(agreement.points_ms), ".", color=BLUE, alpha=0.55, markersize=5, mew=0)
    low, high = figures["limits_ms"]
    for label, value, line in (("−1.96 SD", low, "--"), ("Bias", figures["bias_ms"], "-"), ("+1.96 SD", high, "--")):
        axes.axhline(value, color=INK, linestyle=line, linewidth=0.8)
        axes.text(1.01, value, label, transform=axes.get_yaxis_transform(), va="center", fontsize=8)


def _over_time(time_series: TimeSeries, rows: int, height_in: float) -> tuple[Figure, list[Axes]]:
    figure = Figure((_WIDTH_IN, height_in))
    figure.subplots_adjust(left=_LEFT, right=_RIGHT, bottom=0.42 / height_in, top=1 - 0.25 / height_in, hspace=0.45)
    panels = list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
    labels, name = ticks(0, time_series.duration_s), "From the start"
    if (start := time_series.start) and time_series.duration_s >= _TIME_OF_DAY_FROM_S:
        labels = {t: f"{label}\n{start + timedelta(seconds=t):%H:%M}" for t, label in labels.items()}
        name += f"\n{start.tzname() or 'Time of day'}"
    panels[-1].set_xticks(list(labels), list(labels.values()))
    panels[-1].set_xlim(0, time_series.duration_s)
    panels[-1].annotate(name, (0, 0), (-26, -7), "axes fraction", "offset points", ha="right", va="top", color=GREY)
    return figure, panels


def _image(figure: Figure) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
