"""What the box finds, decides and is told. `measures` has what the analyzers report."""

import copy
import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias, get_args

from pydantic import Field

AlarmKind: TypeAlias = Literal["physiological", "technical"]
Priority: TypeAlias = Literal["low", "medium", "high"]


def about(description: str, unit: str | None = None) -> Any:
    """Describes a field of an event, for its JSON Schema."""
    return Field(description=description, json_schema_extra={"x-unit": unit} if unit else None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """Subclass this, name a `type`, and outputs will carry it."""

    type: ClassVar[str]
    published: ClassVar[bool] = True
    """False for what only passes between the parts of the box."""
    moments: ClassVar[tuple[str, ...]] = ("t",)
    """The fields that are times from the first sample. A subclass that has more names them all, for `shifted`."""
    indices: ClassVar[tuple[str, ...]] = ("at",)
    """Likewise, those that are sample indices."""

    t: Annotated[float, about("Time from the first sample", "s")]
    at: int
    """The index of the sample on which this was decided. It orders events at any block size, and is not shown."""

    def to_json(self) -> dict[str, Any]:
        """The event as users see it. A number that is not finite becomes null."""
        shown: dict[str, Any] = {"type": self.type}
        kind: Any = self.__class__
        for name in _shown_fields(kind):
            shown[name] = jsonable(getattr(self, name))
        return shown

    def shifted(self, samples: int, rate_hz: float) -> Self:
        """The same event on a time axis that begins `samples` earlier."""
        if not samples:
            return self
        moved = copy.copy(self)
        for names, step in ((self.moments, samples / rate_hz), (self.indices, samples)):
            for name in names:
                if (value := getattr(self, name)) is not None:
                    object.__setattr__(moved, name, value + step)
        return moved


@functools.cache
def _shown_fields(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind) if field.name != "at")


def jsonable(value: Any) -> Any:
    """`value` in plain JSON types, with floats rounded to a millionth and null for those that are not finite."""
    if isinstance(value, float):
        return round(float(value), 6) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return jsonable(value.tolist()) if hasattr(value, "tolist") else str(value)


@dataclass(frozen=True, slots=True, kw_only=True)
class Trigger(Event):
    """A breath is starting. `t` is the time of the newest input sample that the decision needed."""

    type: ClassVar[str] = "trigger"


@dataclass(frozen=True, slots=True, kw_only=True)
class Beat(Event):
    """A heartbeat. `t` is its R peak, between samples."""

    type: ClassVar[str] = "beat"


@dataclass(frozen=True, slots=True, kw_only=True)
class Inspiration(Event):
    """What a breath detector finds. `t` is the onset. An analyzer measures it and publishes it as a `Breath`."""

    type: ClassVar[str] = "inspiration"
    published: ClassVar[bool] = False
    moments: ClassVar[tuple[str, ...]] = ("t", "end")

    end: float
    valid: bool = True


@dataclass(frozen=True, slots=True)
class AlarmSpec:
    """An alarm of an analyzer's own, for `Analyzer.alarms`. A high one latches."""

    name: str
    kind: AlarmKind
    priority: Priority
    hold_s: float = 0.0
    """How long the condition must stay away before the alarm clears."""

    def __post_init__(self) -> None:
        for value, allowed in ((self.kind, get_args(AlarmKind)), (self.priority, get_args(Priority))):
            if value not in allowed:
                raise ValueError(f"the alarm {self.name!r} cannot be {value!r}: choose from {', '.join(allowed)}")
        if not 0 <= self.hold_s < math.inf:
            raise ValueError(f"the alarm {self.name!r} cannot have a hold of {self.hold_s} s")


