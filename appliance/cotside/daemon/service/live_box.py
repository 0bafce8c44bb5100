"""The `Box` that outputs are given. Their threads call it, so it reads only values replaced atomically."""

import time
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from cotside.api import Alarm, RingReader
from cotside.daemon.ipc.ring import Cursor, Ring
from cotside.daemon.service.clock import StreamClock
from cotside.daemon.service.event_router import EventRouter


class LiveBox:
    def __init__(self, ring: Ring, clock: StreamClock, router: EventRouter, *, simulated: bool) -> None:
        self.stream = ring.stream
        self.simulated = simulated
        self.latest_status: dict[str, Any] = {}
        self._ring, self._clock, self._router = ring, clock, router

    @property
    def armed(self) -> bool:
        return bool(self._ring.state.line_live and self._ring.state.armed)

    def utc(self, t: float) -> datetime:
        return self._clock.utc(t)

    def age_s(self, t: float) -> float:
        return self._clock.age_s(t)

    def alarms(self) -> Sequence[Alarm]:
        return self._router.alarm_states

    def calling(self) -> bool:
        return self._ring.state.calling(time.monotonic())

    def status(self) -> dict[str, Any]:
        return self.latest_status | {"admission": self._router.admission_status()}

    def ring(self, start: int = 0) -> RingReader:
        return Cursor(self._ring, start)
