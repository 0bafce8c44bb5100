"""Hands out samples that already exist as if a converter were making them now."""

import time

from cotside.api import BLOCK_S


class Pace:
    """The first sample is due at the first `wait`."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._block = max(1, round(BLOCK_S * rate_hz))
        self._began_s: float | None = None

    def due_s(self, index: int) -> float:
        """When a sample is due, on the `time.monotonic` clock."""
        if self._began_s is None:
            self._began_s = time.monotonic()
        return self._began_s + index / self._rate_hz

    def wait(self, delivered: int, timeout_s: float) -> int:
        """How many samples are due beyond those given, once they make a block. 0 if `timeout_s` passes first."""
        if (wait_s := self.due_s(delivered + self._block - 1) - time.monotonic()) > 0:
            time.sleep(min(wait_s, timeout_s))
        due = int((time.monotonic() - self.due_s(0)) * self._rate_hz) + 1 - delivered
        return due if due >= self._block else 0
