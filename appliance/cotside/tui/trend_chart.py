"""Diaphragm activity, the undisturbed share and events, over one time axis."""

import math
from typing import Final

import numpy as np

from cotside.api import MEASURES, Floats
from cotside.tui import canvas, formatting
from cotside.tui.palette import ACCENT, BAD, BREATH, DIM, DOUBT, HEART, RULE
from cotside.tui.picture import CellGrid, Picture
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
        self._matrix = canvas.finest_matrix()
        self.measure, self.span_s = measure, span_s

    def draw(self, grid: CellGrid) -> None:
        plot_rows, width = grid.height - _ROWS_BESIDES_PLOTS, grid.width - _MARGIN
        if plot_rows < 3 or width < _CELLS_PER_TICK:
            return
        share_rows = max(1, round(plot_rows / 5))
        activity_rows = plot_rows - share_rows
        trends = [each for each in self._state.events("trend") if each["t"] > self._start]
        self._draw_activity(grid, trends, activity_rows)
        self._draw_share(grid, trends, activity_rows + 1, share_rows)
        self._draw_events(grid, grid.height - 3)
        self._draw_axis(grid, grid.height - 2)
        grid.write(_MARGIN, grid.height - 1, _LEGEND, DIM)

    @property
    def _start(self) -> float:
        return self._state.t - self.span_s

    def _x(self, grid: CellGrid, t: float) -> int:
        return min(_MARGIN + math.floor((t - self._start) / self.span_s * (grid.width - _MARGIN)), grid.width - 1)

    def _heading(self, grid: CellGrid, y: int, title: str, colour: str, latest: str) -> None:
        grid.write(0, y, "─" * grid.width, RULE)
        grid.write(0, y, f"{title} ", f"bold {colour}")
        grid.write(len(title) + 1, y, f"{latest} ", colour)

    def _scale(self, grid: CellGrid, rows: range, labels: dict[int, str]) -> None:
        for y in rows:
            grid.write(0, y, labels.get(y, "").rjust(_MARGIN - 2), DIM)
            grid.write(_MARGIN - 1, y, "┤" if y in labels else "│", RULE)

    def _latest(self, trends: list[Json], field: str) -> float | None:
        fresh = self._state.vitals and trends and self._state.t - trends[-1]["t"] < 2 * trends[-1]["period_s"]
        return trends[-1][field] if fresh else None

    def _draw_activity(self, grid: CellGrid, trends: list[Json], rows: int) -> None:
        matrix, width = self._matrix, grid.width - _MARGIN
        name, unit = MEASURES[self.measure].short_label, MEASURES[self.measure].display_unit
        means = column_means(trends, self.measure, self._start, self._state.t, width * matrix.across)
        line = weaning_line(self._state, self.measure)
        top = canvas.round_up(1.1 * float(np.nanmax([*means, line.level or 0.0])))

        def row_of(value: float) -> int:
            return 1 + int(canvas.level(np.array(value), 0, top, rows * matrix.down)) // matrix.down

        self._heading(grid, 0, name, BREATH, formatting.number(self._latest(trends, self.measure), unit))
        key = f" No weaning line: {line.meaning}" if line.meaning else ""
        if line.level is not None:
            key = f" - - weaning line {formatting.number(line.level)} ({line.meaning})"
            grid.write(_MARGIN, row_of(line.level), "- " * width, DOUBT)
        grid.write(grid.width - len(key), 0, key, DIM if line.level is None else DOUBT)
        labels = {row_of(tick): formatting.number(tick) for tick in _ticks(top, rows // 2)}
        self._scale(grid, range(1, rows + 1), labels)
        grid.paste(_MARGIN, 1, matrix.cells(canvas.curve(means, means, 0, top, rows * matrix.down)), BREATH, over=True)
        if np.isnan(means).all():
            grid.write(_MARGIN, 1 + rows // 2, "No trend of undisturbed breathing yet".center(width), DIM)

    def _draw_share(self, grid: CellGrid, trends: list[Json], y: int, rows: int) -> None:
        matrix = self._matrix
        latest = self._latest(trends, "undisturbed_share")
        self._heading(grid, y, "Undisturbed", HEART, formatting.number(latest and round(100 * latest), "%"))
        self._scale(grid, range(y + 1, y + 1 + rows), {y + rows: "0", y + 1: "100"})
        shares = column_means(
            trends, "undisturbed_share", self._start, self._state.t, (grid.width - _MARGIN) * matrix.across
        )
        grid.paste(_MARGIN, y + 1, matrix.cells(canvas.bars(shares, 1, rows * matrix.down)), HEART)

    def _draw_events(self, grid: CellGrid, y: int) -> None:
        state = self._state
        grid.write(0, y, "Events", DIM)
        trials = state.events("trial")
        spans = [(trial["t"] - trial["duration_s"], trial["t"]) for trial in trials if trial["state"] == "ended"]
        spans += [(running["t"], state.t)] if (running := state.status.get("trial")) else []
        for began, ended in spans:
            first = self._x(grid, max(began, self._start))
            grid.write(first, y, "═" * (self._x(grid, ended) - first + 1), ACCENT)
        moments = [(each["name"], each["onset"]) for each in state.events("episode") if each["state"] == "began"]
        moments += [("mark", each["t"]) for each in state.events("mark")]
        for kind, (sign, colour) in _SIGNS.items():
            for x in {self._x(grid, t) for name, t in moments if name == kind and t >= self._start}:
                grid.write(x, y, sign, f"bold {colour}")

    def _draw_axis(self, grid: CellGrid, y: int) -> None:
        most = (grid.width - _MARGIN) / _CELLS_PER_TICK
        step_s = next((step for step in _TICKS_S if self.span_s / step <= most), _TICKS_S[-1])
        start = self._state.local_time(self._start)
        since_midnight_s = 3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6
        grid.write(0, y, formatting.duration(self.span_s), "bold")
        grid.write(_MARGIN - 1, y, "└" + "─" * grid.width, RULE)
        for t in np.arange(self._start + -since_midnight_s % step_s, self._state.t, step_s):
            label = f"┴{self._state.local_time(t + 1):%H:%M}"
            if (x := self._x(grid, t)) + len(label) <= grid.width:
                grid.write(x, y, label, DIM)
