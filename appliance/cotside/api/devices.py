"""The plugins at the edges of the box: where samples come from, and where results go."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, ClassVar, Protocol

from cotside.api.errors import CotsideError
from cotside.api.events import Alarm, Event
from cotside.api.parameters import Profile
from cotside.api.plugin import P, Plugin
from cotside.api.signals import Samples, Stream, Wave

STALE_S = 0.05
"""A trigger older than this is dropped, and a chain that looks further ahead does not drive the line."""

BLOCK_S = 0.004
"""How much signal a source gathers before it hands over. Each handover wakes the pipeline."""


@dataclass(frozen=True, slots=True)
class Device:
    """The box that a source or an output is part of."""

    id: str = "cot-1"
    profile: Profile = "neonate"
    state_dir: Path = Path("state")


@dataclass(frozen=True, slots=True)
class Health:
    faults: Mapping[str, str] = field(default_factory=dict)
    """The technical alarms that hold now, by name, each with its cause. A source's faults keep the line idle."""
    info: Mapping[str, Any] = field(default_factory=dict)
    """Figures for `cotside status`, in JSON's types. They are published, so they hold no secret."""


class Peripheral(Plugin[P]):
    pin_params: ClassVar[tuple[str, ...]] = ()
    """The parameters that name a GPIO pin by its BCM number. A configuration that uses a pin twice is refused."""

    def __init__(self, params: P, device: Device) -> None:
        """Touch no file, pin or socket here: a peripheral is also built just to check a configuration."""
        super().__init__(params)
        self.device = device

    def health(self) -> Health:
        """Asked a few times a second, so it must be cheap."""
        return Health()

    def close(self) -> None:
        """Let go of everything. Also called after a failed `open`."""


class Source(Peripheral[P]):
    """Gives the samples. It runs in the hardware process, and must never wait longer than it is told to."""

    reads_patient: ClassVar[bool] = False
    """Only a source that reads a patient may drive a real pin."""

    arrived_s: float | None = None
    """When the newest sample was converted, on the `time.monotonic` clock, if the source knows better than "now"."""

    def expected_stream(self) -> Stream | None:
        """The stream that `open` will give, if that can be told without touching hardware."""
        return None

    @abstractmethod
    def open(self) -> Stream:
        """Get ready, self-test included. The first sample is the first one after the first `read`."""

    @abstractmethod
    def read(self, timeout_s: float) -> Samples | None:
        """New samples, once `BLOCK_S` of them have gathered. Empty if `timeout_s` passes first; None at the end."""

    def command(self, name: str) -> None:
        """Act on a user's word, as when a simulated infant is told to stop breathing."""
        raise CotsideError(f"This source takes no command {name!r}.")

    def on_trigger(self, t: float) -> None:
        """The box triggered, armed or not, `t` seconds after this source's first sample. It must return at once.

        A simulated ventilator follows these. A source that reads a patient has no use for them.
        """


class Line(Peripheral[P]):
    """An output that drives a ventilator. It runs in the hardware process, behind its own interlock.

    Times are on the `time.monotonic` clock.
    """

    @property
    def due_s(self) -> float:
        """When a pulse that is under way will end. The hardware process wakes then to call `update`."""
        return math.inf

    @property
    @abstractmethod
    def armed(self) -> bool:
        """Until `set_armed` is called, whether the parameters arm it."""

    def set_armed(self, armed: bool) -> None:
        """Obey `arm` or `disarm`, at once. Without this, only the parameters can arm it; the box can still idle it."""

    @abstractmethod
    def open(self, *, real: bool) -> None:
        """Claim the line and leave it idle. Unless `real`, it must be a mock."""

    @abstractmethod
    def fire(self, now_s: float, arrived_s: float) -> bool:
        """Ask for a trigger whose newest sample came at `arrived_s`. True if the line went active."""

    @abstractmethod
    def update(self, now_s: float, *, inspiring: bool, permitted: bool) -> None:
        """Called on each wake-up, before any `fire`. Ends a pulse that is due; idles the line unless `permitted`."""


class RingReader(Protocol):
    """A private cursor on the raw samples of every channel."""

    @property
    def position(self) -> int:
        """The index of the next sample that `read` will give."""

    def read(self, most: int | None = None) -> Samples:
        """What has come since the last call, without waiting. What was overwritten unread comes as a gap."""


class Box(Protocol):
    """What an output may ask of the running box, from any thread."""

    @property
    def stream(self) -> Stream: ...

    @property
    def simulated(self) -> bool: ...

    @property
    def armed(self) -> bool:
        """Whether a trigger would reach the line now."""

    def utc(self, t: float) -> datetime:
        """The wall time of a moment on the sample clock."""

    def age_s(self, t: float) -> float:
        """How long ago the sample at `t` arrived."""

    def alarms(self) -> Sequence[Alarm]:
        """The last state of every alarm that the box knows, those never raised included."""

    def calling(self) -> bool:
        """Whether the nurse call should sound now. Also true unless all three processes are known to be working."""

    def status(self) -> dict[str, Any]:
        """What `cotside status --json` shows."""

    def ring(self, start: int = 0) -> RingReader: ...


class Output(Peripheral[P]):
    """Carries results out of the box. Each has a thread of its own in the service process, which makes every call."""

    annunciates: ClassVar[bool] = False
    """While it has no fault, someone can hear or see alarms through it. A line is not armed without such an output."""

    @abstractmethod
    def open(self, box: Box) -> None: ...

    def publish(self, event: Event) -> None:
        """Triggers come at once; the rest follow in order."""

    def publish_wave(self, wave: Wave) -> None:
        """Each signal comes without a gap, about ten stretches a second."""

    def tick(self) -> None:
        """Called about ten times a second."""


class CallState(Protocol):
    """The part of `Box` that a `CallLine` may use."""

    @property
    def simulated(self) -> bool: ...

    def calling(self) -> bool: ...


class CallLine(Output[P]):
    """An output that signals "all is well", and so must not be held by a frozen process.

    It runs in the hardware process, which watches the other two and is killed by the service if it stalls. It is given
    no events, and `tick` must return at once. After a crash it is opened and closed again, which must leave it calling.
    """

    @abstractmethod
    def open(self, box: CallState) -> None: ...
