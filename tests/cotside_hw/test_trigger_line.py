import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotside_hw.trigger_line import Limits, TriggerLine


class Rig:
    """A line on a switch that notes when it is thrown, woken each millisecond."""

    def __init__(self, *, hold_s=0.0, armed=True):
        limits = Limits(pulse_s=0.02, hold_s=hold_s, interval_s=0.25, per_minute=150, stale_s=0.05)
        self.line = TriggerLine(self, limits, armed=armed)
        self.now_ms = 0
        self.ons, self.offs = [], []
        self.wait(300)

    def on(self):
        self.ons.append(self.now_ms)

    def off(self):
        self.offs.append(self.now_ms)

    def wait(self, ms, *, inspiring=False, permitted=True):
        for _ in range(ms):
            self.now_ms += 1
            self.line.update(self.now_ms / 1000, inspiring=inspiring, permitted=permitted)

    def fire(self, age_s=0.0):
        return self.line.fire(self.now_ms / 1000, self.now_ms / 1000 - age_s)

    @property
    def widths_ms(self):
        return [off - on for on, off in zip(self.ons, self.offs, strict=True)]

    @property
    def dropped(self):
        return {reason: count for reason, count in self.line.dropped.items() if count}


@pytest.mark.parametrize(
    ("hold_s", "inspiration_ms", "width_ms"), [(0, 400, 20), (1, 5, 20), (1, 400, 400), (1, 3000, 1000)]
)
def test_a_pulse_is_fixed_and_a_hold_lasts_the_inspiration_within_its_limits(hold_s, inspiration_ms, width_ms):
    rig = Rig(hold_s=hold_s)
    assert rig.fire()
    rig.wait(inspiration_ms, inspiring=True)
    rig.wait(50)
    assert rig.widths_ms == [pytest.approx(width_ms, abs=1)]


@pytest.mark.parametrize(("hold_s", "width_ms"), [(0, 20), (1, 1000)])
def test_an_owner_that_wakes_only_when_it_is_due_ends_a_pulse_on_time(hold_s, width_ms):
    rig = Rig(hold_s=hold_s)
    assert rig.line.due_s == math.inf
    rig.fire()
    for _ in range(2):
        if (due_s := rig.line.due_s) < math.inf:
            rig.now_ms = 1000 * due_s
            rig.line.update(due_s, inspiring=True, permitted=True)
    assert (rig.widths_ms, rig.line.due_s) == ([pytest.approx(width_ms)], math.inf)


def test_doubt_ends_a_pulse_at_once_and_refuses_the_next():
    rig = Rig(hold_s=1)
    rig.fire()
    rig.wait(500, inspiring=True, permitted=False)
    assert not rig.fire()
    assert (rig.widths_ms, rig.dropped) == ([1], {"inhibited": 1})


def test_a_disarmed_line_counts_and_stays_idle():
    rig = Rig(armed=False)
    assert not rig.fire()
    assert (rig.ons, rig.dropped) == ([], {"disarmed": 1})


def test_a_stale_trigger_or_one_with_no_sound_time_is_dropped():
    rig = Rig()
    assert [rig.fire(age_s) for age_s in (0.051, math.nan, math.inf, -1.0, 0.049)] == [False] * 4 + [True]
    assert rig.dropped == {"stale": 4}


def test_a_new_line_waits_out_the_interval_of_the_one_it_replaces():
    rig = Rig()
    line = TriggerLine(rig, Limits(pulse_s=0.02, hold_s=0, interval_s=0.25, per_minute=9, stale_s=0.05), armed=True)
    assert not line.fire(7.0, 7.0)
    line.update(7.0, inspiring=False, permitted=True)
    assert [line.fire(t, t) for t in (7.2, 7.3)] == [False, True]


def test_a_runaway_detector_gets_150_a_minute():
    rig = Rig()
    for _ in range(1300):
        rig.fire()
        rig.wait(50)
    assert sum(on < rig.ons[0] + 60_000 for on in rig.ons) == 150
    assert len(rig.ons) > 150
    assert set(rig.dropped) == {"too_soon", "too_many"}


@given(st.lists(st.tuples(st.integers(1, 400), st.booleans(), st.booleans()), min_size=10, max_size=40))
def test_no_sequence_of_requests_breaks_the_limits(steps):
    rig = Rig(hold_s=1)
    for ms, inspiring, permitted in steps:
        rig.wait(ms, inspiring=inspiring, permitted=permitted)
        rig.fire()
        assert permitted or not rig.line.active
    rig.wait(1, permitted=False)
    assert all(width <= 1001 for width in rig.widths_ms)
    assert all(later - earlier >= 250 for earlier, later in itertools.pairwise(rig.ons))
    assert all(on - off >= 50 for off, on in zip(rig.offs, rig.ons[1:], strict=False))
