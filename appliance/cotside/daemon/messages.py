"""What the service process and its two children tell each other."""

from dataclasses import dataclass
from typing import Any

from cotside.api import Device, Event, Health, Stream, Wave
from cotside.engine.choice import Choice
from cotside.engine.monitor import Standing


@dataclass(frozen=True)
class Answer:
    """To the oldest question not yet answered."""

    value: Any = None
    refusal: str = ""


@dataclass(frozen=True)
class OpenSource:
    """Answered with the stream."""

    source: Choice
    device: Device


@dataclass(frozen=True)
class SetLine:
    line: Choice | None


@dataclass(frozen=True)
class Acquire:
    """Start filling the ring."""

    stream: Stream


@dataclass(frozen=True)
class TellSource:
    command: str


@dataclass(frozen=True)
class HardwareReport:
    source: Health
    line: Health
    armed: bool
    realtime: dict[str, bool]
    latency: dict[str, Any]


@dataclass(frozen=True)
class SourceEnded:
    pass


@dataclass(frozen=True)
class Rehearse:
    """Build a chain and try it, before any real sample."""

    processing: dict[str, Any]
    stream: Stream


@dataclass(frozen=True)
class Process:
    """Start on the ring. Answered with the `Change`."""

    settled: int | None
    """How far the pipeline before this one got, if there was one."""
    standing: Standing
    summary: str
    cold: bool = False
    """Leave out what the ring holds, since it may be what ended the last pipelines."""


@dataclass(frozen=True)
class Swap:
    """Answered with the `Change`, once the new chain has taken over."""

    processing: dict[str, Any]
    summary: str


@dataclass(frozen=True)
class Ask:
    """Put a request to the analyzers."""

    name: str


@dataclass(frozen=True)
class Finish:
    """Process what is left in the ring."""


@dataclass(frozen=True)
class Settled:
    index: int
    events: list[Event]
    waves: list[Wave]
    why_no_triggers: str
    lookahead_s: float


@dataclass(frozen=True)
class Failure:
    """The child's last words."""

    cause: str
    key: str = ""
    """The table of the plugin at fault, if it is known."""
