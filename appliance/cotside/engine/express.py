"""A short cut for the live box's small blocks, through the stages that a trigger needs.

The kernels get through four samples in far less time than Python takes to cut views of the tapes, make blocks of them
and keep each node's books. So small blocks are worked on a sheet: a short array for each signal, whose blocks are cut
once and used again and again. `flush` moves the sheet to the tapes, and leaves the nodes as if each had advanced by
itself. Two sheets take turns, so that a plugin's last block is never overwritten by its next.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotside.api import Block, Floats, Samples, Tape
from cotside.api.kernels import kernel
from cotside.engine.chain import Chain
from cotside.engine.intake import Intake
from cotside.engine.nodes import NOT_FINITE, Feed, Input, Node, PluginError, shaped

_SHEET_S = 0.125
_LARGEST_BLOCK_S = 0.01
_CUTS_KEPT = 256


class _Cut(NamedTuple):
    """The same rows of a sheet, as each stage is given them."""

    quality: Block
    filter: Block
    qrs: Block
    remover: Block
    trigger: Block


class Express:
    """Nothing else may read the chain's tapes or advance its nodes between a `run` and the next `flush`."""

    def __init__(self, chain: Chain, intake: Intake, source: Input) -> None:
        self.busy: Node | None = None
        self.pending = 0
        """How many samples are on the sheet, and not yet on the tapes."""
        self._chain, self._intake, self._source = chain, intake, source
        self._room = intake.stream.samples(_SHEET_S)
        self._largest = 0 if chain.too_late else intake.stream.samples(_LARGEST_BLOCK_S)
        self._past = chain.trigger.lag
        self._makers: dict[Tape, Feed] = dict.fromkeys(source.tapes.values(), source)
        self._makers |= {node.tapes[name]: node for node in chain.urgent for name in node.makes}
        self._sheets: dict[Tape, NDArray[Any]] = {}
        self._side = 0
        self._cuts: dict[tuple[int, int, int], _Cut] = {}

    def run(self, samples: Samples) -> bool:
        """False, with nothing done and nothing pending, if these samples must take the long way."""
        count = len(samples.values)
        if count > self._largest or self.pending + count > self._room:
            self.flush()
        if not self.pending and (count > self._largest or not self._open()):
            return False
        cut = self._cuts.get(place := (self._side, self.pending, count)) or self._new_cut(*place)
        given = cut.quality
        self._intake.admit_into(samples, given.raw, given.flags, given.doubt)
        try:
            self._run_stages(cut, self._source.head + self.pending, count)
        except Exception as error:
            assert self.busy is not None
            raise PluginError(self.busy.choice, error) from error
        finally:
            self.busy = None
        self.pending += count
        return True

    def flush(self) -> None:
        if count := self.pending:
            for tape, maker in self._makers.items():
                first = self._past - maker.lag
                tape.write(maker.head, self._sheets[tape][self._side, first : first + count])
            self._source.head += count
            for node in self._chain.urgent:
                node.skip(count)
            self.pending = 0

    def _open(self) -> bool:
        """Begin a sheet with the rows that a look-ahead still holds back. False until every stage is under way."""
        chain, head = self._chain, self._source.head
        if not self._sheets:
            if chain.trigger.head <= chain.start:
                return False
            for tape in self._makers:
                like = tape.read(tape.stop, tape.stop)
                self._sheets[tape] = np.zeros((2, self._past + self._room, *like.shape[1:]), like.dtype)
        self._side = 1 - self._side
        for tape, maker in self._makers.items():
            if held := self._past - maker.lag:
                self._sheets[tape][self._side, :held] = tape.read(head - self._past, maker.head)
        return True

    def _new_cut(self, side: int, row: int, count: int) -> _Cut:
        def block(feed: Feed) -> Block:
            first = self._past + row - feed.lag
            signals: list[Any] = [self._sheets[tape][side, first : first + count] for tape in feed.tapes.values()]
            return Block(0, *signals)

        if len(self._cuts) >= _CUTS_KEPT:
            self._cuts.clear()
        cut = self._cuts[side, row, count] = _Cut(*(block(node.feed) for node in self._chain.urgent))
        return cut

    def _run_stages(self, cut: _Cut, start: int, count: int) -> None:
        quality, filter_, qrs, remover, trigger = self._chain.urgent
        given, checked, filtered, with_beats, cleaned = cut
        given.start = checked.start = start
        filtered.start = with_beats.start = filtered_at = start - filter_.lag
        cleaned.start = cleaned_at = start - remover.lag

        self.busy = quality
        quality.judge(given.flags, quality.plugin.process(given), checked.flags, checked.doubt)

        self.busy = filter_
        if not _copy_finite(shaped(filter_.plugin.process(checked), checked.raw.shape), filtered.filtered):
            raise ValueError(NOT_FINITE)

        self.busy = qrs
        if beats := qrs.plugin.process(filtered):
            qrs.note(beats, filtered)

        self.busy = remover
        with_beats.events = qrs.beats.between(filtered_at, filtered_at + count)
        (signal, weight), shape = remover.plugin.process(with_beats), cleaned.clean.shape
        if not _copy_both_finite(shaped(signal, shape), cleaned.clean, shaped(weight, shape), cleaned.weight):
            raise ValueError(NOT_FINITE)
        remover.silence(cleaned.flags, cleaned.clean, cleaned.weight)

        self.busy = trigger
        cleaned.events = qrs.beats.between(cleaned_at, cleaned_at + count)
        trigger.note(shaped(trigger.plugin.process(cleaned), (count,), np.int8), start - trigger.lag)


@kernel
def _copy_finite(made: Floats, into: Floats) -> bool:
    """False if they are not finite."""
    for row in range(len(made)):
        for column in range(made.shape[1]):
            into[row, column] = made[row, column]
    return math.isfinite(made.sum())


@kernel
def _copy_both_finite(one: Floats, one_into: Floats, other: Floats, other_into: Floats) -> bool:
    return _copy_finite(one, one_into) and _copy_finite(other, other_into)
