"""Three kinds of time for an emulated chip."""

import time
from typing import Final

from cotside_hw.board import SystemClock

_MAX_LAG_NS: Final = 5e9


class SimulatedClock:
    """Moves only when someone waits or uses the bus, and never sleeps."""

    def __init__(self) -> None:
        self._now_ns = time.monotonic_ns()

    def now_ns(self) -> int:
        return self._now_ns

    def sleep(self, seconds: float, /) -> None:
        self._now_ns += max(1, round(seconds * 1e9))

    def spend(self, nanoseconds: int) -> None:
        """The time that a transfer takes."""
        self._now_ns += nanoseconds

    def catch_up(self) -> None:
        self._now_ns = max(self._now_ns, time.monotonic_ns())


class PacedClock(SimulatedClock):
    """Real time that waits up to five seconds for a late reader, and then runs fast until it has caught up.

    No sample is lost to a busy host, and each still bears the time at which it should have come.
    """

    def sleep(self, seconds: float, /) -> None:
        self._now_ns += max(1, round(seconds * 1e9))
        ahead_ns = self._now_ns - time.monotonic_ns()
        if ahead_ns > 0:
            time.sleep(ahead_ns / 1e9)
        elif ahead_ns < -_MAX_LAG_NS:
            self.catch_up()


class StrictClock(SystemClock):
    """Real time. A late reader loses samples, as it would from a real chip."""

    def spend(self, nanoseconds: int) -> None:
        """Emulating a transfer takes real time of its own."""

    def catch_up(self) -> None:
        """It is never behind."""
