"""A node for each stage: its plugin, a cursor on its input, and the tapes that hold its checked output.

Each node reads from the node before it, as far as that one has got. So a node that is swapped in can start in the past
and catch up, while the nodes before it go on serving both the old and the new.
"""

import bisect
import math
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from cotside.api import (
    INSPIRING,
    LEARNING,
    NOT_READY,
    REST,
    Beat,
    Block,
    Context,
    CotsideError,
    Event,
    Flags,
    Floats,
    Inspiration,
    Needs,
    Phases,
    Tape,
)
from cotside.api.kernels import summing_kernel
from cotside.engine.choice import Choice
from cotside.engine.doubt import combine_flags, mute_failed_channels, new_loss_state

KEEP_S = 50.0
"""How much of each signal and its events is kept: a swap's warm-up, the longest look-ahead, and time to catch up."""

NOT_FINITE = "it returned values that are not finite"

by_decision = attrgetter("at")


class PluginError(CotsideError):
    """A plugin raised, or gave something that it must not."""

    def __init__(self, choice: Choice, cause: Exception) -> None:
        super().__init__(f"The {choice.stage} plugin {choice.name!r} failed: {type(cause).__name__}: {cause}")
        self.key = choice.key


class EventLog:
    """Recent events, ordered by the index at which each was decided."""

    def __init__(self) -> None:
        self._events: list[Event] = []

    def add(self, events: Iterable[Event]) -> None:
        self._events += events
        self._events.sort(key=by_decision)

    def between(self, start: int, stop: int) -> Sequence[Event]:
        events = self._events
        if not events or events[-1].at < start:
            return ()
        first = bisect.bisect_left(events, start, key=by_decision)
        return events[first : bisect.bisect_left(events, stop, first, key=by_decision)]

    def forget(self, before: int) -> None:
        del self._events[: bisect.bisect_left(self._events, before, key=by_decision)]


def checked_events(found: Iterable[Event], kind: type[Event], block: Block) -> list[Event]:
    events, stop = list(found), block.stop
    for event in events:
        if not (isinstance(event, kind) and math.isfinite(event.t) and block.start <= event.at < stop):
            raise ValueError(f"{event!r} is not a {kind.__name__} with a finite time, decided within its block")
    return events


class Feed:
    """The signals that a node can read, and how far they go. The first one holds the input."""

    def __init__(self, start: int, keep: int) -> None:
        self.keep = keep
        self.tapes = {name: Tape(keep) for name in ("raw", "flags", "doubt")}
        self.beats = EventLog()
        self.head = start
        """The index after the last sample that all the tapes have."""
        self.lag = 0
        """How many samples that is behind the input, once caught up."""

    def block(self, start: int, stop: int, events: Sequence[Event]) -> Block:
        return Block(start, *[tape.read(start, stop) for tape in self.tapes.values()], events=events)  # type: ignore[misc, arg-type]


class InputFeed(Feed):
    def write(self, values: Floats, flags: Flags) -> None:
        self.tapes["raw"].write(self.head, values)
        self.tapes["flags"].write(self.head, flags)
        self.tapes["doubt"].write(self.head, flags[:, 0])
        self.head += len(values)


class Node(Feed):
    produces: tuple[str, ...] = ()
    """The signals of a `Block` that this stage adds or replaces."""
    delays = True
    """Whether the plugin's look-ahead delays the nodes that read from this one."""

    def __init__(self, choice: Choice, context: Context, feed: Feed, start: int) -> None:
        self.choice, self.context, self.feed = choice, context, feed
        self.plugin = choice.build(context)
        self.lookahead = self.plugin.lookahead
        if not isinstance(self.lookahead, int | np.integer) or self.lookahead < 0:
            raise PluginError(choice, ValueError(f"its look-ahead, {self.lookahead!r}, is not a count of samples"))
        self.keep, self.beats = feed.keep, feed.beats
        self.tapes = feed.tapes | {name: Tape(feed.keep) for name in self.produces}
        self._delay = int(self.lookahead) if self.delays else 0
        self.lag = feed.lag + self._delay
        self.head = self._cursor = start
        self.busy = False

    @property
    def behind(self) -> int:
        return self.feed.head - self._cursor

    def advance(self, most: int | None = None) -> None:
        """Run the plugin on what has come since the last call, or on the first `most` samples of it."""
        start = self._cursor
        stop = self.feed.head if most is None else min(self.feed.head, start + most)
        if stop <= start:
            return
        block = self.feed.block(start, stop, self.feed.beats.between(start, stop))
        self.busy = True
        try:
            self._store(self.plugin.process(block), block)
        except Exception as error:
            raise PluginError(self.choice, error) from error
        finally:
            self.busy = False
        self._cursor = stop
        self.head = max(self.head, stop - self._delay)

    def skip(self, count: int) -> None:
        """Move past samples that the fast path has already processed and stored."""
        self._cursor += count
        self.head += count

    def _store(self, output: Any, block: Block) -> None:
        raise NotImplementedError

    def _checked_rows(self, output: Any, block: Block, shape: tuple[int, ...], dtype: type = np.float64) -> Any:
        """A plugin's signal, checked, less any rows that come before its first sample."""
        rows = shaped(output, shape, dtype)
        if dtype is np.float64 and not _is_finite(rows.ravel()):
            raise ValueError(NOT_FINITE)
        early = self.head - (block.start - self._delay)
        return rows[early:] if early else rows


