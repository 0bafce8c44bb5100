"""The live traces. As on other bedside monitors they stand still, and a gap sweeps across to renew them."""

import math
from collections.abc import Callable
from typing import Final

import numpy as np

from cotside.api import Floats
from cotside.tui import canvas, formatting
from cotside.tui.palette import BREATH, DIM, DOUBT, EMG, HEART, RULE, TEXT
from cotside.tui.picture import CellGrid, Picture
from cotside.tui.state import SIGNALS, TRACE_S, BoxState, Json, WaveBuffer

_TITLES: Final = {"raw": ("Raw", HEART), "clean": ("Cleaned", EMG), "envelope": ("Envelope", BREATH)}
_CELLS_PER_S: Final = (2.5, 5.0, 10.0, 20.0, 40.0)
_DEFAULT_SPEED: Final = {"adult": 0, "rodent": 3}
_GAP_CELLS: Final = 2
_MARK_ROWS: Final = 2
_SCALE_BREATHS: Final = 10
_HEADROOM: Final = 1.2
_SMALLEST_RAW_UV: Final = 100.0


class RawScale:
    """Follows the electrodes' offset, but in steps, so that the trace mostly stands still."""

    bottom = top = 0.0

    def fit(self, values: Floats) -> None:
        if not len(values := values[np.isfinite(values)]):
            return
        low, high = float(values.min()), float(values.max())
        span = canvas.round_up(max(1.1 * (high - low), _SMALLEST_RAW_UV))
        if low < self.bottom or high > self.top or span < 0.6 * (self.top - self.bottom):
            self.bottom, self.top = (low + high - span) / 2, (low + high + span) / 2


class BreathScale:
    """Fits undisturbed breaths only. A scale that shrank during an apnea would make noise look like breathing."""

    def __init__(self) -> None:
        self.top = 10.0
        self._fitted_to: Json | None = None

    def fit(self, trace: WaveBuffer, breaths: list[Json]) -> None:
        if not breaths:  # Until there is one to go by, the scale only grows.
            recent = trace.between(trace.end - 1, trace.end)[1]
            self.top = max(self.top, canvas.round_up(float(np.abs(recent).max(initial=0))))
        elif breaths[-1] is not self._fitted_to:
            self._fit_breaths(trace, breaths)

    def _fit_breaths(self, trace: WaveBuffer, breaths: list[Json]) -> None:
        self._fitted_to = breaths[-1]
        stretches = (trace.between(breath["t"], breath["end"])[1] for breath in breaths[-_SCALE_BREATHS:])
        if peaks := [np.abs(values).max() for values in stretches if len(values) and np.isfinite(values).all()]:
            wanted = _HEADROOM * float(np.quantile(peaks, 0.75))
            if not 0.55 * self.top < wanted < 1.1 * self.top:
                self.top = canvas.round_up(wanted)


class Sweep(Picture):
    def __init__(self, state: BoxState) -> None:
        super().__init__()
        self._state = state
        self._matrix = canvas.finest_matrix()
        self._zoom = 0
        self._fit_anew()

    def _fit_anew(self) -> None:
        self._fitted_to = self._state.traces
        self._raw_scale = RawScale()
        self._scales = {"clean": BreathScale(), "envelope": BreathScale()}

    def zoom(self, steps: int) -> None:
        if 0 <= self._speed + steps < len(_CELLS_PER_S):
            self._zoom += steps
            self.redraw()

    @property
    def _speed(self) -> int:
        return _DEFAULT_SPEED.get(self._state.settings.get("device", {}).get("profile"), 2) + self._zoom

    def draw(self, grid: CellGrid) -> None:
        state = self._state
        if self._fitted_to is not state.traces:  # Another patient, or another run.
            self._fit_anew()
        cells_per_s = max(_CELLS_PER_S[min(max(self._speed, 0), len(_CELLS_PER_S) - 1)], grid.width / TRACE_S)
        # The status moves time on when waves stop coming, so that the gap wipes out a trace that has gone stale.
        now = max(state.traces["raw"].end, state.t - 1)
        first_cell = math.floor(now * cells_per_s) + 1 + _GAP_CELLS - grid.width
        rows = grid.height - _MARK_ROWS
        for number, signal in enumerate(SIGNALS):
            top, bottom = (rows * n // len(SIGNALS) for n in (number, number + 1))
            name, colour = _TITLES[signal]
            grid.write(0, top, "─" * grid.width, RULE)
            grid.write(0, top, f"{name} ", f"bold {colour}")
            if state.status and bottom - top > 1:
                scale = self._draw_trace(grid, signal, range(top + 1, bottom), first_cell, cells_per_s)
                scale += f" · {grid.width / cells_per_s:.0f} s" if number == 0 else ""
                grid.write(grid.width - len(scale) - 1, top, f" {scale}", DIM)
            if warning := _warning(state):
                grid.write((grid.width - len(warning)) // 2, (top + 1 + bottom) // 2, warning, f"bold {DOUBT}")
        if state.status:
            self._draw_marks(grid, rows, first_cell, lambda t: math.floor(t * cells_per_s))

    def _draw_trace(self, grid: CellGrid, signal: str, rows: range, first_cell: int, cells_per_s: float) -> str:
        """Gives the scale, in words."""
        matrix, trace = self._matrix, self._state.traces[signal]
        times, values = trace.between(first_cell / cells_per_s, math.inf)
        columns = np.floor(times * cells_per_s * matrix.across).astype(np.int64) - first_cell * matrix.across
        low, high = canvas.extremes(columns, values, grid.width * matrix.across)
        if signal == "raw":
            self._raw_scale.fit(values)
            bottom, top = self._raw_scale.bottom, self._raw_scale.top
            scale = f"{formatting.voltage(top - bottom)} high"
        else:
            self._scales[signal].fit(trace, [breath for breath in self._state.breaths if breath["valid"]])
            top = self._scales[signal].top
            bottom, scale = (
                (-top, f"±{formatting.voltage(top)}") if signal == "clean" else (0, f"0 to {formatting.voltage(top)}")
            )
        if top > bottom:
            cells = matrix.cells(canvas.curve(low, high, bottom, top, len(rows) * matrix.down))
            grid.paste(0, rows.start, np.roll(cells, first_cell, axis=1), _TITLES[signal][1])
        return scale

    def _draw_marks(self, grid: CellGrid, row: int, first_cell: int, cell_of: Callable[[float], int]) -> None:
        def mark(start: float, end: float, sign: str, style: str) -> None:
            for cell in range(max(cell_of(start), first_cell), min(cell_of(end) + 1, first_cell + grid.width)):
                grid.write(cell % grid.width, row, sign, style)

        x = 0
        for sign, style, meaning in (("▲", TEXT, "trigger"), ("══", BREATH, "breath"), ("··", DOUBT, "disturbed")):
            grid.write(x, row + 1, sign, style)
            grid.write(x + len(sign) + 1, row + 1, meaning, DIM)
            x += len(sign) + len(meaning) + 4
        for breath in self._state.breaths:
            if cell_of(breath["end"]) >= first_cell:
                mark(breath["t"], breath["end"], *(("═", BREATH) if breath["valid"] else ("·", DOUBT)))
        for trigger in self._state.triggers:
            if cell_of(t := trigger["t"]) >= first_cell:
                mark(t, t, "▲", TEXT)


def _warning(state: BoxState) -> str:
    """Written across the traces, where a flat line could otherwise be read as the patient's."""
    if state.standby_left_s is not None:
        return "  STANDBY  "
    if not state.vitals:
        return "  NO DATA  "
    return "  LEAD OFF  " if state.vitals["quality"] == "lead_off" else ""
