"""The messages between the service process and its children. Each request gets one `Reply`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cotside.api import Condition, Device, Event, Health, Stream, Wave
from cotside.engine.checkpoint import Checkpoint
from cotside.engine.choice import Choice
from cotside.scoring.shadow_comparison import ChainProgress


@dataclass(frozen=True)
class Reply:
    """Answers the oldest open request. `error` is set if the request was refused."""

    value: Any = None
    error: str = ""


@dataclass(frozen=True)
class OpenSource:
    """The reply is the stream."""

    source: Choice
    device: Device


@dataclass(frozen=True)
class SetLine:
    line: Choice | None


@dataclass(frozen=True)
class SetCallLines:
    lines: tuple[Choice, ...]


@dataclass(frozen=True)
class StartAcquiring:
    """Start filling the ring."""

    stream: Stream
    disarm_fd: int
    """The inherited socket on which a waiting datagram disarms the line."""


@dataclass(frozen=True)
class SourceCommand:
    command: str


@dataclass(frozen=True)
class HardwareReport:
    source: Health
    line: Health
    realtime: dict[str, bool]
    latency: dict[str, Any]
    call_lines: dict[str, Health] = field(default_factory=dict)


@dataclass(frozen=True)
class SourceEnded:
    pass


@dataclass(frozen=True)
class DryRun:
    """Build a chain and run it on a synthetic signal, before any real sample."""

    processing: dict[str, Any]
    stream: Stream


@dataclass(frozen=True)
class StartProcessing:
    """Start reading the ring. The reply is the `Change`."""

    resume_from: int | None
    """The sample index that the previous pipeline process reached, if there was one."""
    active_conditions: dict[str, Condition]
    summary: str
    cold: bool = False
    """Skip the samples already in the ring, since they may be what crashed the previous processes."""
    origin: int = 0
    """The first sample of the admission, in this run. Nothing before it is read."""
    checkpoints: Mapping[str, Checkpoint] = field(default_factory=dict)


@dataclass(frozen=True)
class Admit:
    """Forget all that was learned, and start again from the newest sample. The reply is the `Change`."""


@dataclass(frozen=True)
class Swap:
    """The reply is the `Change`, once the new chain has taken over."""

    processing: dict[str, Any]
    summary: str


@dataclass(frozen=True)
class AnalyzerRequest:
    """Pass a user's request, such as `trial-start`, to the analyzers."""

    name: str


@dataclass(frozen=True)
class Finish:
    """Process what is left in the ring."""


@dataclass(frozen=True)
class PipelineReport:
    """The events and waves since the last report, complete up to the sample `index`."""

    index: int
    events: list[Event]
    waves: list[Wave]
    why_no_triggers: str
    lookahead_s: float
    cpu_s: float = 0.0
    """The CPU time that the process has used in all."""
    in_doubt: bool = False
    """Whether a reference channel could not be read for some of this stretch."""


@dataclass(frozen=True)
class CheckCandidate:
    """The first request to the shadow process. The reply is the processing that these settings come to."""

    written: dict[str, Any]
    folder: Path


@dataclass(frozen=True)
class StartShadow:
    """The second and last. The reply is the first sample that the candidate answers for, and its look-ahead."""

    processing: dict[str, Any]
    stream: Stream
    earliest: int
    """The warm-up reads nothing before this sample."""


@dataclass(frozen=True)
class ShadowReport:
    position: int
    """The next sample that the shadow process will read."""
    progress: ChainProgress
    why_no_triggers: str


@dataclass(frozen=True)
class Failure:
    """Why a child process ended."""

    cause: str
    key: str = ""
    """The table of the plugin at fault, if it is known."""
