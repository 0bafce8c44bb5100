"""The running box as its outputs see it. Each has a thread of its own, so it reads only what is replaced whole."""

import time
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from cotside.api import Alarm, RingReader
from cotside.daemon.clock import SampleClock
from cotside.daemon.hardware import SERVICE_SILENT_S
from cotside.daemon.ring import Cursor, Ring
from cotside.daemon.switchboard import Switchboard


class LiveBox:
    def __init__(self, ring: Ring, clock: SampleClock, switchboard: Switchboard, *, simulated: bool) -> None:
        self.stream = ring.stream
        self.simulated = simulated
        self.all_well = False
        self.latest_status: dict[str, Any] = {}
        self._ring, self._clock, self._switchboard = ring, clock, switchboard

    @property
    def armed(self) -> bool:
        return bool(self._ring.board.line_live)

    def utc(self, t: float) -> datetime:
        return self._clock.utc(t)

    def age_s(self, t: float) -> float:
        return self._clock.age_s(t)

    def alarms(self) -> Sequence[Alarm]:
        return self._switchboard.alarm_states

    def calling(self) -> bool:
        return not self.all_well or time.monotonic() - self._ring.board.service_alive_s > SERVICE_SILENT_S

    def status(self) -> dict[str, Any]:
        return self.latest_status

    def ring(self, start: int = 0) -> RingReader:
        return Cursor(self._ring, start)
