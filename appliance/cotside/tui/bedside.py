"""The questions that go with a new patient and a standby."""

from typing import ClassVar, Final

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal, Vertical
from textual.widgets import Button, Label

from cotside.tui import formatting
from cotside.tui.dialogs import ChoicePrompt, Confirm, Dialog
from cotside.tui.state import Json

STANDBY_MINUTES: Final = {"5 min": 5, "15 min": 15, "30 min": 30, "1 h": 60, "4 h": 240, "24 h": 1440}
_MOST_LIMITS_SHOWN: Final = 8


def confirm_admission() -> Confirm:
    return Confirm(
        "Admit a new patient?",
        "The box forgets the last patient's baselines, alarms and trends, disarms the trigger, and starts a new "
        "recording. This cannot be undone.",
    )


def confirm_reset(limits: list[Json]) -> Confirm:
    lines = [
        f"{limit['key'].removeprefix('analyzers.'):34}{_shown(limit['value'], limit['unit']):16}"
        f"usually {_shown(limit['default'], limit['unit'])}"
        for limit in limits[:_MOST_LIMITS_SHOWN]
    ]
    if more := len(limits[_MOST_LIMITS_SHOWN:]):
        lines.append(f"and {more} more")
    return Confirm("Reset these alarm limits to the profile's?", "\n".join(lines))


def _shown(value: object, unit: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return formatting.number(value, unit) if isinstance(value, int | float) else str(value)


def ask_standby() -> ChoicePrompt:
    about = (
        "The trigger is disarmed, and the patient's alarms rest. Standby ends sooner if leads that were off show a "
        "heart again."
    )
    return ChoicePrompt("Standby for at most", dict.fromkeys(STANDBY_MINUTES, about), "15 min")


class SamePatient(Dialog[bool | None]):
    """True for the same patient, False for a new one, and None for later. It opens unasked, so Enter is later."""

    BINDINGS: ClassVar[list[BindingType]] = [
        ("y", "dismiss(True)"),
        ("n", "dismiss(False)"),
        ("escape", "dismiss(None)"),
        ("left", "app.focus_previous"),
        ("right", "app.focus_next"),
        ("p,P", "app.pause"),
    ]
    AUTO_FOCUS = "#later"

    def __init__(self, absent_s: float) -> None:
        super().__init__()
        self._absent_s = absent_s

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield Label("Is this the same patient?", classes="heading")
            yield Label(
                Text(
                    f"No patient was seen for {formatting.duration(self._absent_s)}. Until a new one is admitted, "
                    "the box goes on with the last patient's baselines, trends and recording."
                )
            )
            with Horizontal():
                yield Button("Esc Later", id="later", compact=True)
                yield Button("n New patient", id="new", compact=True)
                yield Button("y Same patient", id="same", compact=True)

    def on_button_pressed(self, event: Button.Pressed) -> None:
        self.dismiss(None if event.button.id == "later" else event.button.id == "same")
