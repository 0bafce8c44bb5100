"""The alarm manager: a state machine that turns conditions into alarms. It has no clock and does no I/O.

Every method takes the time, first lets all that fell due before it happen, and returns the alarms that changed. A
timer's change is dated when the timer ran out, so the result does not depend on how often `advance` is called.

An active alarm ends in one of two ways: its condition is reported to have ended, or someone acknowledges it while
nothing is watching for that end. A standby or a new admission is such an acknowledgement of all the patient's alarms.
docs/alarms.md has the invariants that this serves.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from cotside.api import Alarm, Condition, CotsideError, Params, nearest, param
from cotside.api.alarm_rules import ABOUT_THE_BOX, FAULTS, OTHER, PRIORITIES, RULES, Rule
from cotside.api.events import Priority
from cotside.engine.alarm_coverage import CoverageChange

MAX_PAUSE_S = 120.0


class AlarmParams(Params):
    pause_s: float = param(120.0, "The longest that a pause silences the call", unit="s", ge=1, le=MAX_PAUSE_S)
    remind_s: float = param(120.0, "An acknowledged alarm that still holds calls again after", unit="s", ge=10, le=900)
    call_priority: Priority = param("medium", "The lowest priority that sounds the nurse call")


@dataclass(slots=True)
class _State:
    name: str
    rule: Rule
    t: float = 0.0
    at: int = 0
    active: bool = False
    latched: bool = False
    acknowledged: bool = False
    detail: str = ""
    id: str | None = None
    off: bool = False
    orphaned: bool = False
    clears_t: float = math.inf
    reminds_t: float = math.inf

    @property
    def standing(self) -> bool:
        """Whether it is shown to users."""
        return self.active or self.latched

    @property
    def unwatched(self) -> bool:
        return self.active and (self.off or self.orphaned or not self.rule.watched)

    def end(self) -> None:
        self.active = False
        self.clears_t = self.reminds_t = math.inf


class AlarmManager:
    def __init__(self, params: AlarmParams, id_prefix: str = "") -> None:
        """`id_prefix` keeps the ids of this run's episodes apart from those of other runs."""
        self.params = params
        self._id_prefix = id_prefix
        self._episodes: Counter[str] = Counter()
        self.paused_until: float | None = None
        self._states = {name: _State(name, rule) for name, rule in RULES.items()}
        self._due_t = math.inf
        self._resting: dict[str, str] | None = None
        """In a standby, the detail of each of the patient's conditions that holds."""

    @property
    def calling(self) -> bool:
        """Whether the nurse call should sound."""
        return self.paused_until is None and any(
            state.standing and not state.acknowledged and self._calls(state) for state in self._states.values()
        )

    def states(self) -> list[Alarm]:
        """The last state of every alarm, those never raised included."""
        return [self._alarm(state) for state in self._states.values()]

    def retune(self, params: AlarmParams) -> None:
        """Take new settings. Timers that are running keep their ends."""
        self.params = params

    def restore(self, alarms: Iterable[Alarm]) -> None:
        """Begin with the alarms that stood when the last run stopped. That run's faults are over, but stay latched."""
        for alarm in alarms:
            state = self._state(alarm.name, Rule(alarm.kind, alarm.priority))
            state.active, state.latched = alarm.active and alarm.name not in FAULTS, alarm.latched
            state.acknowledged, state.detail = alarm.acknowledged, alarm.detail
            state.id = alarm.id or self._new_id(state.name)
            self._remind_later(state, 0.0)

    def set_coverage(self, change: CoverageChange) -> list[Alarm]:
        """Set which alarms are monitored. Switching one off does not end it."""
        changes = self.advance(change.t, change.at)
        for name, rule in change.rules.items():
            self._state(name).rule = rule
        switched = [state for state in self._states.values() if state.off != (state.name in change.off)]
        for state in self._states.values():
            state.off, state.orphaned = state.name in change.off, state.name in change.orphaned
        return changes + self._stamp(switched, change.t, change.at)

    def feed(self, condition: Condition) -> list[Alarm]:
        """Report that a condition holds or has ended. Repeating a report changes nothing."""
        changes = self.advance(condition.t, condition.at)
        state = self._state(condition.name)
        state.orphaned = False
        if self._resting is not None and state.name not in ABOUT_THE_BOX:
            if condition.active:
                self._resting[state.name] = condition.detail
            else:
                self._resting.pop(state.name, None)
        elif condition.active:
            state.clears_t = math.inf
            if not state.active:
                state.id = self._new_id(condition.name)
            if condition.worse or not state.active:
                state.active, state.latched, state.acknowledged = True, state.rule.latches, False
                state.detail, state.reminds_t = condition.detail, math.inf
                changes += self._stamp([state], condition.t, condition.at)
        elif state.active and state.clears_t == math.inf:
            state.clears_t = condition.t + state.rule.hold_s
            self._due_t = min(self._due_t, state.clears_t)
            changes += self.advance(condition.t, condition.at)
        return changes

    def advance(self, t: float, at: int) -> list[Alarm]:
        """Let time pass up to `t`, which is the time of sample `at`."""
        changes: list[Alarm] = []
        while (due_t := self._due_t) <= t:
            due_at = at if due_t == t else round(at * due_t / t)
            changes += self._stamp(self._expire(due_t), due_t, due_at)
            timers = [min(state.clears_t, state.reminds_t) for state in self._states.values()]
            self._due_t = min(*timers, math.inf if self.paused_until is None else self.paused_until)
        return changes

    def acknowledge(self, t: float, at: int, name: str | None = None) -> list[Alarm]:
        """Acknowledge the named alarm, or all. It stops calling, and clears once its condition has ended."""
        if name is not None and name not in self._states:
            raise CotsideError(f"There is no alarm named {name!r}. {nearest(name, self._states)}")
        changes = self.advance(t, at)
        named = (state for state in self._states.values() if name in (None, state.name))
        seen = [state for state in named if state.unwatched or (state.standing and not state.acknowledged)]
        for state in seen:
            state.acknowledged, state.latched = True, False
            if state.unwatched:
                state.end()
            self._remind_later(state, t)
        return changes + self._stamp(seen, t, at)

    def pause(self, t: float, at: int, seconds: float | None = None) -> list[Alarm]:
        """Silence the call for `seconds`, but never longer than `pause_s`. Zero ends a pause. Alarms still show."""
        if seconds is not None and not seconds >= 0:
            raise CotsideError(f"A pause cannot last {seconds:g} s. Give 0 to {self.params.pause_s:g} s.")
        changes = self.advance(t, at)
        length_s = self.params.pause_s if seconds is None else min(seconds, self.params.pause_s)
        was_paused = self.paused_until is not None
        self.paused_until = t + length_s if length_s else None
        if self.paused_until is not None:
            self._due_t = min(self._due_t, self.paused_until)
        if was_paused != (self.paused_until is not None):
            changes += self._stamp([state for state in self._states.values() if state.standing], t, at)
        return changes

    def set_standby(self, t: float, at: int, *, active: bool) -> list[Alarm]:
        """In a standby the patient's conditions are still followed. Those that hold at its end are raised at once."""
        changes = self.advance(t, at)
        if active and self._resting is None:
            holding = (state for state in self._of_patient() if state.active and state.clears_t == math.inf)
            self._resting = {state.name: state.detail for state in holding if not state.unwatched}
            changes += self._dismiss(t, at)
        elif not active and self._resting is not None:
            resting, self._resting = self._resting, None
            changes += self.pause(t, at, 0)
            for name, detail in resting.items():
                orphaned = self._states[name].orphaned
                changes += self.feed(Condition(t=t, at=at, name=name, active=True, detail=detail))
                self._states[name].orphaned = orphaned
        return changes

    def admit(self, t: float, at: int) -> list[Alarm]:
        """A new patient has none of the last one's alarms, nor their standby or pause."""
        self._resting = None
        return self.advance(t, at) + self._dismiss(t, at) + self.pause(t, at, 0)

    def _of_patient(self) -> list[_State]:
        return [state for state in self._states.values() if state.name not in ABOUT_THE_BOX]

    def _dismiss(self, t: float, at: int) -> list[Alarm]:
        standing = [state for state in self._of_patient() if state.standing]
        for state in standing:
            state.acknowledged, state.latched = True, False
            state.end()
        return self._stamp(standing, t, at)

    def _expire(self, t: float) -> list[_State]:
        """Act on the timers that run out at `t`, and return the states that they changed."""
        resumed = self.paused_until is not None and self.paused_until <= t
        if resumed:
            self.paused_until = None
        changed = []
        for state in self._states.values():
            if state.clears_t <= t:
                state.end()
            elif state.reminds_t <= t:
                state.acknowledged, state.latched = False, state.rule.latches
                state.reminds_t = math.inf
            elif not (resumed and state.standing):
                continue
            changed.append(state)
        return changed

    def _remind_later(self, state: _State, t: float) -> None:
        if state.active and state.acknowledged:
            state.reminds_t = t + self.params.remind_s
            self._due_t = min(self._due_t, state.reminds_t)

    def _new_id(self, name: str) -> str:
        self._episodes[name] += 1
        return f"{self._id_prefix}{name}-{self._episodes[name]}"

    def _state(self, name: str, rule: Rule = OTHER) -> _State:
        return self._states.get(name) or self._states.setdefault(name, _State(name, rule))

    def _calls(self, state: _State) -> bool:
        return PRIORITIES.index(state.rule.priority) >= PRIORITIES.index(self.params.call_priority)

    def _stamp(self, states: Iterable[_State], t: float, at: int) -> list[Alarm]:
        alarms = []
        for state in states:
            # A condition from a lagging pipeline can be older than an acknowledgement that came before it.
            state.t, state.at = max(state.t, t), max(state.at, at)
            alarms.append(self._alarm(state))
        return alarms

    def _alarm(self, state: _State) -> Alarm:
        return Alarm(
            t=state.t,
            at=state.at,
            name=state.name,
            active=state.active,
            latched=state.latched,
            acknowledged=state.acknowledged,
            kind=state.rule.kind,
            priority=state.rule.priority,
            id=state.id,
            off=state.off,
            paused=state.standing and self.paused_until is not None,
            detail=state.detail,
        )
