"""The table of alarms: how each behaves, and how it is shown.

An analyzer or the service decides when an alarm's condition holds, and `cotside.engine.alarms` makes an alarm of that.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Final, Literal

from cotside.api.events import AlarmKind, Priority

PRIORITIES: Final[tuple[Priority, ...]] = ("low", "medium", "high")
PRIORITY_MARKS: Final[Mapping[str, str]] = {"low": "!", "medium": "!!", "high": "!!!"}


@dataclass(frozen=True, slots=True)
class Rule:
    kind: AlarmKind
    priority: Priority
    hold_s: float = 0.0
    """How long the condition must stay away before the alarm clears. One that returns sooner is the same alarm."""
    watched: bool = True
    """False if nothing watches for its end, so that acknowledging ends it."""
    title: str = ""
    """Its name for people, where its own name with spaces will not do."""
    vital: Literal["heart_rate", "respiratory_rate"] | None = None
    """The rate under which the TUI shows it."""
    hides_apnea: bool = False
    """Whether an apnea could go unseen while it is active."""
    lead_in_s: float = 15.0
    """How much of the signal before it the report shows."""

    @property
    def latches(self) -> bool:
        return self.priority == "high"


_FROM_PIPELINE: Final = {
    "apnea": Rule("physiological", "high", vital="respiratory_rate", lead_in_s=30),
    "asystole": Rule("physiological", "high", hold_s=3, vital="heart_rate"),
    "bradycardia": Rule("physiological", "high", hold_s=3, vital="heart_rate"),
    "tachycardia": Rule("physiological", "medium", hold_s=5, vital="heart_rate"),
    "tachypnea": Rule("physiological", "medium", hold_s=5, vital="respiratory_rate", lead_in_s=20),
    "bradypnea": Rule("physiological", "medium", hold_s=5, vital="respiratory_rate", lead_in_s=50),
    "periodic_breathing": Rule("physiological", "low", lead_in_s=50),
    "weaning_activity": Rule("physiological", "low"),
    "weaning_undisturbed": Rule("physiological", "low"),
    "weaning_apneas": Rule("physiological", "low"),
    "weaning_bradycardias": Rule("physiological", "low"),
    # With the leads on, no signal may be a patient with neither heartbeat nor breath.
    "no_signal": Rule("technical", "high", hold_s=3, hides_apnea=True),
    "lead_off": Rule("technical", "medium", hold_s=3),
    "cannot_tell": Rule(
        "technical", "medium", hold_s=5, title="Cannot tell if breathing", hides_apnea=True, lead_in_s=30
    ),
    "no_heart_rate": Rule("technical", "medium", hold_s=5),
    "weak_signal": Rule("technical", "medium", hold_s=10, hides_apnea=True),
    "trigger_inhibited": Rule("technical", "medium"),
    "sample_loss": Rule("technical", "low", hold_s=10),
}

FAULTS: Final = {
    "hardware_fault": Rule("technical", "high"),
    "pipeline_fault": Rule("technical", "high"),
    "front_end_fault": Rule("technical", "high"),
    "selftest_failed": Rule("technical", "medium", title="Self-test failed"),
    "plugin_failed": Rule("technical", "medium"),
    "output_fault": Rule("technical", "medium"),
    "recorder_fault": Rule("technical", "low"),
    "broker_lost": Rule("technical", "low"),
    "config_rejected": Rule("technical", "low", title="Settings refused"),
    "clock_stepped": Rule("technical", "low", hold_s=10),
    "client_fault": Rule("technical", "low"),
}
"""The service applies the hold time of these itself, by the system clock, since the samples may have stopped."""

_AT_START: Final = {
    "alarms_unreadable": Rule("technical", "medium", watched=False),
    "line_disarmed": Rule("technical", "medium", watched=False),
}

RULES: Final = _FROM_PIPELINE | FAULTS | _AT_START

ABOUT_THE_BOX: Final = frozenset({*FAULTS, *_AT_START, "sample_loss", "trigger_inhibited"})
"""Every other alarm is the patient's: it rests in a standby, and does not pass to the next admission."""

OTHER: Final = Rule("technical", "medium", hold_s=3)
"""For a name that is not in the table and that no analyzer declares. It calls the nurse, but does not latch."""


def rule_of(name: str) -> Rule:
    return RULES.get(name, OTHER)
