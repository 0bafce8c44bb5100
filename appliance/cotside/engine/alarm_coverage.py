"""Which alarms a configuration watches for, and which it switches off."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Final

from cotside.api import AlarmSpec, CotsideError, Event
from cotside.api.alarm_rules import OTHER, RULES, Rule
from cotside.engine.choice import Choice

NEEDED_TO_TRIGGER: Final = ("apnea", "asystole", "bradycardia")
"""The line stays idle unless a running analyzer declares each of these."""


@dataclass(frozen=True)
class Coverage:
    analyzers: Mapping[str, Choice]
    """Those that are on, and whose required analyzers are on too."""
    rules: Mapping[str, Rule]
    """Of every alarm that an analyzer declares, whether it is on or off."""
    off: frozenset[str]
    why_no_triggers: str
    """In words, or an empty string if the line may pulse."""

    @classmethod
    def of(cls, enabled: Mapping[str, Choice], disabled: Iterable[str | AlarmSpec]) -> "Coverage":
        """`disabled` has the alarms of the analyzers that are switched off."""
        rules = dict(map(_rule, disabled))
        running: dict[str, Choice] = {}
        declared: set[str] = set()
        watched: set[str] = set()
        for name, choice in enabled.items():
            own = dict(map(_rule, choice.plugin.alarms))
            rules |= own
            if all(required in running for required in choice.plugin.requires):
                running[name] = choice
                declared |= own.keys()
                watched |= own.keys() - set(choice.plugin.alarms_off(choice.params))
        missing = next((f"the {name} alarm is off" for name in NEEDED_TO_TRIGGER if name not in declared), "")
        return cls(running, rules, frozenset(rules.keys() - watched), missing)


@dataclass(frozen=True, slots=True, kw_only=True)
class CoverageChange(Event):
    """Tells the alarm manager what is watched from now on."""

    type: ClassVar[str] = "coverage"
    published: ClassVar[bool] = False

    rules: Mapping[str, Rule]
    off: frozenset[str]
    orphaned: frozenset[str]
    """The conditions that hold, and that no running analyzer has taken over."""


def _rule(alarm: str | AlarmSpec) -> tuple[str, Rule]:
    if isinstance(alarm, str):
        return alarm, RULES.get(alarm, OTHER)
    if alarm.name in RULES:
        raise CotsideError(
            f"An analyzer declares a kind and priority for {alarm.name!r}, which is one of the box's own alarms. "
            "It must list that alarm by name alone, or give its own another name."
        )
    return alarm.name, Rule(alarm.kind, alarm.priority, alarm.hold_s)
