"""Which requests are refused because they had to wait, as behind a stalled service process."""

from collections.abc import Callable, Mapping
from typing import Any

_NEED_A_WAITING_CLIENT = ("arm", "standby", "admit", "reset_limits", "same_patient", "shadow_adopt")
"""The other operations that reduce safety have clients that send and close at once, so they go by `awaited`."""


def why_stale(
    op: str,
    arguments: Mapping[str, Any],
    armed_in: Callable[[Mapping[str, Any]], object],
    *,
    sent_before_disarm: bool,
    abandoned: bool,
    awaited: bool,
) -> str:
    """The reason to refuse, or an empty string. `armed_in` finds the line's `armed` key in the values of a `set`."""
    values = arguments.get("values")
    armed = armed_in(values) if op == "set" and isinstance(values, dict) else None
    if op == "disarm" or armed is False:
        return ""
    if sent_before_disarm and (op == "arm" or armed is not None):
        return "Not armed. The line was disarmed while this request was waiting. Send it again to arm the line."
    if abandoned and (awaited or op in _NEED_A_WAITING_CLIENT):
        return f"{op} was not done, since its client had stopped waiting."
    return ""
