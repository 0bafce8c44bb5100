"""The cleaned average, with the raw one and the reference beside it."""

import warnings
from pathlib import Path

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cotside.api import Floats
from cotside.recordings.contents import printable
from cotside.review.reflex.ensemble import CONFIDENCE, Trace
from cotside.review.reflex.result import Average
from cotside.review.report.charts import BLUE, COLOURS, GREY, INK, RED, STYLE

_CLOSE_UP_S = (-0.1, 0.25)


@mpl.rc_context(STYLE)
def draw(found: Average, path: Path) -> None:
    rows = [("Cleaned EMG, rectified", "µV", found.clean, BLUE), ("Raw EMG, rectified", "µV", found.raw, INK)]
    if found.reference:
        channel, trace = found.reference
        rows.append((channel.label[:40], channel.unit, trace, COLOURS["note"]))
    figure = Figure((11, 0.9 + 2.4 * len(rows)), layout="constrained")
    panels = figure.subplots(len(rows), 2, sharex="col", sharey="row", width_ratios=(3, 2))
    near = (found.t >= _CLOSE_UP_S[0]) & (found.t <= _CLOSE_UP_S[1])
    for (whole, close), (label, unit, trace, colour) in zip(panels, rows, strict=True):
        _band(whole, found.t, trace, colour)
        _band(close, found.t[near], Trace(*(line[near] for line in trace)), colour)
        whole.set(title=label, ylabel=unit)
    for axes in panels[:2, 0]:
        axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
    _responses(panels[0, 1], found)
    for axes in panels[-1]:
        axes.set_xlabel("Time from the stimulus, ms")
    given, used = found.summary["input"], found.summary["stimuli"]["used"]
    name = printable(given["name"])[:60] + (" (simulated)" if given["simulated"] else "")
    figure.suptitle(f"{name}: mean of {used} stimuli, with its {CONFIDENCE:.0%} confidence band", fontsize=11)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(path, dpi=150)


def _band(axes: Axes, t: Floats, trace: Trace, colour: str) -> None:
    axes.fill_between(1e3 * t, trace.low, trace.high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(1e3 * t, trace.mean, color=colour, linewidth=1.1)
    axes.axvline(0, color=RED, linewidth=0.9)
    axes.set_xlim(1e3 * t[0], 1e3 * t[-1])


def _responses(axes: Axes, found: Average) -> None:
    axes.set_title("Close-up" if found.responses else "Close-up: no response stands out")
    if (baseline_uv := found.summary["baseline_uv"]) is not None:
        axes.axhline(baseline_uv, color=GREY, linestyle="--", linewidth=0.9, label="Baseline")
    for response in found.responses:
        start_ms, duration_ms = 1e3 * response.latency_s, 1e3 * response.duration_s
        label = f"{response.kind.capitalize()} ×{response.gain:.2f} at {start_ms:.0f} ms, for {duration_ms:.0f} ms"
        colour = COLOURS["medium" if response.kind == "excitation" else "low"]
        axes.axvspan(start_ms, start_ms + duration_ms, color=colour, alpha=0.15, linewidth=0, label=label)
    if baseline_uv is not None:
        axes.legend(loc="best", frameon=True, edgecolor="none")
