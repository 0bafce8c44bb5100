"""Routes the events of a running box: conditions to the alarm manager, and the rest to the outputs and subscribers."""

import logging
import secrets
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from cotside.api import (
    Admission,
    Alarm,
    Arming,
    Beat,
    Breath,
    Change,
    Condition,
    Event,
    Shadow,
    Standby,
    Trial,
    Trigger,
    Vitals,
    Wave,
)
from cotside.api.alarm_rules import ABOUT_THE_BOX
from cotside.daemon.service.clock import StreamClock
from cotside.daemon.service.event_history import EventHistory
from cotside.daemon.service.output_thread import OutputThread
from cotside.daemon.service.subscribers import Subscribers
from cotside.engine.alarm_coverage import CoverageChange
from cotside.engine.alarms import AlarmManager, AlarmParams
from cotside.engine.analyzer_runner import ActiveConditions, update_active
from cotside.engine.checkpoint import Checkpoint

_MAX_RECENT = 200
_SAME_TRIGGER_S = 0.1
_MAX_END_AGE_S = 0.5
_JUST_BEFORE_S = 0.01
"""What closes an admission is dated so long before the next, so that a subscriber can tell whose it is."""

E = TypeVar("E", bound=Event)

log = logging.getLogger(__name__)


class EventRouter:
    admission: Admission

    def __init__(self, clock: StreamClock, params: AlarmParams) -> None:
        self.alarms = AlarmManager(params, id_prefix=f"{secrets.token_hex(6)}-")
        self.alarm_states = self.alarms.states()
        """Replaced whole on each change, so that other threads may read it."""
        self.outputs: dict[str, OutputThread] = {}
        self.subscribers = Subscribers()
        self.active_conditions: ActiveConditions = {}
        """The conditions that the pipeline last reported as active."""
        self.current_change: list[Change] = []
        """The change by which the running chain took over, once there is one."""
        self.vitals: Vitals | None = None
        self.vitals_received_t = 0.0
        self.trial: Trial | None = None
        self.standby: Standby | None = None
        self.checkpoints: dict[str, Checkpoint] = {}
        self.triggers = 0
        self.history = EventHistory()
        self.recent: deque[Beat | Breath] = deque(maxlen=_MAX_RECENT)
        """The last beats and breaths, for the electrode guide."""
        self.observe: Callable[[Event], None] = lambda _: None
        """Hears each published event and each checkpoint."""
        self._clock = clock
        self._last_trigger_t = -_SAME_TRIGGER_S

    def restore(self, alarms: Sequence[Alarm]) -> None:
        """Begin with the last run's alarms. The first pipeline takes over the conditions of those that are active."""
        self.alarms.restore(alarms)
        self.alarm_states = self.alarms.states()
        for alarm in self.alarm_states:
            update_active(
                self.active_conditions,
                Condition(t=0.0, at=0, name=alarm.name, active=alarm.active, detail=alarm.detail),
            )

    def initial_events(self) -> list[Event]:
        """What an output is told when it opens."""
        return [self.admission, *self.current_change, *filter(None, [self.standby])]

    def admission_status(self) -> dict[str, Any]:
        admission = self.admission
        return {"id": admission.id, "started": admission.started, "standby": self.standby is not None}

    def admit(self, admission: Admission, change: Change) -> None:
        """Close the last patient's alarms, standby and trial, and forget all that was theirs."""
        t, at = admission.t - _JUST_BEFORE_S, admission.at
        self._send(self.alarms.admit(t, at))
        self._cut_trial_short(admission, "a new patient was admitted")
        if self.standby:
            self.standby = None
            self._send([Standby(t=t, at=at, active=False, summary="Standby ended: a new patient was admitted")])
        self.active_conditions = {name: each for name, each in self.active_conditions.items() if name in ABOUT_THE_BOX}
        self.vitals, self.checkpoints, self.triggers, self.history = None, {}, 0, EventHistory()
        self.recent.clear()
        self.admission, self.current_change = admission, [change]
        self._send([admission, change])

    def set_standby(self, seconds: float | None, summary: str) -> None:
        """Begin a standby or give it a new end. None ends it."""
        t, at = self._clock.now()
        event = Standby(t=t, at=at, active=seconds is not None, until=seconds and t + seconds, summary=summary)
        self.standby = event if event.active else None
        self._send([event, *self.alarms.set_standby(t, at, active=event.active)])

    def route_trigger(self, trigger: Trigger) -> None:
        """Drops duplicates: a restarted pipeline goes over the last samples again, and repeats their triggers."""
        if trigger.t - self._last_trigger_t >= _SAME_TRIGGER_S:
            self._last_trigger_t = trigger.t
            self.triggers += 1
            self._send([trigger])

    def route(self, events: Iterable[Event], waves: Sequence[Wave]) -> None:
        now_t, _ = self._clock.now()
        published: list[Event] = []
        for event in events:
            if isinstance(event, Condition):
                update_active(self.active_conditions, event)
                # A long look-ahead reports an end late. Dating it forward preserves the alarm's hold time.
                published += self.alarms.feed(
                    event if event.active else replace(event, t=max(event.t, now_t - _MAX_END_AGE_S))
                )
            elif isinstance(event, CoverageChange):
                published += self.alarms.set_coverage(event)
            elif isinstance(event, Checkpoint):
                self._keep(event)
            elif event.published and not isinstance(event, Trigger):
                published.append(event)
            if isinstance(event, Vitals):
                self.vitals, self.vitals_received_t = event, now_t
            elif isinstance(event, Beat | Breath):
                self.recent.append(event)
            elif isinstance(event, Trial):
                self.trial = event if event.state == "started" else None
        self._send(published, waves)

    def take_over(self, change: Change) -> None:
        self.current_change = [change]
        self._send([change])
        if change.processing["analyzers"].get("weaning", {}).get("enabled") is False:
            self.checkpoints.pop("weaning", None)
            self._cut_trial_short(change, "weaning trials were switched off")

    def _keep(self, checkpoint: Checkpoint) -> None:
        self.checkpoints[checkpoint.name] = checkpoint
        self.observe(checkpoint)
        if checkpoint.name == "weaning" and not checkpoint.state:
            self._cut_trial_short(checkpoint, "it could not be taken up after a restart")

    def _cut_trial_short(self, cause: Event, why: str) -> None:
        if trial := self.trial:
            self.trial, summary = None, f"Cut short: {why}"
            self._send(
                [replace(trial, t=cause.t, at=cause.at, state="ended", duration_s=cause.t - trial.t, summary=summary)]
            )

    def note_settings(self, summary: str) -> None:
        """Publish a change of settings that did not affect the processing."""
        t, at = self._clock.now()
        self._send(
            [
                replace(
                    self.current_change[0],
                    t=t,
                    at=at,
                    reason="settings",
                    summary=summary,
                    warm_from=at,
                    takeover=at,
                    checkpoints={},
                )
            ]
        )

    def tick(self, faults: Iterable[tuple[str, str]]) -> None:
        """Advance the alarm timers, and feed in the faults that began or ended."""
        t, at = self._clock.now()
        changes = self.alarms.advance(t, at)
        for name, cause in faults:
            changes += self.alarms.feed(Condition(t=t, at=at, name=name, active=bool(cause), detail=cause))
        self._send(changes)

    def acknowledge(self, name: str | None = None) -> list[Alarm]:
        self._send(changes := self.alarms.acknowledge(*self._clock.now(), name))
        return changes

    def pause(self, seconds: float | None = None) -> float | None:
        self._send(self.alarms.pause(*self._clock.now(), seconds))
        return self.alarms.paused_until

    def announce(self, kind: Callable[..., E], **fields: Any) -> E:
        """Publish an event that happens now."""
        t, at = self._clock.now()
        self._send([event := kind(t=t, at=at, **fields)])
        return event

    def report_condition(self, name: str, cause: str) -> None:
        """Raise an alarm, or end it if `cause` is empty."""
        self.tick([(name, cause)])

    def active_alarms(self) -> set[str]:
        return {alarm.name for alarm in self.alarm_states if alarm.active}

    def _send(self, events: Sequence[Event], waves: Sequence[Wave] = ()) -> None:
        if not (events or waves):
            return
        if any(isinstance(event, Alarm) for event in events):
            self.alarm_states = self.alarms.states()
        for output in self.outputs.values():
            output.send(events, waves)
        self.subscribers.send(events, waves)
        for event in events:
            self.history.add(event)
            self.observe(event)
            _log(event)


def _log(event: Event) -> None:
    if isinstance(event, Change | Arming | Shadow | Standby):
        log.info("%s", event.summary)
    elif isinstance(event, Alarm) and event.off:
        log.warning("Alarm %s is switched off", event.name)
    elif isinstance(event, Alarm) and event.active and not event.acknowledged:
        log.warning("Alarm %s: %s", event.name, event.detail)
    elif isinstance(event, Alarm):
        log.info("Alarm %s %s", event.name, "was acknowledged" if event.active else "is not active")
