"""Sets each effort against a reference channel (Elenbaas 2000, sections 4.7 and 6.1).

A cycle of the reference that starts during an effort, or just before it, belongs to that effort. Nothing is judged
while the EMG is in doubt, since an effort that cannot be seen would make an auto trigger of a good cycle.
"""

import math
from collections import Counter, deque
from collections.abc import Sequence
from statistics import median, pstdev
from typing import Final, Literal

import numpy as np

from cotside import api
from cotside.api import Block, Breath, Context, CotsideError, Event, Pairing, Params, nearest, param
from cotside_plugins.analyzers.breath_rate import ReportLag
from cotside_plugins.analyzers.reference import LEARNING_S, Onsets, kind_of
from cotside_plugins.analyzers.watcher import Watcher

RISE_S: Final = 0.5
"""How long after its onset a cycle may still be unrecognised."""

MAX_EFFORT_S: Final = 4.0
RECOVERY_S: Final = 1.0
RELEARNING_S: Final = 10.0
"""After doubt, a cycle with no effort counts as an auto trigger only once an effort was seen, or after this."""

DOUBTS_KEPT: Final = 60


class SynchronyParams(Params):
    channel: str = param("", "The label of the reference channel; empty for the first one")
    kind: Literal["auto", "flow", "pressure", "belt", "trigger"] = param(
        "auto", "What the channel carries; `auto` goes by its label and unit"
    )
    inverted: bool = param(False, "The channel falls on inspiration")
    early_s: float = param(0.15, "How far a cycle may lead its effort", unit="s", ge=0, le=2, adult=0.3, rodent=0.08)
    late_s: float = param(0.1, "How far after an effort's end its cycle may start", unit="s", ge=0, le=2, adult=0.3)
    period_s: int = param(60, "The length of a summary's period", unit="s", ge=5, le=3600)


class Synchrony(Watcher[SynchronyParams]):
    """Finds delays, missed efforts, and auto and double triggers. It rests if there is no reference channel."""

    reads = (Breath,)

    def __init__(self, params: SynchronyParams, context: Context) -> None:
        super().__init__(params, context)
        self._onsets: Onsets | None = None
        self._column = 0
        self._choose_channel(params)
        self._lag = ReportLag()
        self._cycles: deque[tuple[int, float]] = deque()
        self._efforts: deque[Breath] = deque()
        self._doubted: deque[float] = deque(maxlen=DOUBTS_KEPT)
        self._pairings: list[Pairing] = []
        self._last_effort_t = -math.inf
        self._seconds = 0

    def retune(self, params: SynchronyParams) -> None:
        old = self.params
        if (params.channel, params.kind, params.inverted) != (old.channel, old.kind, old.inverted):
            self._choose_channel(params)
            self._doubted.append(self.t + LEARNING_S)
        super().retune(params)

    def process(self, block: Block) -> Sequence[Event]:
        if self._onsets is None:
            return ()
        self._cycles += self._onsets.find(block.start, block.raw[:, self._column])
        return super().process(block)

    def flags(self, block: Block) -> api.Flags:
        return block.doubt | (block.flags[:, self._column] & np.uint8(api.LOST))

    def see(self, event: Event) -> None:
        if isinstance(event, Breath):
            self._lag.add(event, self.t)
            self._efforts.append(event)

    def tick(self, doubt: int) -> None:
        p = self.params
        if doubt or self.t <= self.first_t + LEARNING_S:
            self._doubted.append(self.t)
        while self._efforts and self._efforts[0].end + p.late_s + RISE_S <= self.t:
            self._pair(self._efforts.popleft())
        if not self._efforts:
            self._report_auto_triggers(self.t - self._lag.seconds - MAX_EFFORT_S)
        self._seconds += 1
        if self.ticks % p.period_s == 0:
            self.emit(self._summary())
            self._pairings, self._seconds = [], 0

    def _choose_channel(self, params: SynchronyParams) -> None:
        channels = self.context.stream.channels
        columns = {channels[column].label: column for column in self.context.stream.columns("reference")}
        if params.channel and params.channel not in columns:
            raise CotsideError(f"There is no reference channel {params.channel!r}. {nearest(params.channel, columns)}")
        if columns:
            self._column = columns.get(params.channel, min(columns.values()))
            kind = kind_of(channels[self._column]) if params.kind == "auto" else params.kind
            self._onsets = Onsets(kind, self.rate_hz, inverted=params.inverted)

    def _pair(self, effort: Breath) -> None:
        self._report_auto_triggers(effort.t - self.params.early_s)
        self._last_effort_t = effort.t
        closes = effort.end + self.params.late_s
        cycles = self._take_cycles(min(closes, self._efforts[0].t if self._efforts else math.inf))
        if not effort.certain or self._in_doubt(effort.t):
            return
        if cycles:
            self._report(effort.t, "double" if len(cycles) > 1 else "matched", cycles[0] - effort.t)
        else:
            self._report(effort.t, "missed")

    def _report_auto_triggers(self, before: float) -> None:
        for onset in self._take_cycles(before):
            relearning = any(max(self._last_effort_t, onset - RELEARNING_S) < end <= onset for end in self._doubted)
            if not (relearning or self._in_doubt(onset)):
                self._report(onset, "auto")

    def _take_cycles(self, before: float) -> list[float]:
        taken = []
        while self._cycles and self._cycles[0][0] <= self.at and self._cycles[0][1] < before:
            taken.append(self._cycles.popleft()[1])
        return taken

    def _in_doubt(self, t: float) -> bool:
        """Each time in `_doubted` is the end of a second with doubt in it."""
        return any(end - 1 - RECOVERY_S <= t <= end + RECOVERY_S for end in self._doubted)

    def _report(
        self, t: float, outcome: Literal["matched", "missed", "auto", "double"], delay_s: float | None = None
    ) -> None:
        self._pairings.append(Pairing(t=t, at=self.at, outcome=outcome, delay_s=delay_s))
        self.emit(self._pairings[-1])

    def _summary(self) -> api.Synchrony:
        counts = Counter(pairing.outcome for pairing in self._pairings)
        delays = [pairing.delay_s for pairing in self._pairings if pairing.delay_s is not None]
        breaths = len(self._pairings) + counts["double"]
        return api.Synchrony(
            t=self.t,
            at=self.at,
            period_s=float(self._seconds),
            matched=counts["matched"],
            missed=counts["missed"],
            auto=counts["auto"],
            double=counts["double"],
            delay_s=median(delays) if delays else None,
            delay_sd_s=pstdev(delays) if len(delays) > 1 else None,
            asynchrony_index=(len(self._pairings) - counts["matched"]) / breaths if breaths else None,
        )
