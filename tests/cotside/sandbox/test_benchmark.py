import pytest

from cotside.sandbox.benchmark import dropped_at_pin

LINE = {"pulses": 10, "dropped": {"stale": 2, "too_soon": 0}}


@pytest.mark.parametrize(
    ("line", "triggers", "dropped"),
    [
        (LINE, 12, {"stale": 2}),
        (LINE, 13, {"stale": 2, "unexplained": 1}),
        (LINE, 11, {"stale": 2, "unexplained": -1}),
        (LINE, None, {"stale": 2}),
        ({}, 12, {}),
    ],
)
def test_each_trigger_is_a_pulse_a_refusal_or_unexplained(line, triggers, dropped):
    assert dropped_at_pin(line, triggers) == dropped