def shaped(output: Any, shape: tuple[int, ...], dtype: type = np.float64) -> Any:
    rows: Any = np.asarray(output, dtype, "C")
    if rows.shape != shape:
        raise ValueError(f"it returned an array shaped {rows.shape}, not {shape}")
    return rows


@summing_kernel
def _is_finite(values: Floats) -> bool:
    return math.isfinite(values.sum())


class QualityNode(Node):
    produces = ("flags", "doubt")
    delays = False

    def __init__(self, choice: Choice, context: Context, feed: Feed, start: int, needs: Needs) -> None:
        super().__init__(choice, context, feed, start)
        self.doubt: int = LEARNING
        """The doubt flags of the newest sample."""
        self._emg = len(context.stream.columns("emg"))
        self._loss_state = new_loss_state(context.stream)
        self._essential = np.array(essential_columns(context, needs), np.int64)

    def combine_flags(self, given: Flags, output: Any, flags: Flags, doubt: Flags) -> None:
        """Fill in `flags` and `doubt`, from the source's flags and the plugin's output."""
        made = shaped(output, given.shape, np.uint8)
        self.doubt = combine_flags(given, made, self._emg, self._essential, self._loss_state, flags, doubt)

    def _store(self, output: Any, block: Block) -> None:
        flags, doubt = np.empty_like(block.flags), np.empty_like(block.doubt)
        self.combine_flags(block.flags, output, flags, doubt)
        self.tapes["flags"].write(block.start, flags)
        self.tapes["doubt"].write(block.start, doubt)


def essential_columns(context: Context, needs: Needs) -> list[int]:
    """The channels without any one of which the chain cannot be trusted."""
    stream = context.stream
    return (stream.columns("emg") if needs.emg > 1 else []) + (stream.columns("ecg") if needs.ecg else [])


class FilterNode(Node):
    produces = ("filtered",)

    def _store(self, output: Any, block: Block) -> None:
        self.tapes["filtered"].write(self.head, self._checked_rows(output, block, block.raw.shape))


class EventNode(Node):
    delays = False
    kind: type[Event]

    def __init__(self, choice: Choice, context: Context, feed: Feed, start: int) -> None:
        super().__init__(choice, context, feed, start)
        self.detected = EventLog()

    def add_output(self, events: Iterable[Event], block: Block) -> None:
        self.detected.forget(block.start - self.keep)
        self.detected.add(checked_events(events, self.kind, block))

    def _store(self, output: Any, block: Block) -> None:
        if output:
            self.add_output(output, block)


class QrsNode(EventNode):
    kind = Beat

    def __init__(self, choice: Choice, context: Context, feed: Feed, start: int) -> None:
        super().__init__(choice, context, feed, start)
        self.beats = self.detected


class BreathNode(EventNode):
    kind = Inspiration


class RemoverNode(Node):
    produces = ("clean", "weight")

    def __init__(self, choice: Choice, context: Context, feed: Feed, start: int) -> None:
        super().__init__(choice, context, feed, start)
        self._emg = len(context.stream.columns("emg"))
        self._width = 0

    def mute_failed(self, flags: Flags, clean: Floats, weight: Floats) -> None:
        """Zero the channels that have failed, since triggering continues while any one works."""
        if self._width == self._emg > 1:
            mute_failed_channels(flags, clean, weight)

    def _store(self, output: Any, block: Block) -> None:
        signal, weight = output
        self._width = self._width or max(1, min(np.shape(signal)[-1], self._emg))
        signal = self._checked_rows(signal, block, (len(block), self._width))
        weight = self._checked_rows(weight, block, (len(block), self._width))
        self.tapes["clean"].write(self.head, signal)
        self.tapes["weight"].write(self.head, weight)
        if len(signal):
            self.mute_failed(
                *(self.tapes[name].read(self.head, self.head + len(signal)) for name in ("flags", *self.produces))
            )


class EnvelopeNode(Node):
    produces = ("envelope",)

    def _store(self, output: Any, block: Block) -> None:
        self.tapes["envelope"].write(self.head, self._checked_rows(output, block, (len(block),)))


class TriggerNode(Node):
    def __init__(self, choice: Choice, context: Context, feed: Feed, start: int) -> None:
        super().__init__(choice, context, feed, start)
        self.phase = NOT_READY
        self.inspired_at = -math.inf
        """The last sample that was part of an inspiration."""
        self.onsets: list[int] = []
        """Each step from rest to inspiration, until the pipeline takes them."""

    def _store(self, output: Any, block: Block) -> None:
        if len(phases := self._checked_rows(output, block, (len(block),), np.int8)):
            self.add_output(phases, self.head)

    def add_output(self, output: Phases, start: int) -> None:
        """Record the phases of the samples from `start` on."""
        # As bytes, the phases are searched several times faster than as a small array.
        phases = output.tobytes()
        if phases.translate(None, _ALL_PHASES):
            raise ValueError("it returned a phase other than NOT_READY, REST or INSPIRING")
        if (last := phases.rfind(INSPIRING)) >= 0:
            self.inspired_at = start + last
            steps, row = bytes([self.phase % 256]) + phases, -1
            while (row := steps.find(_ONSET, row + 1)) >= 0:
                self.onsets.append(start + row)
        self.phase = int.from_bytes(phases[-1:], signed=True)


_ALL_PHASES = np.array([NOT_READY, REST, INSPIRING], np.int8).tobytes()
_ONSET = bytes([REST, INSPIRING])
