"""The default breath detector. It works after the event, so it can be sure of a breath and exact about its onset.

A burst is a rise and fall of the smoothed level from `effort`. It is a breath if its ticks together are strong evidence
of effort. Each tick before it is then tried as the foot of a ramp, and the onset is their mean, weighted by likelihood.
"""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from cotside.api import Block, BreathDetector, Context, Flags, Floats, Inspiration, Params, param
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.dsp import effort

# Lengths are in ticks.
_TICKS: Final = 40
"""In a typical inspiration."""
_RING: Final = 512
_WRAP: Final = _RING - 1
_HALF: Final = 12
"""Half the triangular smoothing window."""
_LONGEST: Final = 4 * _TICKS
_SHORTEST: Final = 0.3 * _TICKS
_BRIDGED: Final = _TICKS // 2
"""Doubt that is over within this spoils a breath, but does not hide it."""

_UP: Final = 2.0
"""A burst begins at this many times the trough before it."""
# Shares of a burst's height above that trough.
_BUSY: Final = 0.2
_OVER: Final = 0.3
_KNEE: Final = 0.5
_ENDED: Final = 0.6

_PROOF: Final = 30.0
_PROOF_RISE: Final = 3.0
_MOST_LEVEL: Final = 10.0
"""A breath needs those log odds for that rise, with no tick counted above this."""
_SMALLEST: Final = 0.04
"""Of the mean rise."""
_HIGHEST_KNEE: Final = 12.0
"""Times the trough. Higher up, a ramp says more about its own shape than about its foot."""
_RAMP: Final = (np.arange(_RING) + 0.5) ** 1.2


class ChangePointParams(Params):
    inspiration_s: float = param(
        0.35,
        "A typical inspiration; it need only be right within a factor of two",
        unit="s",
        ge=0.05,
        le=3,
        adult=0.9,
        rodent=0.2,
    )


class ChangePoint(BreathDetector[ChangePointParams]):
    """Finds each burst of effort, and dates its onset by the best-fitting ramp."""

    def __init__(self, params: ChangePointParams, context: Context) -> None:
        super().__init__(params, context)
        self._meter = effort.meter(self.rate_hz, params.inspiration_s / _TICKS, params.inspiration_s)
        self._tick = int(self._meter["tick"][0])
        self.lookahead = (_LONGEST + _HALF + 2) * self._tick
        self._leads: Records | None = None
        self._state = records(
            level=np.zeros(_RING),
            weight=np.zeros(_RING),
            smooth=np.ones(_RING),
            doubted_for=np.full(_RING, _RING),
            rising=False,
            trough=np.inf,
            trough_at=0,
            peak=0.0,
            peak_at=0,
            risen_at=0,
            onset=0.0,
            end=0,
        )

    def process(self, block: Block) -> Sequence[Inspiration]:
        if self._leads is None:
            self._leads = effort.leads(block.clean.shape[1], self.rate_hz, self.context.profile)
        signals = block.clean, block.weight, block.flags, block.doubt
        found = _detect(self._state, self._meter, self._leads, block.start, *signals)
        tick_s = self._tick / self.rate_hz
        return [
            Inspiration(t=onset * tick_s, end=end * tick_s, at=block.start + int(row), valid=bool(valid))
            for row, onset, end, valid in found.tolist()
        ]


