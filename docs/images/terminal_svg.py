"""A screenshot of a Textual app that looks the same whatever fonts the viewer has.

Textual's own export leaves braille, blocks and rules to a web font, which a page's <img> may not load. Here they are
drawn as shapes.
"""

import html
import itertools
import re
from collections import defaultdict

from textual.app import App

CELL_X, CELL_Y, MARGIN = 12, 24, 12
_EXPORTED_X, _EXPORTED_Y = 12.2, 24.4
_BRAILLE_BITS = ((1, 8), (2, 16), (4, 32), (64, 128))
_LEFT, _RIGHT, _UP, _DOWN = (0, 11, 7, 2), (5, 11, 7, 2), (5, 0, 2, 13), (5, 11, 2, 13)
_BOXES = {
    "█": [(0, 0, 12, 24)], "▀": [(0, 0, 12, 12)], "▄": [(0, 12, 12, 12)], "═": [(0, 8, 12, 2), (0, 14, 12, 2)],
    "─": [(0, 11, 12, 2)], "│": [(5, 0, 2, 24)], "┌": [_RIGHT, _DOWN], "┐": [_LEFT, _DOWN], "└": [_RIGHT, _UP],
    "┘": [_LEFT, _UP], "┤": [_LEFT, _UP, _DOWN], "┴": [_LEFT, _RIGHT, _UP],
}  # fmt: skip
"""Each as left, top, width and height within the cell."""


def _boxes(character: str) -> list[tuple[int, int, int, int]]:
    if 0 < (bits := ord(character) - 0x2800) < 256:
        dots = itertools.product(range(4), range(2))
        return [(6 * x + 1, 6 * y + 1, 4, 4) for y, x in dots if bits & _BRAILLE_BITS[y][x]]
    return _BOXES.get(character, [])


def _rectangle(x: int, y: int, width: int, height: int) -> str:
    return f"M{x} {y}h{width}v{height}h-{width}z"


def screenshot(app: App[None]) -> str:
    exported, background = app.export_screenshot(simplify=True), app.current_theme.background
    looks = dict(re.findall(r"\.(terminal-\d+-r\d+) \{ (.*?) \}", exported))
    shapes: dict[str, list[str]] = defaultdict(list)
    for fill, *box in re.findall(
        r'<rect fill="(#\w+)" x="([\d.]+)" y="([\d.]+)" width="([\d.]+)" height="24', exported
    ):
        x, y, width = (
            round(float(n) / unit) for n, unit in zip(box, (_EXPORTED_X, _EXPORTED_Y, _EXPORTED_X), strict=True)
        )
        if fill != background:
            shapes[f"fill:{fill}"].append(_rectangle(x * CELL_X, y * CELL_Y, width * CELL_X, CELL_Y))
    texts = []
    for look, left, line, text in re.findall(
        r'<text class="(terminal-\d+-r\d+)" x="([\d.]+)".*?line-(\d+)\)">([^<]*)<', exported
    ):
        y, letters = int(line) * CELL_Y, {}
        for column, character in enumerate(html.unescape(text), round(float(left) / _EXPORTED_X)):
            x = column * CELL_X
            if boxes := _boxes(character):
                shapes[looks[look]] += [_rectangle(x + dx, y + dy, *size) for dx, dy, *size in boxes]
            elif character.strip():
                letters[str(x)] = character
        if letters:
            spelled = html.escape("".join(letters.values()))
            texts.append(f'<text x="{" ".join(letters)}" y="{y + 19}" style="{looks[look]}">{spelled}</text>')
    width, height = app.size.width * CELL_X + 2 * MARGIN, app.size.height * CELL_Y + 2 * MARGIN
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}">',
            f'<rect width="{width}" height="{height}" rx="{MARGIN}" fill="{background}"/>',
            f'<g transform="translate({MARGIN} {MARGIN})" font-size="20" '
            'font-family="DejaVu Sans Mono,Menlo,Consolas,monospace">',
            *(f'<path style="{look}" d="{"".join(parts)}"/>' for look, parts in shapes.items()),
            *texts,
            "</g></svg>\n",
        ]
    )
