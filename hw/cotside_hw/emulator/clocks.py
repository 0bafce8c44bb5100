"""Three kinds of time for an emulated chip."""

import time
from typing import Final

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


class StrictClock:
    """Real time, in which a late reader loses samples as it would from a real chip.

    A chip takes none of the host's time to convert. So the time that its emulation takes is taken off this clock, the
    time of each transfer on the bus is put on, and the difference is made up in the next sleep.
    """

    def __init__(self) -> None:
        self._behind_ns = 0

    def now_ns(self) -> int:
        return time.monotonic_ns() - self._behind_ns

    def sleep(self, seconds: float, /) -> None:
        self._behind_ns -= max(1, round(seconds * 1e9))
        if self._behind_ns < 0:
            ahead_ns, self._behind_ns = -self._behind_ns, 0
            time.sleep(ahead_ns / 1e9)

    def spend(self, nanoseconds: int) -> None:
        self._behind_ns -= nanoseconds

    def discount(self, nanoseconds: int) -> None:
        """Time that went into emulation."""
        self._behind_ns += nanoseconds

    def catch_up(self) -> None:
        self._behind_ns = min(self._behind_ns, 0)
