"""What the receiver is to be told, before it is put into HL7."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple, TypeAlias

from cotside_plugins.bridges.hl7.payloads import AlarmState

Phase: TypeAlias = Literal["start", "continue", "update", "escalate", "deescalate", "end", "reset"]
Value: TypeAlias = float | str | datetime | None


class Now(NamedTuple):
    s: float
    """On a clock that never steps. Every timer uses this one."""
    utc: datetime


@dataclass(frozen=True, slots=True)
class Patient:
    """One admission on one box."""

    key: str
    simulated: bool
    admitted: datetime | None = None

    @property
    def id(self) -> str:
        """A box keeps its admission when its source changes, and simulated data must not join a patient's."""
        return f"simulated/{self.key}" if self.simulated else self.key


@dataclass(frozen=True, slots=True)
class AlarmEpisode:
    """An alarm that the receiver has been told of, from its start to its end."""

    instance: str
    patient: Patient
    state: AlarmState
    changed: datetime


@dataclass(frozen=True, slots=True)
class AlarmNotice:
    device: str
    topic: str
    """Tells this alarm from the cot's others."""
    episode: AlarmEpisode
    phase: Phase
    values: Mapping[str, Value]
    """The vitals at the time of the change, if they are known."""


@dataclass(frozen=True, slots=True)
class VitalsReport:
    device: str
    patient: Patient
    measured: datetime
    values: Mapping[str, Value]
    """By the names in `codes.METRICS`. One that is absent or None is not known."""