@dataclass(frozen=True, slots=True, kw_only=True)
class Artefact(Event):
    """Something in the EMG that is no breath: a burst that began at `t`, or a tone that is there now."""

    type: ClassVar[str] = "artefact"
    published: ClassVar[bool] = False
    moments: ClassVar[tuple[str, ...]] = ("t", "doubted_from")

    reason: str
    tone_hz: float | None = None
    doubted_from: float | None = None
    """Set if it may be a breath after all. The breaths since this time are then in the same doubt."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Condition(Event):
    """Tells the alarm manager that the condition behind an alarm was seen to hold, or seen to have ended.

    An analyzer that cannot see reports nothing, and the alarm stays as it is. Reporting the same again is harmless.
    """

    type: ClassVar[str] = "condition"
    published: ClassVar[bool] = False
    moments: ClassVar[tuple[str, ...]] = ("t", "onset")

    name: str
    active: bool
    detail: str = ""
    worse: bool = False
    """It already held and has become graver, so the alarm calls again even if it was acknowledged."""
    onset: float | None = None
    """When it really began. This and `baseline` are kept for the analyzer that takes the condition over."""
    baseline: float | None = None
    """What was usual before it began, for a condition that is judged against that."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Alarm(Event):
    """An alarm changed its state."""

    type: ClassVar[str] = "alarm"

    name: Annotated[str, about("Which alarm")]
    active: Annotated[bool, about("The condition holds now")]
    latched: Annotated[bool, about("The alarm stands until someone acknowledges it, even if the condition ends")]
    acknowledged: Annotated[bool, about("Someone has seen it")]
    kind: Annotated[AlarmKind, about("Whether it is about the patient or the equipment")]
    priority: Annotated[Priority, about("How urgent it is")]
    paused: Annotated[bool, about("The nurse call is silenced for now")] = False
    detail: Annotated[str, about("The cause, in words")] = ""
    id: Annotated[str | None, about("The same in every change of one episode; null before the first")] = None
    off: Annotated[bool, about("Switched off: nothing is watching for its condition")] = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Mark(Event):
    """Someone noted a moment."""

    type: ClassVar[str] = "mark"

    label: Annotated[str, about("The user's own words")]


@dataclass(frozen=True, slots=True, kw_only=True)
class Request(Event):
    """Someone asked something of the analyzers, such as `trial-start` or `trial-stop`."""

    type: ClassVar[str] = "request"

    name: Annotated[str, about("What was asked")]


@dataclass(frozen=True, slots=True, kw_only=True)
class Admission(Event):
    """One patient on one box. What follows belongs to this admission, which begins or goes on after a restart."""

    type: ClassVar[str] = "admission"

    id: Annotated[str, about("Random, so that it names nobody")]
    started: Annotated[str, about("When the admission began, in UTC")]
    reason: Annotated[
        Literal["admit", "first start", "restart"],
        about("Someone admitted a patient; the box started with no admission; or it took up the one that it had"),
    ]
    summary: Annotated[str, about("The same, in words")]


@dataclass(frozen=True, slots=True, kw_only=True)
class Standby(Event):
    """A standby began, was given a new end, or ended."""

    type: ClassVar[str] = "standby"
    moments: ClassVar[tuple[str, ...]] = ("t", "until")

    active: Annotated[bool, about("The patient's alarms rest, and the line is disarmed")]
    until: Annotated[float | None, about("When it ends at the latest; null once it has ended", "s")] = None
    summary: Annotated[str, about("What happened and why, in words")]


@dataclass(frozen=True, slots=True, kw_only=True)
class Arming(Event):
    """The trigger line was armed or disarmed."""

    type: ClassVar[str] = "arming"

    armed: Annotated[bool, about("Triggers may reach the line from now on")]
    summary: Annotated[str, about("What was done and why, in words")]


@dataclass(frozen=True, slots=True, kw_only=True)
class Shadow(Event):
    """A shadow run started or ended: a candidate chain beside the live one, which reaches neither line nor alarms."""

    type: ClassVar[str] = "shadow"

    state: Annotated[Literal["started", "ended"], about("Which of the two")]
    summary: Annotated[str, about("The candidate, and at the end why it ended and how its triggers agreed, in words")]
    figures: Annotated[dict[str, Any] | None, about("At the end, what `cotside shadow stop --json` prints")]


@dataclass(frozen=True, slots=True, kw_only=True)
class Change(Event):
    """A configuration took over. It holds all that is needed to do the same again on a recording."""

    type: ClassVar[str] = "change"
    indices: ClassVar[tuple[str, ...]] = ("at", "warm_from", "takeover")

    reason: Annotated[
        Literal["start", "swap", "restart", "settings"],
        about("A run or admission began; the processing changed; the pipeline restarted; or other settings changed"),
    ]
    summary: Annotated[str, about("What changed, in words")]
    processing: Annotated[dict[str, Any], about("The profile and every setting of the stages, analyzers and alarms")]
    warm_from: Annotated[int, about("The index of the first sample that the new plugins saw")]
    takeover: Annotated[int, about("The index of the first sample that they answered for")]
    checkpoints: Annotated[
        dict[str, Any], about("What the analyzers carried over a restart: by name, a `state` and its `age_s`")
    ] = dataclasses.field(default_factory=dict)
