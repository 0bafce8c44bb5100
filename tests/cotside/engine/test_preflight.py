import itertools

import pytest

from cotside.api import CotsideError
from cotside.engine import config, preflight

PINS = {"source.drdy_pin": 25, "outputs.gpio.pin": 17, "outputs.buzzer.pin": 26, "outputs.nurse-call.pin": 27}


def check(*overrides):
    tables = "source.plugin=ads129x", "outputs.gpio={}", "outputs.buzzer={}", "outputs.nurse-call={}"
    preflight.check_outputs(config.load(None, [*tables, *overrides]))


@pytest.mark.parametrize(("moved", "other"), list(itertools.permutations(PINS, 2)))
def test_a_pin_cannot_be_used_twice_but_two_can_be_exchanged(moved, other):
    with pytest.raises(CotsideError, match=f"are both GPIO {PINS[other]}") as refusal:
        check(f"{moved}={PINS[other]}")
    assert {moved, other} <= set(str(refusal.value).split())
    check(f"{moved}={PINS[other]}", f"{other}={PINS[moved]}")
