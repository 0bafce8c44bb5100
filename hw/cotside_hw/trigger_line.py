"""The trigger line and its interlock: the final check on whether the ventilator is told to give a breath.

It has no clock and no thread. Its owner passes the time in, and calls `update` on every wake-up.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Final, Literal, Protocol, TypeAlias, get_args

Refusal: TypeAlias = Literal["disarmed", "inhibited", "stale", "too_soon", "too_many"]

_MINUTE_S: Final = 60.0
_REST_S: Final = 0.05
"""The line is idle for at least this long after a hold, so that two holds never merge into one."""


class Switch(Protocol):
    def on(self) -> None: ...

    def off(self) -> None: ...


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    pulse_s: float
    hold_s: float
    """The line stays active past `pulse_s` while inspiration lasts, up to this. Zero gives a fixed pulse."""
    interval_s: float
    per_minute: int
    stale_s: float


class TriggerLine:
    def __init__(self, switch: Switch, limits: Limits, *, armed: bool) -> None:
        self._switch = switch
        self._limits = limits
        self.armed = armed
        self._permitted = False
        self._active_since_s: float | None = None
        self._due_s = math.inf
        self._not_before_s: float | None = None
        self._recent_s: deque[float] = deque(maxlen=limits.per_minute)
        self.pulses = 0
        self.dropped: dict[Refusal, int] = dict.fromkeys(get_args(Refusal), 0)
        self.longest_active_s = 0.0

    @property
    def active(self) -> bool:
        return self._active_since_s is not None

    @property
    def due_s(self) -> float:
        """When the line must next be updated: at the end of a pulse, and then at the limit of a hold."""
        return self._due_s if self.active else math.inf

    def update(self, now_s: float, *, inspiring: bool, permitted: bool) -> None:
        self._permitted = permitted
        if self._not_before_s is None:
            # A line that this one replaces may have fired just now.
            self._not_before_s = now_s + self._limits.interval_s
        if self._active_since_s is None:
            return
        active_s = now_s - self._active_since_s
        if inspiring and now_s >= self._active_since_s + self._limits.pulse_s:
            self._due_s = self._active_since_s + self._limits.hold_s
        else:
            self._due_s = self._active_since_s + self._limits.pulse_s
        if not (self.armed and permitted) or now_s >= self._due_s:
            self._switch.off()
            self._active_since_s = None
            self._not_before_s = max(self._not_before_s, now_s + _REST_S)
            self.longest_active_s = max(self.longest_active_s, active_s)

    def fire(self, now_s: float, arrived_s: float) -> bool:
        if refusal := self._refusal(now_s, arrived_s):
            self.dropped[refusal] += 1
            return False
        self._active_since_s, self._due_s = now_s, now_s + self._limits.pulse_s
        self._switch.on()
        self._not_before_s = now_s + self._limits.interval_s
        self._recent_s.append(now_s)
        self.pulses += 1
        return True

    def _refusal(self, now_s: float, arrived_s: float) -> Refusal | None:
        if not self.armed:
            return "disarmed"
        if not self._permitted or self._not_before_s is None:
            return "inhibited"
        age_s = now_s - arrived_s
        if not math.isfinite(age_s) or abs(age_s) > self._limits.stale_s:
            return "stale"
        if self.active or now_s < self._not_before_s:
            return "too_soon"
        if len(self._recent_s) == self._limits.per_minute and now_s - self._recent_s[0] < _MINUTE_S:
            return "too_many"
        return None
