"""The frame around the pages: the title bar, the alarm banner, and the keys that work everywhere."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar, Final

from rich.text import Text
from textual import work
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container
from textual.filter import LineFilter
from textual.widgets import Footer

from cotside.api import CotsideError
from cotside.engine.registry import Registry
from cotside.tui import bedside
from cotside.tui.banner import banner
from cotside.tui.configure import ConfigurePage
from cotside.tui.console import ConsoleFilter, is_linux_console
from cotside.tui.daemon_link import DaemonLink
from cotside.tui.dialogs import Help, TextPrompt
from cotside.tui.electrodes import ElectrodesPage
from cotside.tui.monitor import MonitorPage
from cotside.tui.page import DaemonRequest, Notice, Page
from cotside.tui.palette import ACCENT, BAD, DIM, DOUBT, THEME
from cotside.tui.readout import Readout
from cotside.tui.system import SystemPage
from cotside.tui.title_bar import title_bar
from cotside.tui.trends import TrendsPage

PAGES: Final = ("monitor", "trends", "configure", "system")
SIMULATOR_KEYS: Final = {
    "5": ("apnea", "Apnea"),
    "6": ("movement", "Movement"),
    "7": ("lead-off", "Loose lead"),
    "8": ("bradycardia", "Slow heart"),
    "9": ("interference", "Interference"),
}
"""By key: a command of the simulated infant, and its label."""

_FRAME_S: Final = 0.125
_NOTICE_S: Final = 6.0
_BELL_S: Final = 5.0
_BELL_SILENCED_S: Final = 120.0
_ASK_AGAIN_S: Final = 60.0
_REPAINT_S: Final = 30.0
_MAX_MARK_LENGTH: Final = 200
_KEYS: Final = {
    "Anywhere": {
        "1-4": "Monitor, Trends, Configure, System",
        "a p": "Acknowledge the alarms; pause their sound",
        "m q": "Mark this moment; close this screen only",
    },
    "Monitor": {
        "g": "Arm the trigger; or disarm it, from any page",
        "s r": "Go into standby; resume",
        "n e": "Admit a new patient; place the electrodes",
        "+ -": "Sweep faster or slower",
    },
    "Trends": {"v t": "Show the next measure; start or stop a trial", "+ -": "Show from 10 minutes to 24 hours"},
    "Configure": {
        "Enter": "Edit the setting",
        "s u d": "Apply the form, undo its edits, take the default",
        "t o x": "Try edits in a shadow run; adopt it, stop it",
    },
    "System": {"b": "Test the buzzer"},
}


class Cotside(App[None]):
    TITLE = "cotside"
    CSS_PATH = "app.tcss"
    ENABLE_COMMAND_PALETTE = False
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (110, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-short"), (36, "-tall")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(str(key), f"show_page('{page}')", show=False) for key, page in enumerate(PAGES, 1)),
        *(Binding(key, f"simulate('{key}')", show=False) for key in SIMULATOR_KEYS),
        Binding("a,A", "acknowledge", "Ack"),
        Binding("p,P", "pause", "Pause"),
        Binding("p,P", "resume", "Resume"),
        Binding("g", "disarm", show=False),
        Binding("r,R", "end_standby", show=False),
        Binding("m", "mark", "Mark"),
        Binding("question_mark", "help", "Help"),
        Binding("q", "quit", "Quit"),
    ]

    def __init__(
        self,
        state_dir: Path | Callable[[], Path],
        *,
        demo: bool = False,
        seconds: float | None = None,
        kiosk: bool = False,
        registry: Registry | None = None,
    ) -> None:
        super().__init__()
        self.register_theme(THEME)
        self.theme = THEME.name
        self.animation_level = "none"
        self.link = link = DaemonLink(state_dir)
        self.state = link.state
        self._demo, self._seconds, self._kiosk = demo, seconds, kiosk
        self._console_filters = [ConsoleFilter()] if is_linux_console() else []
        pages = (
            MonitorPage(link),
            TrendsPage(link),
            ConfigurePage(link, registry or Registry.installed()),
            SystemPage(link),
            ElectrodesPage(link),
        )
        self._pages: dict[str, Page] = dict(zip((*PAGES, "electrodes"), pages, strict=True))
        self._page = PAGES[0]
        self._title_bar, self._banner, self._notice = (Readout(id=name) for name in ("title-bar", "banner", "notice"))
        self._shown: object = None
        self._keys_for: object = None
        self._note, self._note_until_s = Text(), 0.0
        self._bell_due_s = self._silenced_until_s = self._question_due_s = 0.0

    def get_line_filters(self) -> Sequence[LineFilter]:
        return self._console_filters or super().get_line_filters()

    def compose(self) -> ComposeResult:
        yield self._title_bar
        yield self._banner
        yield Container(*self._pages.values(), id="pages")
        yield self._notice
        yield Footer(compact=True)

    def on_mount(self) -> None:
        self.link.open()
        self.action_show_page(self._page)
        self.set_interval(_FRAME_S, self._next_frame)
        if self._kiosk:  # The kernel writes its own messages on the console.
            self.set_interval(_REPAINT_S, lambda: self.screen.refresh(layout=True))

    def on_unmount(self) -> None:
        self.link.close()

    def _next_frame(self) -> None:
        if not self.is_running:
            return
        self.link.apply_updates()
        if self._seconds is not None and self.state.t >= self._seconds:
            self.exit()
        shown, self._shown = self._shown, (self.state.revision, self._banner.size)
        if changed := shown != self._shown:
            self._show()
        if changed or not self._in_dialog:  # Behind a dialog, any change repaints the whole screen.
            self._pages[self._page].next_frame()
        self._ring_bell()
        self._ask_about_patient()

    def _ring_bell(self) -> None:
        """For the box's call, and for the box being gone, which nothing else on this screen's side would sound."""
        now_s = time.monotonic()
        if self.state.status:
            self._silenced_until_s = 0.0
        gone = self.state.connection_error and now_s >= self._silenced_until_s
        if (gone or self.state.status.get("calling")) and now_s >= self._bell_due_s:
            self._bell_due_s = now_s + _BELL_S
            self.bell()

    def _ask_about_patient(self) -> None:
        absent_s = self.state.status.get("absent_s")
        if isinstance(self.screen, bedside.SamePatient) and absent_s is None:
            self.screen.dismiss(None)
        elif absent_s and not self._in_dialog and time.monotonic() >= self._question_due_s:
            self._question_due_s = math.inf
            self._settle_patient(absent_s)

    @work
    async def _settle_patient(self, absent_s: float) -> None:
        same = await self.push_screen_wait(bedside.SamePatient(absent_s))
        self._question_due_s = time.monotonic() + _ASK_AGAIN_S
        if same:
            await self._call(DaemonRequest("same_patient", {}, "The same patient: nothing was changed."))
        elif same is False:
            await self._admit()

    @property
    def _in_dialog(self) -> bool:
        return len(self.screen_stack) > 1

    def _show(self) -> None:
        state, status, now_s = self.state, self.state.status, time.monotonic()
        hidden = self._page != PAGES[0] or self._in_dialog
        self._title_bar.show(title_bar(state, PAGES, self._page, self._title_bar.size.width, with_rates=hidden))
        self._banner.show(*banner(state, *self._banner.size, flash=now_s % 2 < 1))
        self._show_notice()
        self._pages[self._page].show()
        keys_for = bool(status), status.get("armed"), state.line, status.get("paused_until"), status.get("trial")
        if keys_for != self._keys_for:
            self._keys_for = keys_for
            self.screen_stack[0].refresh_bindings()

    def _show_notice(self) -> None:
        notice = self._note if time.monotonic() < self._note_until_s else Text()
        if not notice and len(reason := self.state.connection_error) >= self._banner.size.width > 0:
            notice = Text(reason, f"bold {BAD}")  # The banner has room for its beginning only.
        if not notice and (available := self._simulator_keys()):
            keys = (Text.assemble((key, f"bold {DOUBT}"), f" {SIMULATOR_KEYS[key][1]}") for key in available)
            notice = Text("  ").join([Text("Simulate:", DIM), *keys])
        self._notice.show(notice)
        self._notice.display = bool(notice)

    def _simulator_keys(self) -> list[str]:
        commands = self.state.status.get("source", {}).get("commands", ()) if self._demo else ()
        return [key for key, (command, _) in SIMULATOR_KEYS.items() if command in commands]

    def on_notice(self, notice: Notice) -> None:
        self._note = Text(notice.text, f"bold {BAD if notice.failure else ACCENT}")
        self._note_until_s = time.monotonic() + _NOTICE_S * (2 if notice.failure else 1)
        self._show_notice()

    def on_daemon_request(self, request: DaemonRequest) -> None:
        self._perform(request)

    @work
    async def _perform(self, request: DaemonRequest) -> None:
        await self._call(request)

    async def _call(self, request: DaemonRequest) -> Any:
        """The result, or None if the user or the daemon declined."""
        if request.question and not await self.push_screen_wait(request.question):
            return None
        try:
            result = await self.link.call(request.op, **request.arguments)
        except CotsideError as error:
            self.post_message(Notice(f"! Not done. {error}", failure=True))
            return None
        outcome = result if isinstance(result, dict) else {}
        self.post_message(Notice(outcome.get("message", request.done), failure=outcome.get("saved") is False))
        return result

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action in ("pause", "resume"):
            return (self.state.status.get("paused_until") is None) == (action == "pause")
        possible = {
            "disarm": bool(self.state.status.get("armed", True)),  # With no status, it may be armed.
            "end_standby": self.state.standby_left_s is not None,
            "quit": not self._kiosk,
            "help_quit": not self._kiosk,
        }
        if action in possible:
            return possible[action]
        return action != "simulate" or parameters[0] in self._simulator_keys()

    def action_show_page(self, name: str) -> None:
        self._page = name
        for each, page in self._pages.items():
            page.display = each == name
        self._pages[name].enter()
        self._show()

    def action_acknowledge(self) -> None:
        if self.state.connection_error:
            self._silenced_until_s = time.monotonic() + _BELL_SILENCED_S
        self._perform(DaemonRequest("acknowledge", {}))

    def action_disarm(self) -> None:
        self._perform(DaemonRequest("disarm", {}))

    @work
    async def action_admit(self) -> None:
        await self._admit()

    async def _admit(self) -> None:
        if admitted := await self._call(DaemonRequest("admit", {}, question=bedside.confirm_admission())):
            self.action_show_page("electrodes")
            if admitted["limits"]:
                await self._call(DaemonRequest("reset_limits", {}, question=bedside.confirm_reset(admitted["limits"])))

    @work
    async def action_standby(self) -> None:
        if length := await self.push_screen_wait(bedside.ask_standby()):
            await self._call(DaemonRequest("standby", {"minutes": bedside.STANDBY_MINUTES[length]}))

    def action_end_standby(self) -> None:
        self._perform(DaemonRequest("resume", {}))

    def action_pause(self) -> None:
        self._perform(DaemonRequest("pause", {}))

    def action_resume(self) -> None:
        self._perform(DaemonRequest("pause", {"seconds": 0}))

    @work
    async def action_mark(self) -> None:
        def validate(note: str) -> str:
            return f"Shorten it to {_MAX_MARK_LENGTH} characters." if len(note) > _MAX_MARK_LENGTH else ""

        if note := await self.push_screen_wait(
            TextPrompt("Mark an event", "Such as a feed, a drug or handling", validate)
        ):
            self._perform(DaemonRequest("mark", {"label": note}, "Marked."))

    def action_simulate(self, key: str) -> None:
        command, label = SIMULATOR_KEYS[key]
        self._perform(DaemonRequest("command", {"name": command}, f"{label}: watch the traces."))

    def action_help(self) -> None:
        self.push_screen(Help(_KEYS))
