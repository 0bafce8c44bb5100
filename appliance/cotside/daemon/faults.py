"""Turns the faults that the service sees on each tick into conditions for the alarm manager."""

from collections.abc import Mapping

_HOLD_S = 2.0
"""By the wall clock, because the sample clock may be what has stopped."""

_EACH_CAUSE_COUNTS = frozenset({"plugin_failed", "config_rejected"})
"""These stand for long, and a second failure must not hide behind an acknowledged first."""


class Faults:
    def __init__(self) -> None:
        self._standing: dict[str, tuple[str, float]] = {}

    def observe(self, now_s: float, seen: Mapping[str, str]) -> list[tuple[str, str]]:
        """What has changed, as names with their causes. A fault that has ended has no cause."""
        changes = []
        for name, (cause, seen_s) in list(self._standing.items()):
            superseded = name in _EACH_CAUSE_COUNTS and seen.get(name, cause) != cause
            if superseded or (name not in seen and now_s - seen_s >= _HOLD_S):
                del self._standing[name]
                changes.append((name, ""))
        for name, cause in seen.items():
            if name not in self._standing:
                changes.append((name, cause or name))
            self._standing[name] = cause, now_s
        return changes
