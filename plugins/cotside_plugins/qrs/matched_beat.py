"""The default heartbeat detector: a matched filter that learns the patient's own QRS complex.

Every ECG and EMG channel is followed by itself (`_tracker`), and the beats of the best one are reported.

Beside each constant of the private modules is what came of changing it alone. "MIT-BIH" there is nine hard records of
that database, with 20 000 beats, of which about 115 are missed and 40 false. "The bench" is the other reference
recordings, "random hearts" are those of benchmarks/hearts.py, and "simulated patients" are 140 random infants and rats.
"""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from cotside.api import (
    CLIPPED,
    FLAT,
    LEAD_OFF,
    LOST,
    MOVEMENT,
    Beat,
    Block,
    Context,
    CotsideError,
    Flags,
    Floats,
    Params,
    QrsDetector,
    param,
)
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.qrs import _spikes, _trace, _tracker

_UNUSABLE: Final = LOST | LEAD_OFF | CLIPPED | FLAT
_LEADER_MARGIN: Final = 0.5
"""Another channel must be clearer by this log ratio (4 dB) to take over, as R falls a little differently in each."""


class MatchedBeatParams(Params):
    qrs_s: float = param(
        0.05, "About how long a QRS complex lasts", unit="s", ge=0.01, le=0.2, adult=0.09, rodent=0.022
    )
    shortest_interval_s: float = param(
        0.17, "No beat follows another sooner than this", unit="s", ge=0.04, le=1, adult=0.2, rodent=0.07
    )
    longest_interval_s: float = param(
        2.0, "Waves further apart than this must be large to be learnt as a heart", unit="s", ge=0.2, le=3, rodent=1.0
    )
    smallest_uv: float = param(5.0, "Waves smaller than this in the QRS band are not learnt", unit="µV", ge=0, le=1000)


class MatchedBeat(QrsDetector[MatchedBeatParams]):
    """Learns the patient's own QRS complex and finds it again, in an ECG channel or else the clearest EMG channel."""

    def __init__(self, params: MatchedBeatParams, context: Context) -> None:
        super().__init__(params, context)
        if not 2 * params.qrs_s <= params.shortest_interval_s < params.longest_interval_s:
            raise CotsideError("qrs.shortest_interval_s must lie between twice qrs.qrs_s and qrs.longest_interval_s.")
        tracker = _tracker.tracker(
            params.qrs_s,
            self.rate_hz,
            shortest_s=params.shortest_interval_s,
            slow_s=params.longest_interval_s,
            smallest_uv=params.smallest_uv,
        )
        columns = context.stream.columns("emg", "ecg")
        self._leads = records(len(columns), column=0, is_ecg=False, tracker=tracker)
        self._leads["column"] = columns
        self._leads["is_ecg"] = np.isin(columns, context.stream.columns("ecg"))
        self.lookahead = math.ceil(_trace.LATENCY * tracker["trace"]["stride"] + tracker["trace"]["lag"])
        self._shortest = context.stream.samples(params.shortest_interval_s)
        self._choice = records(leader=0, since_beat=np.inf, shortest=self._shortest, latency=self.lookahead)
        self._found = np.empty((0, 2))

    def process(self, block: Block) -> Sequence[Beat]:
        most = (len(block.raw) + self.lookahead) // self._shortest + 1
        if most > len(self._found):
            self._found = np.empty((most, 2))
        count = _detect(self._leads, self._choice, block.filtered, block.flags, self._found)
        if not count:
            return ()
        ages = ((block.start + int(row), age) for row, age in self._found[:count].tolist())
        return [Beat(t=(at - age) / self.rate_hz, at=at) for at, age in ages]


@kernel
def _detect(leads: Records, choices: Records, filtered: Floats, flags: Flags, found: Floats) -> int:
    """Write each beat's row and its age in samples to `found`, and return how many there are."""
    choice: Record = choices[0]
    count = 0
    for row in range(len(filtered)):
        choice.since_beat += 1
        for i in range(len(leads)):
            lead: Record = leads[i]
            trace = lead.tracker.trace
            _spikes.push(lead.tracker.spikes, filtered[row, lead.column])
            if not _trace.push(trace, filtered[row, lead.column]):
                continue
            if not _tracker.tick(lead.tracker, flags[row, lead.column] & MOVEMENT != 0):
                continue
            age = min((trace.now - lead.tracker.last_beat) * trace.stride + trace.lag, choice.latency)
            if _leads_now(leads, choice, flags[row], i) and choice.since_beat - age >= choice.shortest:
                choice.since_beat = age
                found[count, 0], found[count, 1] = row, age
                count += 1
    return count


@kernel
def _leads_now(leads: Records, choice: Record, flags: Flags, asking: int) -> bool:
    """Choose the leader anew, and say whether it is the one asking."""
    best, best_rank = -1, (False, -np.inf)
    for i in range(len(leads)):
        lead: Record = leads[i]
        if _tracker.is_following(lead.tracker) and not flags[lead.column] & _UNUSABLE:
            rank = (lead.is_ecg, lead.tracker.clarity + _LEADER_MARGIN * (i == choice.leader))
            if rank > best_rank:
                best, best_rank = i, rank
    choice.leader = best
    return best == asking
