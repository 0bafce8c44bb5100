"""Stacked traces and spectra: a row for each method, and one for the pure EMG if it is known."""

import math
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cotside.recordings import Recording
from cotside.review.compare.meter import PowerSpectrum, median_hz
from cotside.review.compare.method_run import MethodResult, SharedInputs
from cotside.review.compare.truth import Truth
from cotside.review.report.charts import BLUE, GREY, INK, RED, STYLE
from cotside.review.study import Study
from cotside.scoring.matching import Span

_BREATH_COLOUR, _ENVELOPE_COLOUR = "#e2f0df", "#e08a00"
_WIDTH_IN, _ROW_IN, _TOP_IN, _BOTTOM_IN = 13.0, 1.0, 0.95, 0.55
_HIGHEST_HZ = 500
_RANGE_DB = 65
_HEADROOM = 1.3


@mpl.rc_context(STYLE)
def draw(
    trials: Sequence[MethodResult], inputs: SharedInputs, study: Study, pure: Recording | None, path: Path
) -> None:
    """The first row, with the heart left in, has a scale of its own. The others share one."""
    baseline, *others = trials
    rate_hz = study.stream.rate_hz
    shown = [each for each in others if each.figures]
    if pure:
        emg = pure.read(*map(study.stream.samples, inputs.stretch)).values[:, 0]
        shown.insert(0, MethodResult("pure EMG", clean=emg, spectrum=baseline.pure_spectrum))
    baseline_spectrum = baseline.pure_spectrum or baseline.spectrum
    limit_uv = _HEADROOM * float(np.median([_peak_uv(each) for each in shown] or [1.0]))

    height_in = _TOP_IN + _BOTTOM_IN + _ROW_IN * (1 + len(shown))
    figure = Figure((_WIDTH_IN, height_in))
    margins = {"left": 0.055, "right": 0.985, "top": 1 - _TOP_IN / height_in, "bottom": _BOTTOM_IN / height_in}
    layout = {"hspace": 0.42, "wspace": 0.1, "width_ratios": (3.4, 1), **margins}
    rows = figure.subplots(1 + len(shown), 2, sharex="col", squeeze=False, gridspec_kw=layout)
    top_db = max((_db(each.spectrum).max() for each in (baseline, *shown) if each.spectrum), default=0.0)
    for (left, right), each in zip(rows, (baseline, *shown), strict=True):
        _breaths(left, inputs.truth, inputs.stretch)
        _trace(left, each, inputs.stretch, rate_hz, 1.1 * _peak_uv(each) if each is baseline else limit_uv)
        _spectrum(right, each.spectrum, baseline_spectrum, top_db)
    rows[-1, 0].set(xlim=inputs.stretch, xlabel="Time, s")
    rows[-1, 1].set(xlim=(0, min(rate_hz / 2, _HIGHEST_HZ)), xlabel="Frequency, Hz; power in dB re 1 µV²/Hz")

    title = f"{study.name or 'Recording'}{' (simulated)' if study.recording.simulated else ''}"
    figure.text(0.055, 1 - 0.3 / height_in, textwrap.shorten(title, 120), size=12, weight="bold")
    keys = [
        Line2D([], [], color=BLUE, label="cleaned EMG"),
        Line2D([], [], color=_ENVELOPE_COLOUR, label="envelope"),
        Line2D([], [], color=RED, marker="v", linestyle="", label="trigger"),
        *([Patch(color=_BREATH_COLOUR, label=f"breath in {inputs.truth.source}")] if inputs.truth.source else []),
        Line2D([], [], color=GREY, label="spectrum of the pure EMG" if pure else "spectrum with the heart left in"),
    ]
    figure.legend(handles=keys, ncols=len(keys), loc="upper left", bbox_to_anchor=(0.048, 1 - 0.36 / height_in))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A file's name may be in any script.
        figure.savefig(path, dpi=110)


def _peak_uv(result: MethodResult) -> float:
    return float(np.abs(result.clean).max(initial=1.0))


def _breaths(axes: Axes, truth: Truth, stretch: Span) -> None:
    if truth.onsets is not None and truth.ends is not None:
        seen = (truth.ends > stretch[0]) & (truth.onsets < stretch[1])
        for onset, end in zip(truth.onsets[seen], truth.ends[seen], strict=True):
            axes.axvspan(onset, end, color=_BREATH_COLOUR, linewidth=0, zorder=0)


def _trace(axes: Axes, result: MethodResult, stretch: Span, rate_hz: float, limit_uv: float) -> None:
    t = stretch[0] + np.arange(len(result.clean)) / rate_hz
    axes.plot(t, result.clean, color=BLUE if result.figures else INK, linewidth=0.45)
    axes.plot(t[: len(result.envelope)], result.envelope, color=_ENVELOPE_COLOUR, linewidth=1)
    triggers = result.triggers[(result.triggers >= stretch[0]) & (result.triggers <= stretch[1])]
    axes.plot(triggers, np.full(len(triggers), 0.85 * limit_uv), "v", color=RED, markersize=5)
    axes.set(ylim=(-limit_uv, limit_uv), ylabel="µV")
    axes.set_title(result.name if len(result.name) <= 70 else f"{result.name[:69]}…")
    remarks = [
        template.format(value)
        for key, template in (
            ("residue", "residue {:.2f}"),
            ("kept_pct", "EMG kept {:.0f} %"),
            ("lookahead_ms", "looks {:.0f} ms ahead"),
        )
        if math.isfinite(value := result.figures.get(key, math.nan))
    ]
    _remark(axes, ", ".join(remarks))


def _spectrum(
    axes: Axes, spectrum: PowerSpectrum | None, baseline_spectrum: PowerSpectrum | None, top_db: float
) -> None:
    for each, colour in ((baseline_spectrum, GREY), (spectrum, BLUE)):
        if each:
            axes.plot(each.hz, _db(each), color=colour, linewidth=0.8)
    axes.set_ylim(top_db - _RANGE_DB, top_db + 3)
    _remark(axes, f"median {median_hz(spectrum):.0f} Hz" if spectrum else "not known")


def _remark(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="right", fontweight="normal", fontsize=8.5)


def _db(spectrum: PowerSpectrum) -> np.ndarray:
    return np.asarray(10 * np.log10(np.maximum(spectrum.power, 1e-12)))
