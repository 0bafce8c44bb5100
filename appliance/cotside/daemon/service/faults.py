"""Turns the faults that the service sees on each tick into conditions for the alarm manager."""

from collections.abc import Mapping

_HOLD_S = 2.0
"""How long a fault must be absent before it ends. Timed by the system clock, since the samples may have stopped."""

_RAISED_PER_CAUSE = frozenset({"plugin_failed", "config_rejected"})
"""These last long, so a new cause raises the alarm again even if the first was acknowledged."""


class FaultDebouncer:
    def __init__(self) -> None:
        self._active: dict[str, tuple[str, float]] = {}

    def observe(self, now_s: float, seen: Mapping[str, str]) -> list[tuple[str, str]]:
        """The faults that began or ended, as (name, cause). The cause is empty for one that ended."""
        changes = []
        for name, (cause, seen_s) in list(self._active.items()):
            superseded = name in _RAISED_PER_CAUSE and seen.get(name, cause) != cause
            if superseded or (name not in seen and now_s - seen_s >= _HOLD_S):
                del self._active[name]
                changes.append((name, ""))
        for name, cause in seen.items():
            if name not in self._active:
                changes.append((name, cause or name))
            self._active[name] = cause, now_s
        return changes
