"""A short cut for the live box's small blocks, through the stages that a trigger needs.

The kernels get through four samples in far less time than Python takes to cut views of the tapes and keep each node's
books. So small blocks are worked on a sheet: a short array for each signal, whose views are cut once and used again and
again. `flush` moves the sheet to the tapes, and leaves the nodes as if each had advanced by itself.
"""

import functools
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cotside.api import Block, Flags, Floats, Samples, Tape
from cotside.engine.chain import Chain
from cotside.engine.intake import Intake
from cotside.engine.nodes import Feed, Input, Node, PluginError, require_finite, shaped

_SHEET_S = 0.125
_LARGEST_BLOCK_S = 0.01
_CUTS_KEPT = 256
_SIGNALS = ("raw", "flags", "doubt", "filtered", "clean", "weight", "envelope")

_Signals: TypeAlias = tuple[Floats, Flags, Flags, Floats, Floats, Floats, Floats]
"""As a `Block` has them."""


class _Cut(NamedTuple):
    """One block's rows of the sheet, as they are after the input and after each stage that makes a signal."""

    given: _Signals
    first_flags: Flags
    checked: _Signals
    filtered: _Signals
    cleaned: _Signals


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
        self._sheet: dict[Tape, NDArray[Any]] = {}
        self._cut = functools.lru_cache(_CUTS_KEPT)(self._new_cut)

    def run(self, samples: Samples) -> bool:
        """False, with nothing done and nothing pending, if these samples must take the long way."""
        count = len(samples.values)
        if count > self._largest or self.pending + count > self._room:
            self.flush()
        if not self.pending and (count > self._largest or not self._open()):
            return False
        cut = self._cut(self.pending, count)
        self._intake.admit_into(samples, cut.given[0], cut.given[1])
        cut.given[2][...] = cut.first_flags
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
                tape.write(maker.head, self._sheet[tape][first : first + count])
            self._source.head += count
            for node in self._chain.urgent:
                node.skip(count)
            self.pending = 0

    def _open(self) -> bool:
        """Begin a sheet with the rows that a look-ahead still holds back. False until every stage is under way."""
        chain, head = self._chain, self._source.head
        if not self._sheet:
            if chain.trigger.head <= chain.start:
                return False
            for tape in self._makers:
                like = tape.read(tape.stop, tape.stop)
                self._sheet[tape] = np.zeros((self._past + self._room, *like.shape[1:]), like.dtype)
        for tape, maker in self._makers.items():
            if held := self._past - maker.lag:
                self._sheet[tape][:held] = tape.read(head - self._past, maker.head)
        return True

    def _new_cut(self, row: int, count: int) -> _Cut:
        def signals(feed: Feed) -> Any:
            first = self._past + row - feed.lag
            block = Block(0, *(self._sheet[tape][first : first + count] for tape in feed.tapes.values()))  # type: ignore[arg-type]
            return tuple(getattr(block, name) for name in _SIGNALS)

        chain, given = self._chain, signals(self._source)
        return _Cut(given, given[1][:, 0], signals(chain.quality), signals(chain.filter), signals(chain.remover))

    def _run_stages(self, cut: _Cut, start: int, count: int) -> None:
        quality, filter_, qrs, remover, trigger = self._chain.urgent
        given, _, checked, filtered, cleaned = cut

        self.busy = quality
        flags = checked[1]
        flags[...] = shaped(quality.plugin.process(Block(start, *given)), flags.shape, np.uint8)
        quality.judge(given[1], flags, checked[2])

        self.busy = filter_
        signal = filtered[3]
        signal[...] = shaped(filter_.plugin.process(Block(start, *checked)), signal.shape)
        require_finite(signal)

        self.busy = qrs
        at = start - filter_.lag
        if beats := qrs.plugin.process(block := Block(at, *filtered)):
            qrs.note(beats, block)

        self.busy = remover
        clean, weight = cleaned[4:6]
        made, trust = remover.plugin.process(Block(at, *filtered, qrs.beats.between(at, at + count)))
        clean[...], weight[...] = shaped(made, clean.shape), shaped(trust, clean.shape)
        require_finite(clean)
        require_finite(weight)
        remover.silence(cleaned[1], clean, weight)

        self.busy = trigger
        at = start - remover.lag
        phases = trigger.plugin.process(Block(at, *cleaned, qrs.beats.between(at, at + count)))
        trigger.note(shaped(phases, (count,), np.int8), start - trigger.lag)
