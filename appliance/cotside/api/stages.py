"""The stages of the pipeline, as base classes for plugins.

    quality -> filter -> qrs -> ecg_removal -> trigger
                                     `-------> envelope -> breath -> analyzers

Every stage is causal, holds bounded state and gives the same output however its input is cut into blocks. Blocks are
consecutive and never empty. The first may start at any index, since a stage can be swapped in while the box runs.

A stage that yields a signal returns one row for each row it is given. Row `i` describes the sample
`block.start + i - lookahead`; the pipeline drops the first `lookahead` rows and lines the rest up with the other
signals. A stage that yields events sets each one's `at` to the index, within this block, at which it decided.
"""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Final, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cotside.api.events import AlarmSpec, Beat, Condition, Event, Inspiration
from cotside.api.parameters import Profile
from cotside.api.plugin import P, Plugin
from cotside.api.signals import Flags, Floats, Stream

Phases: TypeAlias = NDArray[np.int8]

NOT_READY: Final = -1
REST: Final = 0
INSPIRING: Final = 1

_NO_COLUMNS: Final = np.empty((0, 0))
_NO_VALUES: Final = np.empty(0)


@dataclass(frozen=True, slots=True)
class Context:
    """What a stage is built for."""

    stream: Stream
    """The channels of `Block.raw`, `flags` and `filtered`. The EMG channels come first, and none is `unused`."""
    profile: Profile = "neonate"
    beat_latency: int = 0
    """The most samples by which a beat is reported after its R peak. Known to the stages after `qrs`."""


@dataclass(frozen=True, slots=True)
class Needs:
    """The channels that a stage cannot work without."""

    emg: int = 1
    """The fewest EMG channels. A remover that needs several mixes them, so doubt about one is doubt about all."""
    most_emg: int = 64
    ecg: bool = False


@dataclass(slots=True)
class Block:
    """The same stretch of time in each signal made so far. Later ones are empty.

    The arrays are finite. The pipeline reuses them and the block itself: read them, and copy what you keep.
    """

    start: int
    raw: Floats
    """A column per channel. A lost sample repeats the last good one."""
    flags: Flags
    """A column per channel: the source's flags and, after the `quality` stage, that stage's too."""
    doubt: Flags
    """One per sample: the flags that hold for the EMG as a whole. Zero while a usable channel is left.

    Isolated lost samples are bridged: they are in `flags`, and not here.
    """
    filtered: Floats = field(default_factory=lambda: _NO_COLUMNS)
    """A column per channel."""
    clean: Floats = field(default_factory=lambda: _NO_COLUMNS)
    """The EMG without the heart, in µV: a column per EMG channel, or fewer if the remover merges them."""
    weight: Floats = field(default_factory=lambda: _NO_COLUMNS)
    """How far to trust each value of `clean`, from 0 to 1."""
    envelope: Floats = field(default_factory=lambda: _NO_VALUES)
    """One per sample, in µV."""
    events: Sequence[Event] = ()
    """What earlier stages decided within this block, ordered by `at`. Only beats, until the analyzers."""

    def __len__(self) -> int:
        return len(self.raw)

    @property
    def stop(self) -> int:
        return self.start + len(self.raw)

    @property
    def beats(self) -> list[Beat]:
        return [event for event in self.events if isinstance(event, Beat)]


class Cleaned(NamedTuple):
    signal: Floats
    weight: Floats
    """From 0 to 1, shaped like `signal`: the share of a sample's resting variance that is not the heart's."""


class Stage(Plugin[P]):
    needs: ClassVar[Needs] = Needs()

    lookahead: int = 0
    """How many later samples an output waits for. Set it in `__init__`."""

    def __init__(self, params: P, context: Context) -> None:
        """Raise `CotsideError` here if the parameters cannot work on this stream."""
        super().__init__(params)
        self.context = context
        self.rate_hz = context.stream.rate_hz


class QualityCheck(Stage[P]):
    """Says, from the raw samples and with no look-ahead, when a channel cannot be trusted."""

    @abstractmethod
    def process(self, block: Block) -> Flags:
        """Flags shaped like `block.raw`. The pipeline adds the source's own."""


class Filter(Stage[P]):
    """Takes out mains and drift, and leaves the heart in."""

    @abstractmethod
    def process(self, block: Block) -> Floats:
        """A signal shaped like `block.raw`."""


class QrsDetector(Stage[P]):
    """Finds heartbeats. `lookahead` is the longest it takes to report one; it does not delay the signals."""

    @abstractmethod
    def process(self, block: Block) -> Sequence[Beat]: ...


class EcgRemover(Stage[P]):
    """Takes the heart out of the EMG. One that waits for each beat counts `context.beat_latency` in its look-ahead."""

    @abstractmethod
    def process(self, block: Block) -> Cleaned: ...


class Envelope(Stage[P]):
    """Follows the size of the EMG."""

    @abstractmethod
    def process(self, block: Block) -> Floats:
        """One value per sample, in µV."""


class TriggerDetector(Stage[P]):
    """Says, sample by sample, whether a breath is under way.

    The pipeline makes a trigger of each step from `REST` to `INSPIRING`, dates it, and withholds it when in doubt.
    """

    @abstractmethod
    def process(self, block: Block) -> Phases:
        """`NOT_READY`, `REST` or `INSPIRING` for each sample."""


class BreathDetector(Stage[P]):
    """Finds whole breaths afterwards, in order. `lookahead` is the longest it takes to report one after its end."""

    @abstractmethod
    def process(self, block: Block) -> Sequence[Inspiration]: ...


class Analyzer(Stage[P]):
    """Measures or watches something. Each sees the events of the stages and of the analyzers before it."""

    always: ClassVar[bool] = False
    """Runs even where the configuration has no table for it."""
    alarms: ClassVar[Sequence[str | AlarmSpec]] = ()
    """The alarms whose conditions it reports: the box's own by name, and new ones with their kind and priority."""
    requires: ClassVar[Sequence[str]] = ()
    """The earlier analyzers that it cannot work without. While one is off, so are this one and its alarms."""

    @abstractmethod
    def process(self, block: Block) -> Sequence[Event]:
        """New events only, ordered by `at`."""

    def retune(self, params: P) -> None:
        """Take new parameters between two blocks, and keep what has been seen so far."""
        self.params = params

    @classmethod
    def alarms_off(cls, params: P) -> Collection[str]:
        """Those of its alarms that these parameters switch off."""
        return ()

    def checkpoint(self, t: float) -> dict[str, Any] | None:
        """What should outlast a restart within an admission, in JSON's types and with any times counted from `t`.

        The running box asks after each trend, trial, episode and condition.
        """
        return None

    def restore(self, state: Mapping[str, Any], t: float) -> None:
        """Take up the last `checkpoint`, which was made at `t`. That is negative if the daemon has restarted since."""

    def resume(self, conditions: Mapping[str, Condition]) -> Collection[str]:
        """Hear which conditions hold, after a restart or a change in which alarms are on. Return those it takes over.

        It must report each of those when it next sees it to hold or to have ended. An alarm that no analyzer takes
        over stands until it is reported again or acknowledged.
        """
        return ()
