"""A rate in figures that can be read from across the room, as large as there is room for."""

from typing import Final

import numpy as np
from textual.content import Content
from textual.reactive import reactive
from textual.widget import Widget

from cotside.tui.canvas import BLOCKS

_CHARACTERS: Final = "0123456789- "
_FONT: Final = (
    "### .#. ### ### #.# ### ### ### ### ### ... ...",
    "#.# ##. ..# ..# #.# #.. #.. ..# #.# #.# ... ...",
    "#.# .#. ### ### ### ### ### ..# ### ### ### ...",
    "#.# .#. #.. ..# ..# ..# #.# ..# #.# ..# ... ...",
    "### ### ### ### ..# ### ### ..# ### ### ... ...",
)
_INK: Final = np.array([[dot == "#" for dot in f"{row} "] for row in _FONT]).reshape(len(_FONT), len(_CHARACTERS), -1)
UNKNOWN: Final = "--"


def figures(rate: float | None) -> str:
    return UNKNOWN if rate is None else f"{rate:.0f}"


class Numerals(Widget):
    value = reactive(UNKNOWN)

    def render(self) -> Content:
        dots = np.hstack([_INK[:, _CHARACTERS.index(character)] for character in self.value.rjust(3)])[:, :-1]
        scale = min(self.size.width // dots.shape[1], BLOCKS.down * self.size.height // len(dots))
        if scale < 1:
            return Content(self.value)
        dots = dots.repeat(scale, axis=0).repeat(scale, axis=1)
        rows = BLOCKS.rows(np.pad(dots, ((len(dots) % 2, 0), (0, 0))))
        return Content("\n".join(row.rjust(self.size.width) for row in rows))
