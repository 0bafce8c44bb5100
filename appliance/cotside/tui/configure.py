"""The page of settings. Edits gather in a form, and reach the box together when they are applied."""

from typing import Any, ClassVar, Final

from rich.text import Text
from textual import on, work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical, VerticalScroll
from textual.widgets import OptionList
from textual.widgets.option_list import Option

from cotside.api import CotsideError
from cotside.engine.config import STAGES
from cotside.engine.document import setting_text
from cotside.engine.registry import Registry
from cotside.tui.daemon_link import DaemonLink, in_background, sanitize
from cotside.tui.dialogs import ChoicePrompt, Confirm, TextPrompt, confirm_arming
from cotside.tui.fields import Field
from cotside.tui.form import PLUGIN, Form
from cotside.tui.menu import Menu
from cotside.tui.page import DaemonRequest, Notice, Page
from cotside.tui.palette import ACCENT, BAD, DIM, DOUBT, GOOD, TEXT
from cotside.tui.readout import Readout
from cotside.tui.sections import sections
from cotside.tui.shadow_panel import shadow_lines, shadow_state

_VALUE_CELLS: Final = 18
_SHADOW: Final = "shadow"


class ConfigurePage(Page):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("s", "apply", "Apply"),
        Binding("t", "try", "Try"),
        Binding("o", "adopt", "Adopt"),
        Binding("x", "stop_shadow", "Stop"),
        Binding("u", "undo", "Undo"),
        Binding("d", "default", "Default"),
        Binding("left,escape", "go_to('sections')", show=False, priority=True),
        Binding("right", "go_to('fields')", show=False, priority=True),
    ]

    def __init__(self, link: DaemonLink, registry: Registry) -> None:
        super().__init__(link)
        self._headings = sections(registry)
        self._forms = {
            each.key: Form(each, self.state, registry) for group in self._headings.values() for each in group
        }
        self._form = next(iter(self._forms.values()))
        self._loading = self._applying = False
        self._showing_shadow = False
        self._keys_for: object = None
        self._outcome = Text()
        self._rows: list[Text] = []

    def compose(self) -> ComposeResult:
        options = []
        for heading, group in self._headings.items():
            options.append(Option(Text(heading.upper(), f"bold {ACCENT}"), disabled=True))
            options += [Option(Text(f" {section.title}"), section.key) for section in group]
            if group[-1:] and group[-1].stage in STAGES:
                options.append(Option(Text(" Shadow run"), _SHADOW))
        yield Menu(*options, id="sections")
        with Vertical(id="form"):
            yield Readout(id="about")
            yield Menu(id="fields")
            yield Readout(id="rules")
            yield Readout(id="outcome")
        with VerticalScroll(id=_SHADOW):
            yield Readout(id="comparison")

    def enter(self) -> None:
        self.action_go_to("sections")

    @property
    def _ready(self) -> bool:
        return bool(self.state.status) and not (self._loading or self._form.stale)

    @property
    def _field(self) -> Field | None:
        at = self.query_one("#fields", Menu).highlighted
        return self._form.fields[at] if self._ready and at is not None and at < len(self._form.fields) else None

    def show(self) -> None:
        self._show_shadow()
        form = self._form
        if self.state.status and form.stale and not self._loading:
            self._loading = True
            self._load(form)
        about = (
            sanitize(form.about).replace("`", "")
            if self._ready
            else "Loading"
            if self.state.status
            else "No connection"
        )
        heading = Text.assemble((form.section.title, "bold"), (f"  [{form.section.key}]", DIM))
        self.query_one("#about", Readout).show(heading, Text(about, DIM))
        self._show_rows([self._row(field) for field in form.fields] if self._ready else [])
        rules = [Text(field.description), Text(field.rules, DIM)] if (field := self._field) else []
        self.query_one("#rules", Readout).show(*rules)
        self.query_one("#outcome", Readout).show(self._outcome or self._hint())
        menu = self.query_one("#sections", Menu)
        for key, each in self._forms.items():
            if (prompt := Text(f" {each.section.title}{' *' if each.edits else ''}")) != menu.get_option(key).prompt:
                menu.replace_option_prompt(key, prompt)

    def _show_shadow(self) -> None:
        self.query_one("#form").display = not self._showing_shadow
        self.query_one(f"#{_SHADOW}").display = self._showing_shadow
        if self._showing_shadow:
            self.query_one("#comparison", Readout).show(*shadow_lines(self.state))
        state, menu = shadow_state(self.state), self.query_one("#sections", Menu)
        prompt = Text.assemble(" Shadow run", (f"  {state}" if state else "", ACCENT))
        if prompt != menu.get_option(_SHADOW).prompt:
            menu.replace_option_prompt(_SHADOW, prompt)
        if self._keys_for != (keys_for := (self._showing_shadow, state, bool(self._candidate()))):
            self._keys_for = keys_for
            self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        under_way = shadow_state(self.state) in ("starting", "running")
        if action == "try":
            return bool(self._candidate()) and not under_way
        if action in ("adopt", "stop_shadow"):
            return self._showing_shadow and under_way
        return action == "go_to" or not self._showing_shadow

    @work
    async def _load(self, form: Form) -> None:
        await in_background(form.load)
        self._loading = False
        self.show()

    def _row(self, field: Field) -> Text:
        form = self._form
        value, edited = field.shown(form.value(field)), field.name in form.edits
        value = f"* {value} (was {field.shown(form.saved(field))})" if edited else value
        name_cells = max(len(each.name) for each in form.fields) + 2
        return Text.assemble(
            field.name.ljust(name_cells),
            (sanitize(value).ljust(_VALUE_CELLS), f"bold {DOUBT if edited else TEXT}"),
            (f"  {field.description}" if self.screen.has_class("-wide") else "", DIM),
        )

    def _show_rows(self, rows: list[Text]) -> None:
        if rows != self._rows:
            self._rows, menu = rows, self.query_one("#fields", Menu)
            at = menu.highlighted or 0
            menu.set_options(rows)
            menu.highlighted = min(at, len(rows) - 1) if rows else None

    def _hint(self) -> Text:
        status = self.state.status
        if self._form.edits:
            tries = " t tries," if self._form.section.stage in STAGES else ""
            return Text(f"* Not in force yet: s applies,{tries} u undoes.", DOUBT)
        if fallback := status.get("fallbacks", {}).get(self._form.section.key):
            return Text(f"! {fallback}", BAD)
        if waiting := status.get("needs_restart"):
            return Text(f"! Saved, but in force only after a restart: {', '.join(waiting)}", DOUBT)
        return Text("Arrows move, Enter edits.", DIM)

    def _show_outcome(self, outcome: str = "", colour: str = DIM) -> None:
        self._outcome = Text(outcome, colour)
        self.show()

    @on(OptionList.OptionHighlighted, "#sections")
    def _open_section(self, event: OptionList.OptionHighlighted) -> None:
        self._showing_shadow = event.option_id == _SHADOW
        self._form = self._forms.get(str(event.option_id), self._form)
        self.query_one("#fields", Menu).highlighted = None
        self._rows = []
        self.query_one("#fields", Menu).clear_options()
        self._show_outcome()

    @on(OptionList.OptionSelected, "#sections")
    def _enter_form(self) -> None:
        self.action_go_to("fields")

    @on(OptionList.OptionHighlighted, "#fields")
    def _explain_field(self) -> None:
        self.show()

    @on(OptionList.OptionSelected, "#fields")
    @work(exclusive=True, group="edit")
    async def _edit_field(self) -> None:
        if (field := self._field) is None or self._applying:
            return
        form = self._form
        form.edit(field, await self._ask(form, field))
        self._show_outcome()

    async def _ask(self, form: Form, field: Field) -> Any:
        """The field's new value, which is the old one if the user backs out."""
        value = form.value(field)
        if field.kind == "switch":
            return not value
        if field.kind == "choice":
            choices = {field.shown(choice): choice for choice in field.choices}
            options = await in_background(form.summaries) if field.name == PLUGIN else dict.fromkeys(choices, "")
            picked = await self.app.push_screen_wait(ChoicePrompt(field.description, options, field.shown(value)))
            return value if picked is None else choices[picked]
        question = TextPrompt(
            f"{field.name}: {field.description}",
            field.rules,
            lambda text: sanitize(form.validate(field, field.parse(text))),
            field.typed(value),
        )
        answer = await self.app.push_screen_wait(question)
        return value if answer is None else field.parse(answer)

    def action_go_to(self, menu: str) -> None:
        self.query_one(f"#{_SHADOW if self._showing_shadow and menu == 'fields' else menu}").focus()

    def _candidate(self) -> dict[str, Any]:
        """The edits of all the stages. They stay in their forms during a shadow run, so that they can be refined."""
        return {key: value for stage in STAGES for key, value in self._forms[stage].changes().items()}

    def action_try(self) -> None:
        self.post_message(DaemonRequest("shadow_start", {"values": self._candidate()}, "The shadow run has started."))
        menu = self.query_one("#sections", Menu)
        menu.highlighted = menu.get_option_index(_SHADOW)
        menu.focus()

    def action_stop_shadow(self) -> None:
        self.post_message(DaemonRequest("shadow_stop", {}, "The shadow run was stopped."))

    @work
    async def action_adopt(self) -> None:
        run = self.state.status["shadow"]
        effect = "It takes over the triggers and alarms, and is saved."
        if run["state"] == "running" and not run["shadow"]["can_trigger"]:
            effect += " It looks too far ahead, so the trigger line will stay idle."
        if not await self.app.push_screen_wait(Confirm(f"Adopt {', '.join(run['settings'])}?", effect)):
            return
        try:
            outcome = await self.link.call("shadow_adopt")
        except CotsideError as error:
            self.post_message(Notice(f"! Not adopted. {error}", failure=True))
            return
        if [setting_text(*edit) for edit in self._candidate().items()] == outcome["shadow"]["settings"]:
            for stage in STAGES:
                self._forms[stage].edits = {}
        self.post_message(Notice(outcome["message"]))

    def action_default(self) -> None:
        if (field := self._field) and not self._applying:
            self._form.edit(field, field.default)
            self._show_outcome()

    def action_undo(self) -> None:
        if not self._applying:
            self._form.edits = {}
            self._show_outcome()

    @work
    async def action_apply(self) -> None:
        form = self._form
        if self._applying or not (self._ready and form.edits):
            return
        if (question := self._question(form)) and not await self.app.push_screen_wait(question):
            return
        self._applying = True
        self._show_outcome("Applying. The old settings run until the new are ready.", ACCENT)
        try:
            outcome = await self.link.call("set", values=form.changes())
        except CotsideError as error:
            self._finish_apply(form, f"! Not applied. {error}", BAD)
        else:
            form.edits = {}
            self._finish_apply(
                form, outcome["message"], GOOD if outcome["saved"] and not outcome["needs_restart"] else DOUBT
            )

    def _finish_apply(self, form: Form, outcome: str, colour: str) -> None:
        self._applying = False
        self._show_outcome(outcome if form is self._form else f"{form.section.title}: {outcome}", colour)
        if not self.display:
            self.post_message(Notice(outcome, failure=colour == BAD))

    def _question(self, form: Form) -> Confirm | None:
        if form.arms:
            return confirm_arming(self.state)
        if form.switches_off:
            lost = (
                "Its alarms and measures will stop."
                if form.section.stage == "analyzers"
                else "Its settings will be lost."
            )
            return Confirm(f"Switch off “{form.section.title}”?", lost)
        return None
