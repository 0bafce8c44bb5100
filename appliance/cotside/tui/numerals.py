"""A rate in figures that can be read from across the room, as large as there is room for."""

from typing import Final

import numpy as np

from cotside.tui import words
from cotside.tui.canvas import BLOCKS
from cotside.tui.palette import ALARM, DIM, RULE
from cotside.tui.picture import Picture, Sheet
from cotside.tui.state import Json

_CHARACTERS: Final = "0123456789- "
_FONT: Final = (
    "### .#. ### ### #.# ### ### ### ### ### ... ...",
    "#.# ##. ..# ..# #.# #.. #.. ..# #.# #.# ... ...",
    "#.# .#. ### ### ### ### ### ..# ### ### ### ...",
    "#.# .#. #.. ..# ..# ..# #.# ..# #.# ..# ... ...",
    "### ### ### ### ..# ### ### ..# ### ### ... ...",
)
_INK: Final = np.array([[dot == "#" for dot in f"{row} "] for row in _FONT]).reshape(len(_FONT), len(_CHARACTERS), -1)
_MOST_SHOWN: Final = 999


class Numerals(Picture):
    def __init__(self, title: str, colour: str, id: str) -> None:  # noqa: A002
        super().__init__(id=id)
        self._title, self._colour = title, colour
        self.figures = words.UNKNOWN
        self._limits = ""
        self._alarm: Json | None = None

    def show(self, per_minute: float | None, limits: str, alarm: Json | None) -> None:
        shown = words.rate(per_minute and min(per_minute, _MOST_SHOWN)), limits, alarm
        if shown != (self.figures, self._limits, self._alarm):
            self.figures, self._limits, self._alarm = shown
            self.redraw()

    def draw(self, sheet: Sheet) -> None:
        sheet.write(0, 0, "─" * sheet.width, RULE)
        sheet.write(0, 0, f"{self._title} ", f"bold {self._colour}")
        sheet.write(sheet.width - 5, 0, " /min", DIM)
        below = self._draw_figures(sheet)
        if alarm := self._alarm:
            warning = f"{words.URGENCY[alarm['priority']]} {words.title(alarm['name']).upper()}"
            sheet.write(0, below, warning.center(sheet.width), f"bold {ALARM[alarm['priority']]}")
        else:
            sheet.write(0, below, self._limits.center(sheet.width), DIM)

    def _draw_figures(self, sheet: Sheet) -> int:
        """Gives the row for what goes under them."""
        colour = DIM if self.figures == words.UNKNOWN else self._colour
        dots = np.hstack([_INK[:, _CHARACTERS.index(figure)] for figure in self.figures.rjust(3)])[:, :-1]
        scale = min(sheet.width // dots.shape[1], BLOCKS.down * (sheet.height - 2) // len(dots))
        if scale < 1:
            sheet.write(sheet.width - 7, 0, f"{self.figures:>3}", f"bold {colour}")
            return 1
        dots = dots.repeat(scale, axis=0).repeat(scale, axis=1)
        above = (BLOCKS.down * (sheet.height - 2) - len(dots)) // 2
        cells = BLOCKS.cells(np.pad(dots, ((above, (above + len(dots)) % 2), (0, 0))))
        sheet.paste((sheet.width - cells.shape[1]) // 2, 1, cells, colour)
        return 1 + len(cells) + (above >= 2)
