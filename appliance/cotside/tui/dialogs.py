"""Questions that the screen puts to the user. The alarm banner stays in view, and live, above them."""

from collections.abc import Callable, Mapping
from typing import ClassVar, TypeVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Button, Input, Label, OptionList
from textual.widgets.option_list import Option

from cotside.tui.menu import Menu
from cotside.tui.palette import BAD, DIM
from cotside.tui.state import BoxState

T = TypeVar("T")


class Dialog(ModalScreen[T]):
    BINDINGS: ClassVar[list[BindingType]] = [("a,A", "app.acknowledge"), ("g", "app.disarm")]


class Confirm(Dialog[bool]):
    """Yes or no. Enter alone declines, so that nothing is confirmed by accident."""

    BINDINGS: ClassVar[list[BindingType]] = [
        ("y", "dismiss(True)"),
        ("n,escape", "dismiss(False)"),
        ("left,right", "app.focus_next"),
    ]
    AUTO_FOCUS = "#no"

    def __init__(self, question: str, consequence: str) -> None:
        super().__init__()
        self._question = question
        self._consequence = consequence

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield Label(Text(self._question), classes="heading")
            yield Label(Text(self._consequence))
            with Horizontal():
                yield Button("n No", id="no", compact=True)
                yield Button("y Yes", id="yes", compact=True)

    def on_button_pressed(self, event: Button.Pressed) -> None:
        self.dismiss(event.button.id == "yes")


def confirm_arming(state: BoxState) -> Confirm:
    if state.status.get("simulated"):
        return Confirm("Arm the trigger?", "The patient is simulated, so the pin is a mock and drives nothing.")
    return Confirm(
        "Arm the trigger?",
        "Each breath that the box finds will tell the ventilator to inflate. First check that the trigger marks "
        "match the baby's breaths, and that the ventilator's own trigger and backup rate are on.",
    )


class TextPrompt(Dialog[str | None]):
    """One line of text, or None if the user backs out. `validate` says what is wrong with an answer, if anything."""

    BINDINGS: ClassVar[list[BindingType]] = [("escape", "dismiss(None)")]
    AUTO_FOCUS = "Input"

    def __init__(self, question: str, hint: str, validate: Callable[[str], str], answer: str = "") -> None:
        super().__init__()
        self._question, self._hint, self._validate, self._answer = question, hint, validate, answer

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield Label(Text(self._question), classes="heading")
            yield Label(Text(self._hint))
            yield Input(self._answer, compact=True)
            yield Label("Enter accepts, Esc cancels", id="advice", classes="hint")

    def on_input_submitted(self, event: Input.Submitted) -> None:
        if error := self._validate(event.value.strip()):
            self.query_one("#advice", Label).update(Text(f"! {error}", BAD))
        else:
            self.dismiss(event.value.strip())


class ChoicePrompt(Dialog[str | None]):
    """One of some names, each with a line about it, or None if the user backs out."""

    BINDINGS: ClassVar[list[BindingType]] = [("escape", "dismiss(None)")]

    def __init__(self, question: str, options: Mapping[str, str], current: str) -> None:
        super().__init__()
        self._question, self._options, self._current = question, options, current

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield Label(Text(self._question), classes="heading")
            yield Menu(*(Option(Text(name)) for name in self._options))
            yield Label(id="about")
            yield Label("Enter picks, Esc cancels", classes="hint")

    def on_mount(self) -> None:
        names = list(self._options)
        self.query_one(Menu).highlighted = names.index(self._current) if self._current in names else 0
        self.query_one("#about").display = any(self._options.values())

    def on_option_list_option_highlighted(self, event: OptionList.OptionHighlighted) -> None:
        self.query_one("#about", Label).update(Text(list(self._options.values())[event.option_index], DIM))

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(list(self._options)[event.option_index])


class Help(Dialog[None]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape,question_mark,enter,q", "dismiss")]

    def __init__(self, keys: Mapping[str, Mapping[str, str]]) -> None:
        super().__init__()
        self._keys = keys

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog"):
            for place, keys in self._keys.items():
                for number, (key, meaning) in enumerate(keys.items()):
                    yield Label(Text.assemble((f"{'' if number else place:11}", DIM), (f"{key:7}", "bold"), meaning))
            yield Label("A research instrument, never the only monitor. Esc closes this.", classes="hint")
