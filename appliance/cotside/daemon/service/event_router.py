"""Routes the events of a running box: conditions to the alarm manager, and the rest to the outputs and subscribers."""

import logging
import secrets
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from cotside.api import Alarm, Arming, Change, Condition, Event, Trial, Trigger, Vitals, Wave
from cotside.daemon.service.clock import StreamClock
from cotside.daemon.service.output_thread import OutputThread
from cotside.daemon.service.subscribers import Subscribers
from cotside.engine.alarm_coverage import CoverageChange
from cotside.engine.alarms import AlarmManager, AlarmParams
from cotside.engine.analyzer_runner import ActiveConditions, update_active

_HISTORY = frozenset({"trend", "episode", "alarm", "trial", "mark", "change", "arming"})
_HISTORY_S = 86_400.0
_MAX_HISTORY = 20_000
_SAME_TRIGGER_S = 0.1
_MAX_END_AGE_S = 0.5

E = TypeVar("E", bound=Event)

log = logging.getLogger(__name__)


class EventRouter:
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
        self.triggers = 0
        self._clock = clock
        self._history: deque[Event] = deque(maxlen=_MAX_HISTORY)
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
            elif event.published and not isinstance(event, Trigger):
                published.append(event)
            if isinstance(event, Vitals):
                self.vitals, self.vitals_received_t = event, now_t
            elif isinstance(event, Trial):
                self.trial = event if event.state == "started" else None
        self._send(published, waves)

    def take_over(self, change: Change) -> None:
        self.current_change = [change]
        self._send([change])
        if change.reason == "restart" and (trial := self.trial):
            self.trial = None
            ending = {"t": change.t, "at": change.at, "duration_s": change.t - trial.t}
            self._send([replace(trial, state="ended", summary="Cut short: the pipeline was restarted", **ending)])  # type: ignore[arg-type]

    def note_settings(self, summary: str) -> None:
        """Publish a change of settings that did not affect the processing."""
        t, at = self._clock.now()
        self._send(
            [replace(self.current_change[0], t=t, at=at, reason="settings", summary=summary, warm_from=at, takeover=at)]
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
        """Raise an alarm that nothing watches, so that acknowledging ends it. An empty cause ends it too."""
        t, at = self._clock.now()
        update_active(
            self.active_conditions, condition := Condition(t=t, at=at, name=name, active=bool(cause), detail=cause)
        )
        self._send(self.alarms.feed(condition, orphaned=True))

    def active_alarms(self) -> set[str]:
        return {alarm.name for alarm in self.alarm_states if alarm.active}

    def history(self, since: float) -> list[Event]:
        since = max(since, self._clock.now()[0] - _HISTORY_S)
        return [event for event in self._history if event.t >= since]

    def _send(self, events: Sequence[Event], waves: Sequence[Wave] = ()) -> None:
        if not (events or waves):
            return
        if any(isinstance(event, Alarm) for event in events):
            self.alarm_states = self.alarms.states()
        for output in self.outputs.values():
            output.send(events, waves)
        self.subscribers.send(events, waves)
        for event in events:
            if event.type in _HISTORY:
                self._history.append(event)
                _log(event)


def _log(event: Event) -> None:
    if isinstance(event, Change | Arming):
        log.info("%s", event.summary)
    elif isinstance(event, Alarm) and event.off:
        log.warning("Alarm %s is switched off", event.name)
    elif isinstance(event, Alarm) and event.active and not event.acknowledged:
        log.warning("Alarm %s: %s", event.name, event.detail)
    elif isinstance(event, Alarm):
        log.info("Alarm %s %s", event.name, "was acknowledged" if event.active else "is not active")
