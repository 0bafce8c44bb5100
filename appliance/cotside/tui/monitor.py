"""The page for the cot side: the two rates, the traces, and whether the signal and the trigger can be trusted."""

from typing import ClassVar, Final

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical

from cotside.api import MEASURES, title
from cotside.api.alarm_rules import rule_of
from cotside.tui import event_log, formatting
from cotside.tui.dialogs import confirm_arming
from cotside.tui.numerals import Numerals
from cotside.tui.page import DaemonRequest, Page
from cotside.tui.palette import BAD, BREATH, DIM, DOUBT, GOOD, HEART, TEXT
from cotside.tui.readout import Readout
from cotside.tui.state import BoxState, Json
from cotside.tui.sweep import Sweep

_QUALITY_COLOURS: Final = {"good": GOOD, "lead_off": BAD, "no_signal": BAD}
_RESTING: Final = "ALARMS REST"
_RECENT_EVENTS: Final = 5
_RECENT_BREATH_S: Final = 15.0


class MonitorPage(Page, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("g", "arm", "Arm"),
        Binding("g", "app.disarm", "Disarm"),
        Binding("s", "app.standby", "Standby"),
        Binding("n", "app.admit", "Admit"),
        Binding("e", "app.show_page('electrodes')", "Leads"),
        Binding("plus,equals_sign", "zoom(1)", show=False),
        Binding("minus", "zoom(-1)", show=False),
    ]

    def compose(self) -> ComposeResult:
        with Horizontal(id="live"):
            yield Sweep(self.state)
            with Vertical(id="rates"):
                yield Numerals("Heart rate", HEART, id="heart")
                yield Numerals("Respiratory rate", BREATH, id="breathing")
        yield Readout(id="trust")
        with Horizontal(id="details"):
            yield Readout(id="recent").with_title("Recent events")
            yield Readout(id="last-breath").with_title("Last undisturbed breath")

    def show(self) -> None:
        state = self.state
        self.query_one("#heart", Numerals).show(
            state.vitals.get("heart_rate"), _heart_limits(state), _active(state, "heart_rate")
        )
        self.query_one("#breathing", Numerals).show(
            state.vitals.get("respiratory_rate"), _breath_limits(state), _active(state, "respiratory_rate")
        )
        self.query_one("#trust", Readout).show(_signal(state), _trigger(state))
        if self.query_one("#details").display:
            self.query_one("#recent", Readout).show(*event_log.lines(state, _RECENT_EVENTS))
            self.query_one("#last-breath", Readout).show(*_last_breath(state))

    def next_frame(self) -> None:
        self.query_one(Sweep).redraw()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "arm" or (self.state.line is not None and not self.state.status["armed"])

    def action_zoom(self, steps: int) -> None:
        self.query_one(Sweep).zoom(steps)

    def action_arm(self) -> None:
        self.post_message(DaemonRequest("arm", {}, question=confirm_arming(self.state)))


def _active(state: BoxState, vital: str) -> Json | None:
    """The most urgent of the active alarms about this rate."""
    alarms = state.status.get("alarms", ())
    return next((alarm for alarm in alarms if alarm["active"] and rule_of(alarm["name"]).vital == vital), None)


def _heart_limits(state: BoxState) -> str:
    if not state.status:
        return ""
    if state.standby_left_s is not None:
        return _RESTING
    if "bradycardia" in state.alarms_off or not (heart := state.analyzer("heart")):
        return "HEART ALARMS OFF"
    return f"limits {heart['low_rate']:g} to {heart['high_rate']:g}"


def _breath_limits(state: BoxState) -> str:
    if not state.status:
        return ""
    if state.standby_left_s is not None:
        return _RESTING
    if "apnea" in state.alarms_off or not (apnea := state.analyzer("apnea")):
        return "APNEA ALARM OFF"
    highest = "tachypnea" not in state.alarms_off and state.analyzer("breathing").get("high_rate")
    return f"apnea {apnea['apnea_s']:g} s" + (f" · high {highest:g}" if highest else "")


def _verdict(subject: str, word: str, colour: str, reason: str = "") -> Text:
    return Text.assemble((f"{subject:9}", DIM), (word, f"bold {colour}"), f"  {reason}")


def _signal(state: BoxState) -> Text:
    if not (vitals := state.vitals):
        return _verdict("Signal", "UNKNOWN", BAD, "No measurement is coming from the box")
    quality = vitals["quality"]
    return _verdict("Signal", title(quality).upper(), _QUALITY_COLOURS.get(quality, DOUBT), vitals["reason"])


def _trigger(state: BoxState) -> Text:
    if not (status := state.status):
        return _verdict("Trigger", "UNKNOWN", BAD)
    trigger = status["trigger"]
    if trigger["live"]:
        goes_to = "a mock pin" if status["simulated"] else "the ventilator"
        return _verdict("Trigger", "ARMED", GOOD, f"Each breath goes to {goes_to}")
    reason = trigger["why_not"][:1].upper() + trigger["why_not"][1:]
    if status["armed"]:
        return _verdict("Trigger", "ARMED, BUT HELD BACK", DOUBT, reason)
    return _verdict("Trigger", "NOT ARMED", TEXT, reason if state.line is None else "No breath goes to the ventilator")


def _last_breath(state: BoxState) -> list[Text]:
    breath = next((each for each in reversed(state.breaths) if each["valid"]), {})
    if not (state.vitals and breath and breath["end"] > state.t - _RECENT_BREATH_S):
        breath = {}
    return [
        Text.assemble((f"{measure.short_label:18}", DIM), formatting.number(breath.get(name), measure.display_unit))
        for name, measure in MEASURES.items()
        if measure.on_monitor
    ]
