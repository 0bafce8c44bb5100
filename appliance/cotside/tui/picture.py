"""A widget that is drawn cell by cell. Only the cells that changed go to the terminal, which keeps SSH light."""

import itertools

import numpy as np
from numpy.typing import NDArray
from rich.segment import Segment
from rich.style import Style
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from cotside.tui.palette import TEXT


class CellGrid:
    """A grid of characters, each one cell wide, and their styles. What falls outside it is left out."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self._characters = np.full((height, width), " ")
        self._style_ids = np.zeros((height, width), np.uint8)
        self._styles = [TEXT]

    def write(self, x: int, y: int, text: str, style: str) -> None:
        self.paste(x, y, np.array([list(text)], "U1"), style)

    def paste(self, x: int, y: int, cells: NDArray[np.str_], style: str, *, over: bool = False) -> None:
        """With `over`, what is already there shows through the spaces."""
        cells = cells[max(0, -y) : max(0, self.height - y), max(0, -x) : max(0, self.width - x)]
        x, y = max(0, x), max(0, y)
        area = np.s_[y : y + cells.shape[0], x : x + cells.shape[1]]
        if style not in self._styles:
            self._styles.append(style)
        where = cells != " " if over else True
        np.copyto(self._characters[area], cells, where=where)
        np.copyto(self._style_ids[area], self._styles.index(style), where=where)

    def strip(self, y: int, base: Style) -> Strip:
        text, style_ids = "".join(self._characters[y].tolist()), self._style_ids[y]
        edges = [0, *(np.flatnonzero(style_ids[1:] != style_ids[:-1]) + 1).tolist(), self.width]
        runs = itertools.pairwise(edges)
        return Strip([Segment(text[a:b], base + Style.parse(self._styles[style_ids[a]])) for a, b in runs], self.width)

    def changes(self, old: "CellGrid") -> list[Region]:
        """For each row that differs from `old`, the stretch in which it does."""
        if self._style_ids.shape != old._style_ids.shape or self._styles != old._styles:
            return [Region(0, 0, self.width, self.height)]
        differs = (self._characters != old._characters) | (self._style_ids != old._style_ids)
        first, last = differs.argmax(axis=1), self.width - differs[:, ::-1].argmax(axis=1)
        rows = np.flatnonzero(differs.any(axis=1)).tolist()
        return [Region(int(first[y]), y, int(last[y] - first[y]), 1) for y in rows]


class Picture(Widget):
    ALLOW_SELECT = False
    _grid = CellGrid(0, 0)

    def draw(self, grid: CellGrid) -> None:
        raise NotImplementedError

    def redraw(self) -> None:
        if not self.size.area:
            return
        grid = CellGrid(*self.size)
        self.draw(grid)
        changes, self._grid = grid.changes(self._grid), grid
        if changes:
            self.refresh(*changes)

    def on_resize(self) -> None:
        self.redraw()

    def render_line(self, y: int) -> Strip:
        if y >= self._grid.height or self._grid.width != self.size.width:
            return Strip.blank(self.size.width, self.rich_style)
        return self._grid.strip(y, self.rich_style)
