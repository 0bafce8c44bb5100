"""Questions that the screen puts to the user. The alarm banner stays in view behind them."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal, Vertical
from textual.screen import ModalScreen
from textual.widgets import Button, Input, Label

LONGEST_ANSWER = 200


class Confirm(ModalScreen[bool]):
    """Enter alone declines: agreeing takes a key of its own."""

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
        with Vertical():
            yield Label(self._question, markup=False, classes="heading")
            yield Label(self._consequence, markup=False)
            with Horizontal():
                yield Button("n No", id="no", compact=True)
                yield Button("y Yes", id="yes", compact=True)

    def on_button_pressed(self, event: Button.Pressed) -> None:
        self.dismiss(event.button.id == "yes")


class Ask(ModalScreen[str]):
    """One line of text, which is empty if the user backs out."""

    BINDINGS: ClassVar[list[BindingType]] = [("escape", "dismiss('')")]
    AUTO_FOCUS = "Input"

    def __init__(self, question: str) -> None:
        super().__init__()
        self._question = question

    def compose(self) -> ComposeResult:
        with Vertical():
            yield Label(self._question, markup=False, classes="heading")
            yield Input(max_length=LONGEST_ANSWER, compact=True)
            yield Label("Enter saves, Esc cancels", classes="hint")

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self.dismiss(event.value.strip())
