"""A rate in figures that can be read from across the room, as large as there is room for."""

from typing import Final

import numpy as np

from cotside.api import title
from cotside.api.alarm_rules import PRIORITY_MARKS
from cotside.tui import formatting
from cotside.tui.canvas import BLOCKS
from cotside.tui.console import is_linux_console
from cotside.tui.palette import ALARM, DIM, RULE
from cotside.tui.picture import CellGrid, Picture
from cotside.tui.state import Json

_CHARACTERS: Final = "0123456789- "
_FONT: Final = (
    "### .#. ### ### #.# ### ### ### ### ### ... ...",
    "#.# ##. ..# ..# #.# #.. #.. ..# #.# #.# ... ...",
    "#.# .#. ### ### ### ### ### ..# ### ### ### ...",
    "#.# .#. #.. ..# ..# ..# #.# ..# #.# ..# ... ...",
    "### ### ### ### ..# ### ### ..# ### ### ... ...",
)
_GLYPHS: Final = np.array([[dot == "#" for dot in f"{row} "] for row in _FONT]).reshape(
    len(_FONT), len(_CHARACTERS), -1
)
_MAX_RATE: Final = 999


class Numerals(Picture):
    def __init__(self, label: str, colour: str, id: str) -> None:  # noqa: A002
        super().__init__(id=id)
        self._label, self._colour = label, colour
        self.figures = formatting.UNKNOWN
        self._limits = ""
        self._alarm: Json | None = None

    def show(self, per_minute: float | None, limits: str, alarm: Json | None) -> None:
        shown = formatting.rate(per_minute and min(per_minute, _MAX_RATE)), limits, alarm
        if shown != (self.figures, self._limits, self._alarm):
            self.figures, self._limits, self._alarm = shown
            self.redraw()

    def draw(self, grid: CellGrid) -> None:
        grid.write(0, 0, "─" * grid.width, RULE)
        grid.write(0, 0, f"{self._label} ", f"bold {self._colour}")
        grid.write(grid.width - 5, 0, " /min", DIM)
        below = self._draw_figures(grid)
        if alarm := self._alarm:
            warning = f"{PRIORITY_MARKS[alarm['priority']]} {title(alarm['name']).upper()}"
            grid.write(0, below, warning.center(grid.width), f"bold {ALARM[alarm['priority']]}")
        else:
            grid.write(0, below, self._limits.center(grid.width), DIM)

    def _draw_figures(self, grid: CellGrid) -> int:
        """Returns the row under the figures."""
        colour = DIM if self.figures == formatting.UNKNOWN else self._colour
        dots = np.hstack([_GLYPHS[:, _CHARACTERS.index(figure)] for figure in self.figures.rjust(3)])[:, :-1]
        scale = min(grid.width // dots.shape[1], BLOCKS.down * (grid.height - 2) // len(dots))
        step = BLOCKS.down if is_linux_console() else 1  # Whole cells only, since its font may have no half blocks.
        if (scale := scale // step * step) < 1:
            grid.write(grid.width - 7, 0, f"{self.figures:>3}", f"bold {colour}")
            return 1
        dots = dots.repeat(scale, axis=0).repeat(scale, axis=1)
        above = (BLOCKS.down * (grid.height - 2) - len(dots)) // 2 // step * step
        cells = BLOCKS.cells(np.pad(dots, ((above, (above + len(dots)) % 2), (0, 0))))
        grid.paste((grid.width - cells.shape[1]) // 2, 1, cells, colour)
        return 1 + len(cells) + (above >= 2)
