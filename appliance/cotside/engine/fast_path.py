"""Runs the trigger path on the live box's small blocks, in less time than `Node.advance` takes.

On four samples, slicing the tapes, building `Block`s and updating each node cost nearly as much as the stages do. So
small blocks are processed in a short buffer for each signal, through `Block`s that are built once and reused. `flush`
copies the buffers to the tapes, and leaves the nodes as if each had advanced by itself. Each buffer has two banks, used
in turn, so that a plugin's previous block is never overwritten by its next.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotside.api import Block, Floats, Samples, Tape
from cotside.api.kernels import kernel
from cotside.engine.chain import Chain
from cotside.engine.input_conditioner import InputConditioner
from cotside.engine.nodes import NOT_FINITE, Feed, InputFeed, Node, PluginError, shaped

_BUFFER_S = 0.125
_MAX_BLOCK_S = 0.01
_MAX_CACHED_BLOCKS = 256


class _StageBlocks(NamedTuple):
    """The same rows of the buffers, as each stage is given them."""

    quality: Block
    filter: Block
    qrs: Block
    remover: Block
    trigger: Block


class FastPath:
    """Nothing else may read the chain's tapes or advance its nodes between a `run` and the next `flush`."""

    def __init__(self, chain: Chain, conditioner: InputConditioner, source: InputFeed) -> None:
        self.busy: Node | None = None
        self.pending = 0
        """How many samples are in the buffers, and not yet on the tapes."""
        self._chain, self._conditioner, self._source = chain, conditioner, source
        self._capacity = conditioner.stream.samples(_BUFFER_S)
        self._max_block = 0 if chain.lookahead_too_long else conditioner.stream.samples(_MAX_BLOCK_S)
        self._lag = chain.trigger.lag
        self._producers: dict[Tape, Feed] = dict.fromkeys(source.tapes.values(), source)
        self._producers |= {node.tapes[name]: node for node in chain.trigger_path for name in node.produces}
        self._buffers: dict[Tape, NDArray[Any]] = {}
        self._bank = 0
        self._cached_blocks: dict[tuple[int, int, int], _StageBlocks] = {}

    def run(self, samples: Samples) -> bool:
        """False, with nothing done and nothing pending, if these samples must go through `Node.advance`."""
        count = len(samples.values)
        if count > self._max_block or self.pending + count > self._capacity:
            self.flush()
        if not self.pending and (count > self._max_block or not self._start_buffer()):
            return False
        blocks = self._cached_blocks.get(key := (self._bank, self.pending, count)) or self._new_blocks(*key)
        given = blocks.quality
        self._conditioner.convert_into(samples, given.raw, given.flags, given.doubt)
        try:
            self._run_stages(blocks, self._source.head + self.pending, count)
        except Exception as error:
            assert self.busy is not None
            raise PluginError(self.busy.choice, error) from error
        finally:
            self.busy = None
        self.pending += count
        return True

    def flush(self) -> None:
        if count := self.pending:
            for tape, producer in self._producers.items():
                first = self._lag - producer.lag
                tape.write(producer.head, self._buffers[tape][self._bank, first : first + count])
            self._source.head += count
            for node in self._chain.trigger_path:
                node.skip(count)
            self.pending = 0

    def _start_buffer(self) -> bool:
        """Switch banks, and copy in the rows that a look-ahead still delays. False until every stage has output."""
        chain, head = self._chain, self._source.head
        if not self._buffers:
            if chain.trigger.head <= chain.start:
                return False
            for tape in self._producers:
                like = tape.read(tape.stop, tape.stop)
                self._buffers[tape] = np.zeros((2, self._lag + self._capacity, *like.shape[1:]), like.dtype)
        self._bank = 1 - self._bank
        for tape, producer in self._producers.items():
            if held := self._lag - producer.lag:
                self._buffers[tape][self._bank, :held] = tape.read(head - self._lag, producer.head)
        return True

    def _new_blocks(self, bank: int, row: int, count: int) -> _StageBlocks:
        def block(feed: Feed) -> Block:
            first = self._lag + row - feed.lag
            signals: list[Any] = [self._buffers[tape][bank, first : first + count] for tape in feed.tapes.values()]
            return Block(0, *signals)

        if len(self._cached_blocks) >= _MAX_CACHED_BLOCKS:
            self._cached_blocks.clear()
        blocks = self._cached_blocks[bank, row, count] = _StageBlocks(
            *(block(node.feed) for node in self._chain.trigger_path)
        )
        return blocks

    def _run_stages(self, blocks: _StageBlocks, start: int, count: int) -> None:
        quality, filter_, qrs, remover, trigger = self._chain.trigger_path
        given, checked, filtered, with_beats, cleaned = blocks
        given.start = checked.start = start
        filtered.start = with_beats.start = filtered_at = start - filter_.lag
        cleaned.start = cleaned_at = start - remover.lag

        self.busy = quality
        quality.combine_flags(given.flags, quality.plugin.process(given), checked.flags, checked.doubt)

        self.busy = filter_
        if not _copy_finite(shaped(filter_.plugin.process(checked), checked.raw.shape), filtered.filtered):
            raise ValueError(NOT_FINITE)

        self.busy = qrs
        if beats := qrs.plugin.process(filtered):
            qrs.add_output(beats, filtered)

        self.busy = remover
        with_beats.events = qrs.beats.between(filtered_at, filtered_at + count)
        (signal, weight), shape = remover.plugin.process(with_beats), cleaned.clean.shape
        if not _copy_both_finite(shaped(signal, shape), cleaned.clean, shaped(weight, shape), cleaned.weight):
            raise ValueError(NOT_FINITE)
        remover.mute_failed(cleaned.flags, cleaned.clean, cleaned.weight)

        self.busy = trigger
        cleaned.events = qrs.beats.between(cleaned_at, cleaned_at + count)
        trigger.add_output(shaped(trigger.plugin.process(cleaned), (count,), np.int8), start - trigger.lag)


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
