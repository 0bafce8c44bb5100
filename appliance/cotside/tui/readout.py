"""Text that is shown as it is, never as markup, and is repainted only when it changes."""

from typing import Self

from rich.text import Text
from textual.widgets import Static


class Readout(Static):
    ALLOW_SELECT = False
    _shown = Text()

    def with_title(self, title: str) -> Self:
        self.border_title = Text(f" {title} ")
        return self.add_class("titled")

    def show(self, *lines: Text) -> None:
        text = Text("\n").join(lines)
        if text != self._shown:
            self._shown = text
            self.update(text, layout=self.styles.height is None or self.styles.height.is_auto)


def justify(left: Text, right: Text, width: int) -> Text:
    """One line with `right` at its far end. If they do not both fit, `left` is cut short."""
    left = left.copy()
    left.truncate(max(1, width - right.cell_len), overflow="ellipsis", pad=True)
    return Text.assemble(left, right)
