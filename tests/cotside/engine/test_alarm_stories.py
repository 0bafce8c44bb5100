"""Random stories at the cot side, held against the invariants of docs/alarms.md after every second."""

import random
from dataclasses import dataclass

import pytest

from cotside.api import CLIPPED, FLAT, HUM, LEAD_OFF, LOST, MOVEMENT
from tests.support.scripted_box import ScriptedBox

BREATHING, APNEA, TWO_IN_18_S = (1.2,), (), (1.0, 17.0)
TECHNICAL = {"lead_off", "cannot_tell", "no_heart_rate"}
SWITCHES = ("leads", "breaths", "vitals", "heart", "apnea", "breathing")


@dataclass
class Danger:
    """A grave state, its own alarms, the high ones that may stand for them, and how long it may go untold."""

    alarms: set[str]
    graver: set[str]
    priority: str
    limit_s: int
    in_view_s: int = 0
    untold_s: int = 0
    standing: bool = False

    def is_off(self, box):
        return all(box.alarm(name).off for name in self.alarms)

    def check(self, box, *, grave, in_view):
        active = box.active
        told = [active[name].priority for name in self.alarms & active.keys()]
        due = grave and not self.is_off(box) and not self.graver & active.keys()
        self.in_view_s = self.in_view_s + 1 if due and in_view else 0
        self.untold_s = self.untold_s + 1 if due and not (told or TECHNICAL & active.keys()) else 0
        assert self.untold_s <= self.limit_s, "silent"
        assert self.in_view_s <= self.limit_s or self.priority in told, "no alarm of the right priority"
        assert told or not (grave and self.standing), "ended while the state was grave"
        # In the first seconds, it may be the alarm of an episode that has just ended.
        self.standing = grave and (self.standing or (bool(told) and self.in_view_s > 15))


class Story:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.box = ScriptedBox(ecg_lead=seed % 3 == 0)
        self.heart = Danger({"bradycardia", "asystole"}, {"no_signal"}, "high", 30)
        self.apnea = Danger({"apnea"}, {"no_signal"}, "high", 30)
        self.slow_breathing = Danger({"bradypnea"}, {"apnea", "no_signal"}, "medium", 100)
        self.dangers = (self.heart, self.apnea, self.slow_breathing)

    def passes(self, seconds):
        box = self.box
        for _ in range(seconds):
            box.run(1)
            heart_in_view = not box.emg_flag or (len(box.stream.channels) > 1 and not box.ecg_flag)
            self.heart.check(box, grave=box.heart_rate < 100, in_view=heart_in_view)
            self.apnea.check(box, grave=box.breath_intervals_s == APNEA, in_view=not box.emg_flag)
            self.slow_breathing.check(box, grave=box.breath_intervals_s == TWO_IN_18_S, in_view=not box.emg_flag)

    def heart_changes(self):
        self.box.heart_rate = self.random.choice([150, 150, 150, 230, 90, 60, 35, 22, 18, 15, 12, 8, 0, 0])

    def breathing_changes(self):
        self.box.breath_intervals_s = self.random.choice([BREATHING, BREATHING, APNEA, APNEA, TWO_IN_18_S])

    def signal_is_disturbed(self):
        flag = self.random.choice([LEAD_OFF, LEAD_OFF, LEAD_OFF, MOVEMENT, HUM, CLIPPED, FLAT, LOST])
        flags = (flag, flag) if flag == LOST else self.random.choice([(flag, flag), (flag, 0), (0, flag)])
        for _ in range(self.random.choice([1, 1, 1, 6])):
            self.box.emg_flag, self.box.ecg_flag = flags
            self.passes(self.random.choice([1, 1, 3, 8, 40]))
            self.box.emg_flag = self.box.ecg_flag = 0
            self.passes(self.random.choice([1, 3, 8]))

    def analyzer_is_switched(self):
        name = self.random.choice(SWITCHES)
        self.box.set(f"analyzers.{name}.enabled={str(name not in self.box.config.analyzers).lower()}")

    def all_are_switched_on(self):
        self.box.set(*(f"analyzers.{name}.enabled=true" for name in SWITCHES))

    def chain_is_swapped(self):
        self.box.set(f"filter.version={self.box.t}", f"analyzers.apnea.apnea_s={self.random.choice([18, 20])}")

    def pipeline_restarts(self):
        self.box.restart(cold=(cold := self.random.random() < 0.3))
        # The daemon raises `pipeline_fault`. A warm-up is shorter than the count of breaths, and a cold start has none.
        for danger in self.dangers if cold else [self.slow_breathing]:
            danger.in_view_s = danger.untold_s = 0

    def nurse_acknowledges(self):
        for danger in self.dangers:
            danger.standing &= not danger.is_off(self.box)
        self.box.router.acknowledge()


TURNS = {
    Story.heart_changes: 4,
    Story.breathing_changes: 4,
    Story.signal_is_disturbed: 4,
    Story.analyzer_is_switched: 2,
    Story.all_are_switched_on: 3,
    Story.chain_is_swapped: 1,
    Story.pipeline_restarts: 3,
    Story.nurse_acknowledges: 2,
}


@pytest.mark.parametrize("seed", range(24))
def test_no_grave_state_is_silent_and_no_alarm_is_left_behind(seed):
    story = Story(seed)
    if seed % 2:
        story.heart_changes()
        story.breathing_changes()
    for turn in story.random.choices(list(TURNS), list(TURNS.values()), k=25):
        story.passes(story.random.choice([1, 2, 5, 12, 35, 35, 70]))
        turn(story)
    story.box.heart_rate, story.box.breath_intervals_s = 150, BREATHING
    story.all_are_switched_on()
    story.passes(60)
    assert not story.box.active, "left active"
    story.nurse_acknowledges()
    assert not story.box.router.alarms.calling
