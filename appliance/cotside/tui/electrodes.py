"""The page for placing electrodes: what each channel shows, a verdict, and what to try."""

import time
from typing import ClassVar, Final

from rich.console import Console
from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll

from cotside.api import CotsideError
from cotside.engine.electrodes import GOOD_RATIO, WINDOW_S
from cotside.tui import formatting
from cotside.tui.page import Page
from cotside.tui.palette import ACCENT, BAD, DIM, DOUBT, GOOD, RULE, TEXT
from cotside.tui.readout import Readout
from cotside.tui.state import Json

_POLL_S: Final = 1.0
_STALE_S: Final = 6.0
_COLOURS: Final = {"good": GOOD, "fair": DOUBT, "poor": BAD, "off": BAD, "wait": DIM}
_NAME_CELLS: Final = 16
_BAR_CELLS: Final = 20
_BAR_TOP: Final = 6.0


class ElectrodesPage(Page):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("e,escape", "app.show_page('monitor')", "Back", key_display="e")]

    _readings: tuple[Json, ...] = ()
    _asked_s = _answered_s = -_STALE_S
    _asking = False

    def compose(self) -> ComposeResult:
        yield Readout(id="guide")
        with VerticalScroll():
            yield Readout(id="readings")

    def enter(self) -> None:
        self.query_one(VerticalScroll).focus()

    def show(self) -> None:
        now_s = time.monotonic()
        if self.state.status and not self._asking and now_s >= self._asked_s + _POLL_S:
            self._asking, self._asked_s = True, now_s
            self._ask()
        hint = f"  over the last {WINDOW_S:g} s. After moving one, wait that long."
        self.query_one("#guide", Readout).show(Text.assemble(("Electrodes", f"bold {ACCENT}"), (hint, DIM)))
        readings = self._readings if self.state.status and now_s < self._answered_s + _STALE_S else ()
        lines = [line for reading in readings for line in describe(reading, self.size.width - 1, self.app.console)]
        waiting = Text("Measuring" if self.state.status else "No connection", DIM)
        self.query_one("#readings", Readout).show(*lines or [waiting])

    @work
    async def _ask(self) -> None:
        try:
            self._readings, self._answered_s = tuple(await self.link.call("electrodes")), time.monotonic()
        except CotsideError:  # The banner says what is wrong.
            self._readings = ()
        self._asking = False


def describe(reading: Json, width: int, console: Console) -> list[Text]:
    colour = _COLOURS[reading["verdict"]]
    heading = Text.assemble(
        (f"{reading['label']} ", "bold"),
        (f"({reading['role']})  ", DIM),
        (f"{reading['verdict'].upper()}  ", f"bold {colour}"),
        (f"{reading['finding']} ", colour),
        ("─" * width, RULE),
    )
    heading.truncate(width)
    hum = formatting.UNKNOWN
    if measured := reading["hum_uv"] is not None:
        hum = f"{formatting.voltage(reading['hum_uv'])} at {reading['hum_hz']:g} Hz"
    heart = "not seen" if measured else formatting.UNKNOWN
    if reading["heart_uv"] is not None:
        heart = formatting.voltage(reading["heart_uv"])
    rows = {
        "Breath to rest": None if reading["role"] == "ecg" else _ratio(reading["breath_to_rest"], colour),
        "Heart": Text.assemble(f"{heart:12}", ("Hum  ", DIM), hum),
        "Interference": Text(reading["interference"] or ("none found" if measured else formatting.UNKNOWN)),
        "Try": Text(reading["advice"], f"bold {TEXT}") if reading["advice"] else None,
    }
    lines = [heading]
    for name, value in rows.items():
        parts = () if value is None else value.wrap(console, max(width - _NAME_CELLS, 1))
        lines += [Text.assemble((f"{'' if n else name:{_NAME_CELLS}}", DIM), part) for n, part in enumerate(parts)]
    return [*lines, Text()]


def _ratio(ratio: float | None, colour: str) -> Text:
    filled = round(_BAR_CELLS * min((ratio or 0.0) / _BAR_TOP, 1.0))
    return Text.assemble(
        (f"{formatting.UNKNOWN if ratio is None else f'{ratio:.1f}':12}", "bold"),
        ("█" * filled, colour),
        ("·" * (_BAR_CELLS - filled), RULE),
        (f"  aim for {GOOD_RATIO:g} or more", DIM),
    )
