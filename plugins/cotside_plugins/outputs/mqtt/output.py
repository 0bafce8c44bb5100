"""What the box tells its broker, and when."""

import dataclasses
import time
from datetime import UTC, datetime
from importlib import metadata
from typing import Any, Final

from cotside.api import STALE_S, Admission, Alarm, Arming, Box, Device, Event, Health, Output, Standby, Trigger, Wave
from cotside_plugins.outputs.mqtt.link import Link
from cotside_plugins.outputs.mqtt.messages import (
    WILL_SEQ,
    AdmissionStatus,
    Message,
    MessageBuilder,
    Status,
    timestamp,
    topic_prefix,
)
from cotside_plugins.outputs.mqtt.retained import RetainedAlarms
from cotside_plugins.outputs.mqtt.settings import MqttParams, new_client

FIRST_CONNECTION_S: Final = 0.5
"""How long `open` waits, so that a broker that is there misses nothing."""
LOST_AFTER_S: Final = 1.0
"""A shorter outage raises no alarm."""
STATUS_EVERY_S: Final = 1.0
SOURCE_FACTS: Final = ("plugin", "chip", "selftest", "self_test", "cmrr")
"""The keys of the source's status that begin with these are stable enough to publish."""


class Mqtt(Output[MqttParams]):
    """Publishes triggers, vitals, alarms, trends and waves to an MQTT broker."""

    annunciates = True

    def __init__(self, params: MqttParams, device: Device) -> None:
        super().__init__(params, device)
        self._prefix = topic_prefix(device.id)
        self._link = Link(params, f"cotside-{device.id}", self._will)
        self._open = False
        self._status_sent: Status | None = None
        self._status_due_s = 0.0
        self._dropped = 0
        self._triggers_sent = 0
        self._triggers_dropped = 0

    def open(self, box: Box) -> None:
        new_client(self.params)  # An unreadable secret is the user's mistake, not an outage to wait out.
        self._box = box
        self._messages = MessageBuilder(self._prefix, box)
        self._retained = RetainedAlarms(self.device.state_dir / "mqtt-alarms.json")
        self._started = timestamp(datetime.now(UTC))
        self._version = metadata.version("cotside")
        self._open = True
        self._work(FIRST_CONNECTION_S)

    def publish(self, event: Event) -> None:
        if isinstance(event, Admission | Arming | Standby):
            self._status_due_s = 0.0  # A subscriber learns whose the data is before any of it comes.
            self._work()
        message = self._messages.event(event)
        if isinstance(event, Trigger):
            sent = self._link.send_now(message, lambda: self._box.age_s(event.t) <= STALE_S)
            self._triggers_sent += sent
            self._triggers_dropped += not sent
        elif message.qos == 0:
            self._dropped += not self._link.send_now(message)
        else:
            self._link.backlog.add(message)
            self._link.flush()
        if isinstance(event, Alarm):
            self._retained.note(event)

    def publish_wave(self, wave: Wave) -> None:
        if wave.signal in self.params.waves:
            self._dropped += not self._link.send_now(self._messages.wave(wave))

    def tick(self) -> None:
        self._work()

    def health(self) -> Health:
        link = self._link
        faults = {}
        if self._open and link.silent_s > LOST_AFTER_S:
            faults["broker_lost"] = f"No connection to {self.params.address}: {link.error or 'it does not answer'}"
        info = {
            "broker": self.params.address,
            "topic": self._prefix,
            "tls": self.params.tls,
            "connected": link.connected,
            "error": link.error,
            "connections": link.connections,
            "sent": link.sent,
            "waiting": len(link.backlog),
            "dropped": self._dropped + link.backlog.overflowed,
            "triggers_sent": self._triggers_sent,
            "triggers_dropped": self._triggers_dropped,
        }
        return Health(faults, info)

    def close(self) -> None:
        if self._open:
            self._open = False
            self._link.close(self._messages.status(self._offline("stopped")))

    def _work(self, wait_s: float = 0.0) -> None:
        if self._link.connect(wait_s):
            self._status_sent, self._status_due_s = None, 0.0
            self._restate_alarms()
        if self._link.connected and time.monotonic() >= self._status_due_s:
            self._status_due_s = time.monotonic() + STATUS_EVERY_S
            status = self._status()
            if status != self._status_sent and self._link.send_now(self._messages.status(dataclasses.asdict(status))):
                self._status_sent = status
        self._link.flush()

    def _restate_alarms(self) -> None:
        """Overwrite whatever the broker retains. Where changes were missed, the last of them does that."""
        missed = self._link.backlog.alarm_topics()
        for alarm in (self._retained.cleared | {alarm.name: alarm for alarm in self._box.alarms()}).values():
            self._retained.note(alarm)
            if self._messages.topic("alarm", alarm.name) not in missed:
                self._link.backlog.add(self._messages.event(alarm))

    def _status(self) -> Status:
        status = self._box.status()
        source, admission = status.get("source", {}), status.get("admission")
        return Status(
            state="online",
            reason="",
            device=self.device.id,
            version=self._version,
            profile=self.device.profile,
            started=self._started,
            rate_hz=self._box.stream.rate_hz,
            armed=self._box.armed,
            source={key: value for key, value in source.items() if key.startswith(SOURCE_FACTS)},
            alarms_off=[alarm.name for alarm in self._box.alarms() if alarm.off],
            admission=AdmissionStatus(**admission) if admission else None,
        )

    def _offline(self, reason: str) -> dict[str, Any]:
        last = self._status_sent or self._status()
        return dataclasses.asdict(last) | {"state": "offline", "reason": reason, "armed": False}

    def _will(self) -> Message:
        return self._messages.status(self._offline("connection lost"), WILL_SEQ)
