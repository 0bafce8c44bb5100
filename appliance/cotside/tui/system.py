"""The page for the engineer: is every part of the box doing its job?"""

import itertools
from typing import ClassVar, Final

from rich.cells import set_cell_size
from rich.console import Console
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll

from cotside.tui.page import DaemonRequest, Page
from cotside.tui.palette import ACCENT, BAD, DIM, GOOD, RULE, TEXT
from cotside.tui.readout import Readout
from cotside.tui.status_panels import StatusRow, panels

_MIN_PANEL_WIDTH: Final = 36
_MAX_COLUMNS: Final = 3
_GUTTER: Final = 3
_NAME_CELLS: Final = 12


class SystemPage(Page):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("b", "test_buzzer", "Test buzzer")]
    _shown: object = None

    def compose(self) -> ComposeResult:
        yield Readout(id="verdict")
        with VerticalScroll():
            yield Readout(id="findings")

    def enter(self) -> None:
        self.query_one(VerticalScroll).focus()

    def action_test_buzzer(self) -> None:
        self.post_message(DaemonRequest("test_buzzer", {}))

    def on_resize(self) -> None:
        self.show()

    def show(self) -> None:
        if (shown := (int(self.state.t), bool(self.state.status), self.size)) == self._shown:
            return
        self._shown = shown
        found = panels(self.state.status) if self.state.status else {}
        if faulty := [title for title, panel in found.items() if any(each.faulty for each in panel)]:
            verdict = Text(f"! Needs attention: {', '.join(faulty)}", f"bold {BAD}")
        else:
            verdict = Text("No fault found", f"bold {GOOD}") if found else Text("No connection", DIM)
        self.query_one("#verdict", Readout).show(verdict)
        self.query_one("#findings", Readout).show(*_in_columns(found, self.size.width - 1, self.app.console))


def _in_columns(found: dict[str, list[StatusRow]], width: int, console: Console) -> list[Text]:
    """Panels keep their columns, whatever their lengths, so that nothing jumps about."""
    count = min(max((width + _GUTTER) // (_MIN_PANEL_WIDTH + _GUTTER), 1), _MAX_COLUMNS)
    panel_width = max((width + _GUTTER) // count - _GUTTER, 2 * _NAME_CELLS)
    columns: list[list[Text]] = [[] for _ in range(count)]
    for column, (title, panel) in zip(itertools.cycle(columns), found.items()):
        column += [*_panel(title, panel, panel_width, console), Text()]
    for line in itertools.chain(*columns):
        line.truncate(panel_width, pad=True)
    rows = itertools.zip_longest(*columns, fillvalue=Text(" " * panel_width))
    return [Text(" " * _GUTTER).join(row) for row in rows][:-1]


def _panel(title: str, panel: list[StatusRow], width: int, console: Console) -> list[Text]:
    lines = [Text.assemble((f"{title} ", f"bold {ACCENT}"), ("─" * width, RULE))]
    name_cells = min(max(_NAME_CELLS, *(len(each.name) + 1 for each in panel)), width // 2)
    for name, value, faulty in panel:
        text = Text(f"! {value}" if faulty else value, f"bold {BAD}" if faulty else TEXT)
        parts = [text] if text.cell_len <= width - name_cells else text.wrap(console, width - name_cells)
        for number, part in enumerate(parts):
            lines.append(Text.assemble((set_cell_size("" if number else name, name_cells - 1), DIM), " ", part))
    return lines
