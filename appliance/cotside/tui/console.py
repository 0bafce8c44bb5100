"""The Linux console, which is the box's own screen.

It has 16 colours, of which 8 can be a background, and it shows bold as a brighter colour. Its glyphs are those of the
kernel's font or of console-setup's, whichever is loaded. Neither has braille, and console-setup's have no half blocks.
"""

import contextlib
import functools
import math
import os
import re
import sys
from collections.abc import Iterator
from typing import Final

from rich.color import Color as RichColour
from rich.segment import Segment
from rich.style import Style
from textual.color import Color
from textual.filter import LineFilter

from cotside.tui import palette

GLYPHS: Final = "±²µ·≤≥─│└┤┴┌┐┘═█■▲"
"""Beyond ASCII, all that the screen uses there. Both kinds of font have them."""

_SUBSTITUTES: Final = str.maketrans("…×“”►▁▂▃▄▅▆▇▊▎", '~x"">         ')
_BLACK, _RED, _GREEN, _YELLOW, _BLUE, _MAGENTA, _CYAN, _GREY = range(8)
_BRIGHT: Final = 8
_FOREGROUNDS: Final = {
    "#000000": _BLACK,
    palette.BACKGROUND: _BLACK,
    palette.RULE: _BRIGHT + _BLACK,
    palette.DIM: _GREY,
    palette.TEXT: _BRIGHT + _GREY,
    palette.ACCENT: _BRIGHT + _BLUE,
    palette.HEART: _BRIGHT + _GREEN,
    palette.EMG: _BRIGHT + _MAGENTA,
    palette.BREATH: _BRIGHT + _CYAN,
    palette.DOUBT: _BRIGHT + _YELLOW,
    palette.BAD: _BRIGHT + _RED,
}
_BACKGROUNDS: Final = {
    palette.BACKGROUND: _BLACK,
    palette.PANEL: _BLACK,
    palette.CURSOR: _BLUE,
    palette.RULE: _GREY,
    palette.TEXT: _GREY,
    palette.ACCENT: _GREY,
    palette.ALARM_RED: _RED,
    palette.DOUBT: _YELLOW,
    palette.ALARM_CYAN: _CYAN,
}
# See console_codes(4). The usual dark yellow is brown, which is no colour for a medium alarm.
_SET_UP: Final = f"\x1b]P{_YELLOW:x}{palette.DOUBT[1:]}\x1b]P{_BRIGHT + _BLUE:x}{palette.ACCENT[1:]}\x1b[9;0]\x1b[13]"
"""Two colours of the palette; then no blanking, and wake the screen."""
_RESET_PALETTE: Final = "\x1b]R"


def is_linux_console() -> bool:
    return os.environ.get("TERM") == "linux"


@contextlib.contextmanager
def prepared() -> Iterator[None]:
    """Does nothing on any other device. A terminal that only calls itself `linux` can hang on these codes."""
    if on_console := sys.stderr.isatty() and re.fullmatch(r"/dev/tty\d+", os.ttyname(sys.stderr.fileno())):
        print(_SET_UP, end="", file=sys.stderr, flush=True)
    try:
        yield
    finally:
        if on_console:
            print(_RESET_PALETTE, end="", file=sys.stderr, flush=True)


class ConsoleFilter(LineFilter):
    """Gives each of the palette's colours its own console colour, where the nearest would make several of them grey."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [Segment(text.translate(_SUBSTITUTES), style and _restyled(style)) for text, style, _ in segments]


@functools.lru_cache(maxsize=1024)
def _restyled(style: Style) -> Style:
    ink = _nearest(style.color, _FOREGROUNDS, default=_GREY)
    paper = _nearest(style.bgcolor, _BACKGROUNDS, default=_BLACK)
    if style.reverse:
        ink, paper = paper, ink % _BRIGHT
    colours = Style.from_color(RichColour.from_ansi(ink), RichColour.from_ansi(paper))
    return style + colours + Style(bold=False, dim=False, reverse=False, underline=False, italic=False)


def _nearest(colour: RichColour | None, table: dict[str, int], default: int) -> int:
    if colour is None or colour.is_default:
        return default
    if colour.number is not None:  # What lies behind a dialog comes through here twice.
        return colour.number
    wanted = colour.get_truecolor()
    return table[min(table, key=lambda name: math.dist(Color.parse(name).rgb, wanted))]
