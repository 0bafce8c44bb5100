import re
from types import SimpleNamespace

import pytest

from cotside.api import Condition, Device, Request
from cotside.engine.alarms import AlarmManager, AlarmParams
from cotside_plugins.outputs.buzzer import Buzzer, BuzzerParams


class Bench:
    """A buzzer on a mock pin, behind a real alarm manager. A tick is 0.1 s."""

    def __init__(self, **params):
        self.alarms, self.t = AlarmManager(AlarmParams()), 0.0
        self.box = SimpleNamespace(simulated=True, alarms=self.alarms.states, calling=lambda: self.alarms.calling)
        self.box.status = lambda: {"time": self.t}
        self.buzzer = Buzzer(BuzzerParams(**params), Device())
        self.buzzer.open(self.box)

    def report(self, name, active=True):
        self.alarms.feed(Condition(t=self.t, at=0, name=name, active=active))

    def bursts(self, seconds):
        """The number of pulses in each burst that is heard in so long."""
        heard = ""
        for _ in range(10 * seconds):
            self.t += 0.1
            self.alarms.advance(self.t, 0)
            before = self.buzzer.health().info["rising_edges"]
            self.buzzer.tick()
            heard += "#" if self.buzzer.health().info["rising_edges"] > before else "."
        return [burst.count("#") for burst in re.split(r"\.{10,}", heard) if "#" in burst]


@pytest.fixture
def bench():
    yield (bench := Bench())
    bench.buzzer.close()


def test_each_priority_has_its_pattern_and_the_most_urgent_is_heard(bench):
    assert bench.bursts(5) == []
    for name, seconds, bursts in (("sample_loss", 60, [2, 2]), ("lead_off", 20, [3, 3]), ("apnea", 11, [10, 10])):
        bench.report(name)
        assert bench.bursts(seconds) == bursts


def test_it_obeys_acknowledge_and_pause_and_sounds_again_when_they_run_out(bench):
    bench.report("apnea")
    for silence in (bench.alarms.acknowledge, bench.alarms.pause):
        silence(bench.t, 0)
        assert bench.bursts(119) == []
        assert bench.bursts(5) == [10]
    bench.report("apnea", active=False)
    assert bench.bursts(11), "a latched alarm goes on sounding"


def test_a_stopped_alarm_manager_sounds_as_a_high_alarm(bench):
    bench.box.calling = lambda: True
    assert bench.bursts(5) == []
    bench.box.status = dict
    assert bench.bursts(8) == [10]


def test_the_test_plays_each_pattern_once_and_gives_way_to_an_alarm(bench):
    bench.buzzer.publish(test := Request(t=0, at=0, name="buzzer-test"))
    assert bench.bursts(20) == [2, 3, 10]
    bench.buzzer.publish(test)
    bench.report("lead_off")
    assert bench.bursts(9) == [3]


def test_alarms_under_the_lowest_priority_are_silent():
    bench = Bench(lowest_priority="high")
    bench.report("lead_off")
    assert bench.bursts(15) == []
    bench.buzzer.close()
