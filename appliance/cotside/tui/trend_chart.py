"""Diaphragm activity, the undisturbed share and events, over one time axis."""

import math
from typing import Final

import numpy as np

from cotside.api import Floats
from cotside.tui import canvas, words
from cotside.tui.palette import ACCENT, BAD, BREATH, DIM, DOUBT, HEART, RULE
from cotside.tui.picture import Picture, Sheet
from cotside.tui.state import BoxState, Json
from cotside.tui.weaning_line import weaning_line

_MARGIN: Final = 7
_ROWS_BESIDES_PLOTS: Final = 5
_TICKS_S: Final = (60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)
_CELLS_PER_TICK: Final = 10
_SIGNS: Final = {
    "mark": ("M", ACCENT),
    "periodic_breathing": ("P", DIM),
    "tachypnea": ("F", DOUBT),
    "bradypnea": ("S", DOUBT),
    "tachycardia": ("T", DOUBT),
    "bradycardia": ("B", BAD),
    "apnea": ("A", BAD),
}
"""Where two fall in one cell, the later in this table shows."""
_LEGEND: Final = "A apnea  B brady  T tachy  F/S fast/slow breaths  P periodic  M mark  ═ trial"


def column_means(trends: list[Json], field: str, start: float, end: float, width: int) -> Floats:
    """The mean of `field` over the time of each column. NaN where it is known for none of that time."""
    known = np.array([(each["t"], each["period_s"], each[field]) for each in trends if each[field] is not None])
    if not len(known):
        return np.full(width, np.nan)
    ends, periods, values = known.T
    knots = np.maximum.accumulate(np.column_stack([ends - periods, ends]).ravel())
    edges = np.linspace(start, end, width + 1)

    def in_columns(amounts: Floats) -> Floats:
        after = np.cumsum(amounts)
        return np.diff(np.interp(edges, knots, np.column_stack([after - amounts, after]).ravel()))

    seconds = in_columns(periods)
    means: Floats = in_columns(periods * values) / np.where(seconds > 1e-3, seconds, np.nan)
    return means


def _ticks(top: float, most: int) -> Floats:
    """From zero to `top` in round steps."""
    steps = (n for n in range(min(most, 5), 1, -1) if math.isclose(canvas.round_up(0.999 * top / n), top / n))
    return np.linspace(0, top, next(steps, 1) + 1)


