"""Turns curves into characters. It is a few array operations, so live traces cost little."""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from cotside.api import Floats
from cotside.tui.console import is_linux_console

Dots = NDArray[np.bool_]


@dataclass(frozen=True)
class DotMatrix:
    """How the dots within one cell make a character."""

    bits: NDArray[np.int64]
    characters: NDArray[np.str_]

    @property
    def across(self) -> int:
        return int(self.bits.shape[1])

    @property
    def down(self) -> int:
        return int(self.bits.shape[0])

    def cells(self, dots: Dots) -> NDArray[np.str_]:
        codes = sum(dots[y :: self.down, x :: self.across] * bit for (y, x), bit in np.ndenumerate(self.bits))
        return self.characters.take(codes)


BRAILLE: Final = DotMatrix(
    np.array([[1, 8], [2, 16], [4, 32], [64, 128]]), np.array([" ", *map(chr, range(0x2801, 0x2900))])
)
BLOCKS: Final = DotMatrix(np.array([[1], [2]]), np.array(list(" ▀▄█")))
CONSOLE: Final = DotMatrix(np.array([[1], [2], [4]]), np.array(list(' "─■_█■█')))


def finest_matrix() -> DotMatrix:
    return CONSOLE if is_linux_console() else BRAILLE


def extremes(columns: NDArray[np.int64], values: Floats, width: int) -> tuple[Floats, Floats]:
    """The lowest and highest value in each column, or NaN. `columns` must not fall."""
    low, high = np.full(width, np.nan), np.full(width, np.nan)
    inside = (columns >= 0) & (columns < width)
    columns, values = columns[inside], values[inside]
    if len(columns):
        starts = np.flatnonzero(np.diff(columns, prepend=-1))
        low[columns[starts]] = np.fmin.reduceat(values, starts)
        high[columns[starts]] = np.fmax.reduceat(values, starts)
    return low, high


def curve(low: Floats, high: Floats, bottom: float, top: float, height: int) -> Dots:
    """Each column filled from `low` to `high` and joined to the one before. NaN leaves a gap."""
    upper, lower = level(high, bottom, top, height), level(low, bottom, top, height)
    known = np.isfinite(upper)
    upper[1:], lower[1:] = np.fmin(upper[1:], lower[:-1] + 1), np.fmax(lower[1:], upper[:-1] - 1)
    rows = np.arange(height)[:, None]
    dots: Dots = (rows >= upper) & (rows <= lower) & known
    return dots


def bars(values: Floats, top: float, height: int) -> Dots:
    """Each column filled from the floor. Zero leaves one dot, so that it differs from NaN, which leaves none."""
    dots: Dots = np.arange(height)[:, None] >= level(values, 0, top, height)
    return dots


def level(values: Floats, bottom: float, top: float, height: int) -> Floats:
    """The row of each value, counted from the top. What is off the scale stays at its edge."""
    rows: Floats = np.clip(np.rint((top - values) / (top - bottom) * (height - 1)), 0, height - 1)
    return rows


def round_up(size: float) -> float:
    """The next round number, for the end of a scale."""
    if not 1e-6 < size < math.inf:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(size))
    return decade * next(step for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10, 15) if step * decade >= size)
