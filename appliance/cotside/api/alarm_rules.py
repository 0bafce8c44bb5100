"""The table of alarms. An analyzer or the service decides when a condition holds; `alarms` turns that into an alarm."""

from dataclasses import dataclass
from typing import Final

from cotside.api.events import AlarmKind, Priority

PRIORITIES: Final[tuple[Priority, ...]] = ("low", "medium", "high")


@dataclass(frozen=True, slots=True)
class Rule:
    kind: AlarmKind
    priority: Priority
    hold_s: float = 0.0
    """How long the condition must stay away before the alarm clears. One that returns sooner is the same alarm."""

    @property
    def latches(self) -> bool:
        return self.priority == "high"


_FROM_PIPELINE: Final = {
    "apnea": Rule("physiological", "high"),
    "asystole": Rule("physiological", "high", hold_s=3),
    "bradycardia": Rule("physiological", "high", hold_s=3),
    "tachycardia": Rule("physiological", "medium", hold_s=5),
    "tachypnea": Rule("physiological", "medium", hold_s=5),
    "bradypnea": Rule("physiological", "medium", hold_s=5),
    "periodic_breathing": Rule("physiological", "low"),
    "weaning_activity": Rule("physiological", "low"),
    "weaning_undisturbed": Rule("physiological", "low"),
    "weaning_apneas": Rule("physiological", "low"),
    "weaning_bradycardias": Rule("physiological", "low"),
    # With the leads on, no signal may be a patient with neither heartbeat nor breath.
    "no_signal": Rule("technical", "high", hold_s=3),
    "lead_off": Rule("technical", "medium", hold_s=3),
    "cannot_tell": Rule("technical", "medium", hold_s=5),
    "no_heart_rate": Rule("technical", "medium", hold_s=5),
    "weak_signal": Rule("technical", "medium", hold_s=10),
    "trigger_inhibited": Rule("technical", "medium"),
    "sample_loss": Rule("technical", "low", hold_s=10),
}

FAULTS: Final = {
    "hardware_fault": Rule("technical", "high"),
    "pipeline_fault": Rule("technical", "high"),
    "front_end_fault": Rule("technical", "high"),
    "selftest_failed": Rule("technical", "medium"),
    "plugin_failed": Rule("technical", "medium"),
    "output_fault": Rule("technical", "medium"),
    "recorder_fault": Rule("technical", "low"),
    "broker_lost": Rule("technical", "low"),
    "config_rejected": Rule("technical", "low"),
    "clock_stepped": Rule("technical", "low", hold_s=10),
    "client_fault": Rule("technical", "low"),
}
"""The service applies the hold time of these itself, by the system clock, since the samples may have stopped."""

RULES: Final = _FROM_PIPELINE | FAULTS | {"alarms_unreadable": Rule("technical", "medium")}

OTHER: Final = Rule("technical", "medium", hold_s=3)
"""For a name that is not in the table and that no analyzer declares. It calls the nurse, but does not latch."""