class TrendChart(Picture):
    def __init__(self, state: BoxState, measure: str, span_s: float) -> None:
        super().__init__()
        self._state = state
        self._pen = canvas.finest_pen()
        self.measure, self.span_s = measure, span_s

    def draw(self, sheet: Sheet) -> None:
        plot_rows, width = sheet.height - _ROWS_BESIDES_PLOTS, sheet.width - _MARGIN
        if plot_rows < 3 or width < _CELLS_PER_TICK:
            return
        share_rows = max(1, round(plot_rows / 5))
        activity_rows = plot_rows - share_rows
        trends = [each for each in self._state.events("trend") if each["t"] > self._start]
        self._draw_activity(sheet, trends, activity_rows)
        self._draw_share(sheet, trends, activity_rows + 1, share_rows)
        self._draw_events(sheet, sheet.height - 3)
        self._draw_axis(sheet, sheet.height - 2)
        sheet.write(_MARGIN, sheet.height - 1, _LEGEND, DIM)

    @property
    def _start(self) -> float:
        return self._state.t - self.span_s

    def _x(self, sheet: Sheet, t: float) -> int:
        return min(_MARGIN + math.floor((t - self._start) / self.span_s * (sheet.width - _MARGIN)), sheet.width - 1)

    def _heading(self, sheet: Sheet, y: int, title: str, colour: str, latest: str) -> None:
        sheet.write(0, y, "─" * sheet.width, RULE)
        sheet.write(0, y, f"{title} ", f"bold {colour}")
        sheet.write(len(title) + 1, y, f"{latest} ", colour)

    def _scale(self, sheet: Sheet, rows: range, labels: dict[int, str]) -> None:
        for y in rows:
            sheet.write(0, y, labels.get(y, "").rjust(_MARGIN - 2), DIM)
            sheet.write(_MARGIN - 1, y, "┤" if y in labels else "│", RULE)

    def _latest(self, trends: list[Json], field: str) -> float | None:
        fresh = self._state.vitals and trends and self._state.t - trends[-1]["t"] < 2 * trends[-1]["period_s"]
        return trends[-1][field] if fresh else None

    def _draw_activity(self, sheet: Sheet, trends: list[Json], rows: int) -> None:
        pen, width = self._pen, sheet.width - _MARGIN
        name, unit = words.MEASURES[self.measure]
        means = column_means(trends, self.measure, self._start, self._state.t, width * pen.across)
        line = weaning_line(self._state, self.measure)
        top = canvas.round_up(1.1 * float(np.nanmax([*means, line.level or 0.0])))

        def row_of(value: float) -> int:
            return 1 + int(canvas.level(np.array(value), 0, top, rows * pen.down)) // pen.down

        self._heading(sheet, 0, name, BREATH, words.number(self._latest(trends, self.measure), unit))
        key = f" No weaning line: {line.meaning}" if line.meaning else ""
        if line.level is not None:
            key = f" - - weaning line {words.number(line.level)} ({line.meaning})"
            sheet.write(_MARGIN, row_of(line.level), "- " * width, DOUBT)
        sheet.write(sheet.width - len(key), 0, key, DIM if line.level is None else DOUBT)
        labels = {row_of(tick): words.number(tick) for tick in _ticks(top, rows // 2)}
        self._scale(sheet, range(1, rows + 1), labels)
        sheet.paste(_MARGIN, 1, pen.cells(canvas.curve(means, means, 0, top, rows * pen.down)), BREATH, over=True)
        if np.isnan(means).all():
            sheet.write(_MARGIN, 1 + rows // 2, "No trend of undisturbed breathing yet".center(width), DIM)

    def _draw_share(self, sheet: Sheet, trends: list[Json], y: int, rows: int) -> None:
        pen = self._pen
        latest = self._latest(trends, "undisturbed_share")
        self._heading(sheet, y, "Undisturbed", HEART, words.number(latest and round(100 * latest), "%"))
        self._scale(sheet, range(y + 1, y + 1 + rows), {y + rows: "0", y + 1: "100"})
        shares = column_means(
            trends, "undisturbed_share", self._start, self._state.t, (sheet.width - _MARGIN) * pen.across
        )
        sheet.paste(_MARGIN, y + 1, pen.cells(canvas.bars(shares, 1, rows * pen.down)), HEART)

    def _draw_events(self, sheet: Sheet, y: int) -> None:
        state = self._state
        sheet.write(0, y, "Events", DIM)
        trials = state.events("trial")
        spans = [(trial["t"] - trial["duration_s"], trial["t"]) for trial in trials if trial["state"] == "ended"]
        spans += [(running["t"], state.t)] if (running := state.status.get("trial")) else []
        for began, ended in spans:
            first = self._x(sheet, max(began, self._start))
            sheet.write(first, y, "═" * (self._x(sheet, ended) - first + 1), ACCENT)
        moments = [(each["name"], each["onset"]) for each in state.events("episode") if each["state"] == "began"]
        moments += [("mark", each["t"]) for each in state.events("mark")]
        for kind, (sign, colour) in _SIGNS.items():
            for x in {self._x(sheet, t) for name, t in moments if name == kind and t >= self._start}:
                sheet.write(x, y, sign, f"bold {colour}")

    def _draw_axis(self, sheet: Sheet, y: int) -> None:
        most = (sheet.width - _MARGIN) / _CELLS_PER_TICK
        step_s = next((step for step in _TICKS_S if self.span_s / step <= most), _TICKS_S[-1])
        start = self._state.local_time(self._start)
        since_midnight_s = 3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6
        sheet.write(0, y, words.duration(self.span_s), "bold")
        sheet.write(_MARGIN - 1, y, "└" + "─" * sheet.width, RULE)
        for t in np.arange(self._start + -since_midnight_s % step_s, self._state.t, step_s):
            label = f"┴{self._state.local_time(t + 1):%H:%M}"
            if (x := self._x(sheet, t)) + len(label) <= sheet.width:
                sheet.write(x, y, label, DIM)
