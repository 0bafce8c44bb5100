"""The service process's clocks and timers."""

import time
from datetime import UTC, datetime

from cotside.daemon.ipc.ring import Ring

TICK_S = 0.1
"""The period of the service's supervision loop."""

_STEP_S = 1.0


class StreamClock:
    """Relates the sample index to the other clocks. It runs on while no samples come, so that alarms still end."""

    def __init__(self, ring: Ring) -> None:
        self._ring = ring
        self._latest_t = 0.0

    def now(self) -> tuple[float, int]:
        """The time from the first sample, and the index of that sample. It never goes back."""
        if head := self._ring.state.head:
            newest_t = (head - 1) / self._ring.stream.rate_hz
            self._latest_t = max(self._latest_t, newest_t + self.age_s(newest_t))
        return self._latest_t, self._ring.stream.samples(self._latest_t)

    def age_s(self, t: float) -> float:
        if not self._ring.state.head:
            return 0.0
        rate_hz, index = self._ring.stream.rate_hz, self._ring.stream.samples(t)
        return time.monotonic() - self._ring.arrived_s(index) - (t - index / rate_hz)

    def utc(self, t: float) -> datetime:
        """Counted back from the wall clock as it reads now, so it follows the ADC's true rate and any step."""
        return datetime.fromtimestamp(time.time() - self.age_s(t), UTC)


class ClockStepDetector:
    """Reports a step of the wall clock. The box is unaffected, but the UTC times that it publishes jump."""

    def __init__(self) -> None:
        self._offset_s = time.time() - time.monotonic()

    def tick(self) -> dict[str, str]:
        before_s, wall_s, after_s = time.monotonic(), time.time(), time.monotonic()
        if after_s - before_s > TICK_S:  # This process was held up between the readings.
            return {}
        step_s, self._offset_s = wall_s - after_s - self._offset_s, wall_s - after_s
        return {"clock_stepped": f"The wall clock stepped by {step_s:+.0f} s"} if abs(step_s) > _STEP_S else {}


class StallTimer:
    """How long a value has stayed the same. It counts ticks, so a pause of the service itself does not count."""

    def __init__(self) -> None:
        self._value: object = None
        self._ticks = 0

    def tick(self, value: object) -> float:
        self._ticks = self._ticks + 1 if value == self._value else 0
        self._value = value
        return self._ticks * TICK_S
