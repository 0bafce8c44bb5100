"""Times the trigger line from outside, by the kernel's stamps on a second pin that is wired to it."""

import statistics
from collections.abc import Sequence
from typing import Any, Final, NamedTuple, Protocol

from cotside_hw.board import MonotonicClock
from cotside_hw.report import Check

_WAKE_S: Final = 0.001
"""As often as the sample loop wakes at its default rate."""
_LATEST_EDGE_S: Final = 0.002
_WIDTH_ERROR_S: Final = 0.005


class LineUnderTest(Protocol):
    def fire(self, now_s: float, arrived_s: float) -> bool: ...

    def update(self, now_s: float, *, inspiring: bool, permitted: bool) -> None: ...


class MeasuredPulse(NamedTuple):
    edges: Sequence[tuple[float, bool]]
    """Each as the seconds since the pulse was asked for, and whether it rose."""

    def is_complete(self, active_high: bool) -> bool:
        return [rose for _, rose in self.edges] == [active_high, not active_high]


def send_pulses(
    line: LineUnderTest, sense: Any, clock: MonotonicClock, *, count: int, period_s: float
) -> list[MeasuredPulse]:
    """`sense` is a `gpiod.LineRequest` for both edges. The inspiration never ends, so a hold runs to its limit."""

    def wait_until(end_s: float) -> None:
        while (now_s := clock.now_ns() / 1e9) < end_s:
            line.update(now_s, inspiring=True, permitted=True)
            clock.sleep(_WAKE_S)

    wait_until(clock.now_ns() / 1e9 + period_s)
    pulses = []
    for _ in range(count):
        asked_s = clock.now_ns() / 1e9
        line.fire(asked_s, asked_s)
        wait_until(asked_s + period_s)
        events = sense.read_edge_events() if sense.wait_edge_events(0) else ()
        pulses.append(
            MeasuredPulse([(e.timestamp_ns / 1e9 - asked_s, e.event_type is e.Type.RISING_EDGE) for e in events])
        )
    return pulses


def check_pulses(pulses: Sequence[MeasuredPulse], *, active_high: bool, width_s: float) -> list[Check]:
    complete = [pulse.edges for pulse in pulses if pulse.is_complete(active_high)]
    if any(pulse.is_complete(not active_high) for pulse in pulses):
        cause = "The pulses are upside down. Check active_high, or pass --inverted if the isolator inverts"
    elif any(len(pulse.edges) > 2 for pulse in pulses):
        cause = "There are extra edges. Check the pull resistor and the ground wire"
    else:
        cause = "Edges are missing. Check the wire from the trigger line to the sense pin"
    checks = [
        Check.of("pulses", len(complete) == len(pulses), f"{len(complete)} of {len(pulses)} seen whole", "all", cause)
    ]
    if not complete:
        return checks
    delays_s = [began for (began, _), _ in complete]
    widths_s = [ended - began for (began, _), (ended, _) in complete]
    return [
        *checks,
        Check.of(
            "delay",
            0 <= min(delays_s) <= max(delays_s) <= _LATEST_EDGE_S,
            _median_and_range(delays_s),
            f"at most {1e3 * _LATEST_EDGE_S:g} ms",
            "A slow isolator, or a busy Pi",
        ),
        Check.of(
            "width",
            all(abs(each - width_s) <= _WIDTH_ERROR_S for each in widths_s),
            _median_and_range(widths_s),
            f"{1e3 * width_s:g} ms within {1e3 * _WIDTH_ERROR_S:g} ms",
            "A busy Pi if too long; the pulse limiter if too short",
        ),
    ]


def _median_and_range(seconds: Sequence[float]) -> str:
    return f"median {1e3 * statistics.median(seconds):.2f} ms, {1e3 * min(seconds):.2f} to {1e3 * max(seconds):.2f} ms"
