"""Topics, payloads, and how each kind of message travels."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any, Final, Literal
from urllib.parse import quote

import numpy as np
from pydantic_core import to_json

from cotside.api import Admission, Alarm, Box, CotsideError, Event, Wave, about, jsonable

ROOT: Final = "cotside/v1"

LIVE: Final = frozenset({"trigger", "beat", "breath", "screening", "vitals", "wave"})
"""Sent at once at QoS 0, or not at all. Every other type is kept until the broker has acknowledged it."""

RETAINED: Final = frozenset({"status", "alarm"})

WILL_SEQ: Final = 0
"""The last will is written before the messages that it will follow, so it stands outside their count."""


@dataclass(frozen=True, slots=True)
class Message:
    type: str
    topic: str
    payload: bytes

    @property
    def qos(self) -> int:
        return 0 if self.type in LIVE else 1

    @property
    def retain(self) -> bool:
        return self.type in RETAINED


@dataclass(frozen=True, slots=True, kw_only=True)
class AdmissionStatus:
    """One patient on this box."""

    id: Annotated[str, about("Random, so that it names nobody. It changes with the patient, and outlives restarts")]
    started: Annotated[str, about("When the admission began, in UTC")]
    standby: Annotated[bool, about("The patient's alarms rest, so the lack of one says nothing")]


@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    """Whether the box is there, and what it is. Sent on each connection and whenever it changes."""

    state: Annotated[Literal["online", "offline"], about("Trust no retained alarm of a box that is offline")]
    reason: Annotated[Literal["", "stopped", "connection lost"], about("Why it is offline")]
    device: Annotated[str, about("The device id")]
    version: Annotated[str, about("The version of cotside")]
    profile: Annotated[str, about("The kind of patient that the box is set up for")]
    started: Annotated[str, about("When the output began to count `seq`, in UTC")]
    rate_hz: Annotated[float, about("The sample rate", "Hz")]
    armed: Annotated[bool, about("A trigger would reach the line now")]
    source: Annotated[dict[str, Any], about("The source's plugin and, for a front end, its self-test and CMRR")]
    alarms_off: Annotated[list[str], about("The alarms that are switched off")]
    admission: Annotated[AdmissionStatus | None, about("Whose the data is. A last will has it as it was on connecting")]


def timestamp(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def topic_prefix(device_id: str) -> str:
    if not re.fullmatch(r"[^/+#\s]+", device_id) or not device_id.isprintable():
        raise CotsideError(f"The device id {device_id!r} cannot be part of a topic. Use letters, digits, - and _.")
    return f"{ROOT}/{device_id}"


class MessageBuilder:
    """Turns what the box found into messages. It numbers even those that are then dropped, so that gaps show."""

    def __init__(self, prefix: str, box: Box) -> None:
        self._prefix = prefix
        self._box = box
        self._counts: Counter[str] = Counter()
        self._admission: str | None = (box.status().get("admission") or {}).get("id")

    def topic(self, *levels: str) -> str:
        """Plugins choose these names, so anything that means something in a topic is escaped."""
        return "/".join([self._prefix, *(quote(level, safe="") for level in levels)])

    def event(self, event: Event) -> Message:
        body = event.to_json()
        if event.type == "trigger":
            body["armed"] = self._box.armed
        elif isinstance(event, Admission):
            self._admission = event.id
        elif isinstance(event, Alarm):
            body["admission"] = self._admission
        topic = self.topic(event.type, event.name) if isinstance(event, Alarm) else self.topic(event.type)
        return self._message(topic, body, self._box.utc(event.t))

    def wave(self, wave: Wave) -> Message:
        body = {
            "type": "wave",
            "signal": wave.signal,
            "t": jsonable(wave.t),
            "rate_hz": wave.rate_hz,
            "unit": wave.unit,
            "values": np.asarray(wave.values).round(3).tolist(),
        }
        return self._message(self.topic("wave", wave.signal), body, self._box.utc(wave.t))

    def status(self, fields: Mapping[str, Any], seq: int | None = None) -> Message:
        return self._message(self.topic("status"), {"type": "status", **jsonable(fields)}, datetime.now(UTC), seq)

    def _message(self, topic: str, body: dict[str, Any], moment: datetime, seq: int | None = None) -> Message:
        if seq is None:
            seq = self._counts[topic] = self._counts[topic] + 1
        body |= {"seq": seq, "time": timestamp(moment), "simulated": self._box.simulated}
        if body["type"] == "wave":  # This is many times faster on numbers, but refuses some text that users can give.
            return Message("wave", topic, to_json(body, inf_nan_mode="null"))
        return Message(body["type"], topic, json.dumps(body, separators=(",", ":"), allow_nan=False).encode())
