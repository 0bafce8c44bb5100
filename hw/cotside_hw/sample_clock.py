"""Counts the chip's conversions from the edges of DRDY, and learns its true rate.

The chip has no sample counter, so the count comes from the kernel's edge events. Their sequence numbers count every
edge that the kernel saw, but after an unread sample DRDY is high for only 2 µs, which it may miss. Their timestamps
show such a gap, but come late by the interrupt's latency, and drift over a long one. So the timestamps steer a model of
the chip's clock, which follows an early edge at once and a late one slowly, and the sequence numbers decide wherever
they agree with it.
"""

from typing import Final

_EARLY: Final = 0.25
"""An edge may come this share of a period before the model expects it."""
_FOLLOW_LATE: Final = 0.25
_DRIFT_UNMEASURED: Final = 0.1
_DRIFT_MEASURED: Final = 0.001
_FIRST_WINDOW: Final = 128
_LONGEST_WINDOW: Final = 16_384


class SampleClock:
    def __init__(self, nominal_hz: float) -> None:
        self.period_ns = 1e9 / nominal_hz
        self.converted_ns = 0.0
        """When the newest conversion ended."""
        self.edges = 0
        """How many edges the kernel saw in the last `advance`."""
        self._drift = _DRIFT_UNMEASURED
        self._window = _FIRST_WINDOW
        self._seqno: int | None = None
        self._window_began_ns = 0.0
        self._counted = 0

    @property
    def measured_hz(self) -> float | None:
        """Against the host's monotonic clock."""
        return 1e9 / self.period_ns if self._drift == _DRIFT_MEASURED else None

    def restart(self) -> None:
        """The next edge has a new phase. The rate is kept."""
        self._seqno = None

    def advance(self, timestamp_ns: int, seqno: int) -> int:
        """The conversions since the last call, given the newest edge. Zero if the edge was a glitch."""
        if self._seqno is None:
            self._seqno, self.edges, self._counted = seqno, 1, 0
            self.converted_ns = self._window_began_ns = timestamp_ns
            return 1
        self.edges = edges = (seqno - self._seqno) & 0xFFFF_FFFF
        self._seqno = seqno
        steps = int((timestamp_ns - self.converted_ns) / self.period_ns + _EARLY)
        if steps != edges and abs(steps - edges) <= edges * self._drift:
            steps = edges
            self.converted_ns = timestamp_ns - steps * self.period_ns
        if steps <= 0:
            return 0
        expected_ns = self.converted_ns + steps * self.period_ns
        late_ns = timestamp_ns - expected_ns
        self.converted_ns = expected_ns + (late_ns * _FOLLOW_LATE if late_ns > 0 else late_ns)
        self._counted += steps
        if self._counted >= self._window:
            self._measure_rate()
        return steps

    def _measure_rate(self) -> None:
        self.period_ns = (self.converted_ns - self._window_began_ns) / self._counted
        self._window_began_ns, self._counted = self.converted_ns, 0
        self._window = min(2 * self._window, _LONGEST_WINDOW)
        self._drift = _DRIFT_MEASURED
