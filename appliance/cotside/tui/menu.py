"""A list whose cursor is a sign as well as a colour."""

from rich.segment import Segment
from textual.strip import Strip
from textual.widgets import OptionList


class Menu(OptionList):
    """Each option takes one row. The first two cells of each are for the cursor."""

    def render_line(self, y: int) -> Strip:
        strip = super().render_line(y)
        style = next(iter(strip)).style if len(strip) else self.rich_style
        cursor = ("► " if self.has_focus else "· ") if self.scroll_offset.y + y == self.highlighted else "  "
        return Strip.join([Strip([Segment(cursor, style)]), strip]).crop(0, strip.cell_length)
