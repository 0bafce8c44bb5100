"""The words for the names that events carry, so that every screen and report shows the same."""

from typing import Final

from cotside.api.alarm_rules import rule_of

_TITLES: Final = {"mains": "Mains hum", "ecg_removal": "ECG removal", "qrs": "QRS", "cmrr": "CMRR", "id": "Chip"}


def title(name: str) -> str:
    """An alarm, an episode, a signal state, a stage or a self-test check, as people read it."""
    return rule_of(name).title or _TITLES.get(name) or name.replace("_", " ").replace("-", " ").capitalize()