@kernel
def _detect(
    states: Records,
    meters: Records,
    leads: Records,
    start: int,
    clean: Floats,
    weight: Floats,
    flags: Flags,
    doubt: Flags,
) -> Floats:
    """For each breath: the row that settled it, its onset and end in ticks, and whether it was free of doubt."""
    state: Record = states[0]
    meter: Record = meters[0]
    found = np.empty((len(clean) // meter.tick // 2 + 1, 4))
    count = row = 0
    for now in range(start // meter.tick, (start + len(clean)) // meter.tick):
        stop = (now + 1) * meter.tick - start
        effort.take(leads, clean, weight, flags, doubt, row, stop)
        effort.end_tick(meter, leads, now + 1)
        doubted = not meter.freedom or doubt[stop - 1] != 0
        state.level[now & _WRAP], state.weight[now & _WRAP] = meter.level, 0.0 if doubted else meter.weight
        state.doubted_for[now & _WRAP] = state.doubted_for[(now - 1) & _WRAP] + 1 if doubted else 0
        if _follow(state, meter, now - _HALF):
            valid = _is_clear(state, int(state.onset) - _HALF, now + 1)
            found[count, 0], found[count, 1], found[count, 2], found[count, 3] = stop - 1, state.onset, state.end, valid
            count += 1
        row = stop
    effort.take(leads, clean, weight, flags, doubt, row, len(clean))
    return found[:count]


@kernel
def _follow(state: Record, meter: Record, at: int) -> bool:
    """Take the smoothed level at one more tick. True if that ends a breath, whose `onset` and `end` are then set."""
    level = state.smooth[at & _WRAP] = _smoothed(state, at)
    if state.doubted_for[at & _WRAP] > (_BRIDGED if state.rising else 0):
        state.rising, state.trough, state.end = False, np.inf, at
        return False
    if not state.rising:
        if max(level, 1.0) <= state.trough or at - state.trough_at > _LONGEST:
            state.trough, state.trough_at = max(level, 1.0), at
        elif level > _UP * state.trough:
            state.rising, state.peak, state.peak_at, state.risen_at = True, level, at, at
        return False
    if level > state.peak:
        state.peak, state.peak_at = level, at
    too_long = at - state.risen_at > _LONGEST
    if level >= _height(state, _OVER) and not too_long:
        return False
    found = not too_long and _is_breath(state, meter, at)
    if found:
        state.onset, state.end = _onset(state, meter), at + 1
        while state.smooth[(state.end - 1) & _WRAP] < _height(state, _ENDED):
            state.end -= 1
    state.rising, state.trough, state.trough_at = False, max(level, 1.0), at
    return found


@kernel
def _height(state: Record, share: float) -> float:
    level: float = state.trough + share * (state.peak - state.trough)
    return level


@kernel
def _smoothed(state: Record, at: int) -> float:
    """Where next to nothing can be seen, the last value stands."""
    total = trust = 0.0
    for offset in range(-_HALF + 1, _HALF):
        share = (_HALF - abs(offset)) * state.weight[(at + offset) & _WRAP]
        total += share * state.level[(at + offset) & _WRAP]
        trust += share
    return total / trust if trust > 0.05 * _HALF**2 else state.smooth[(at - 1) & _WRAP]


@kernel
def _is_breath(state: Record, meter: Record, at: int) -> bool:
    proof, busy = 0.0, 0
    for tick in range(state.risen_at, at + 1):
        level = state.level[tick & _WRAP]
        proof += state.weight[tick & _WRAP] * effort.log_odds(
            meter, min(level / state.trough, _MOST_LEVEL), _PROOF_RISE
        )
        busy += level > _height(state, _BUSY)
    return bool(proof > _PROOF and busy >= _SHORTEST and state.peak - state.trough > _SMALLEST * meter.rise)


@kernel
def _is_clear(state: Record, start: int, stop: int) -> bool:
    doubted = 0
    for tick in range(start, stop):
        doubted += state.doubted_for[tick & _WRAP]
    return not doubted


@kernel
def _onset(state: Record, meter: Record) -> float:
    knee = state.risen_at
    while state.smooth[knee & _WRAP] < min(_height(state, _KNEE), _HIGHEST_KNEE * state.trough):
        knee += 1
    knee = min(knee + 2, state.peak_at)
    first = min(max(state.end, state.risen_at - _TICKS, state.trough_at - _TICKS // 2), knee - 2)
    misfits = np.empty(knee - first)
    at_rest = 0.0
    for foot in range(first, knee):
        slope = (state.smooth[knee & _WRAP] - state.trough) / _RAMP[knee - foot]
        misfit = at_rest
        for tick in range(foot, knee + 1):
            misfit += _misfit(state, tick, slope * _RAMP[tick - foot])
        misfits[foot - first] = misfit
        at_rest += _misfit(state, foot, 0.0)
    least = misfits.min()
    total = moment = 0.0
    for foot in range(first, knee):
        odds = math.exp(0.5 * meter.freedom * (least - misfits[foot - first]))
        total, moment = total + odds, moment + odds * foot
    return moment / total


@kernel
def _misfit(state: Record, tick: int, rise: float) -> float:
    """Minus a tick's log likelihood, for two degrees of freedom. Before the trough, the last breath is still fading."""
    rest = max(state.smooth[tick & _WRAP], state.trough) if tick < state.trough_at else state.trough
    misfit: float = state.weight[tick & _WRAP] * (state.level[tick & _WRAP] / (rest + rise) + math.log(rest + rise))
    return misfit
