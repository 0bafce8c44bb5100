"""The default breath detector. It works after the event, so it can be sure of a breath and exact about its onset.

A burst is a rise and fall of the smoothed level from `effort`. The smoothing is light for clear breaths, and widens
towards their length for faint ones. A burst is reported if its ticks together stand far enough above the trough before
it. Each earlier tick is then tried as the foot of a ramp, and the onset is their mean, weighted by likelihood.
"""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from cotside.api import Block, BreathDetector, Context, Flags, Floats, Inspiration, Params, param
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.dsp import effort
from cotside_plugins.dsp.burst_features import CLEAR_EVIDENCE
from cotside_plugins.dsp.rhythm import BLEND

# Lengths are in ticks.
_TICKS: Final = 40
"""In a typical inspiration."""
_RING: Final = 512
_WRAP: Final = _RING - 1
_LEAST_HALF: Final = 12
_MOST_HALF: Final = 36
"""The bounds on half the triangular smoothing window."""
_HALF_SHARE: Final = 0.35
"""Nor is that more than this share of the usual burst's length."""
_RESOLVED: Final = 12.0
"""Within those, it is so wide that the usual burst stands this many SDs above its trough."""
_LONGEST: Final = 6 * _TICKS
"""No burst lasts longer, and no gap in a run of them."""
_BRIDGED: Final = _TICKS // 2
"""Doubt that is over within this spoils a breath, but does not hide it."""

_TURN: Final = 4.0
"""The smoothed level has turned once it has moved by this many SDs."""
_LOWEST_TROUGH: Final = 0.9
"""Of the resting level. A lower trough is chance."""
_ENDED: Final = 0.6
"""Inspiration ended where a burst fell to this share of its height above its trough."""
_LARGEST: Final = 2.5
"""No tick counts for more than this many times the usual peak, so that a hiccup does not hide the breath around it."""

_ALONE: Final = 11.0
"""The evidence that a burst needs, unless it is the third or later of a run, and not twice the usual length."""

_HIGHEST_KNEE: Final = 12.0
"""Times the trough. Higher up, a ramp says more about its own shape than about its foot. Without it, the SD of
the onsets in strong simulated signals is 36 ms, against 22."""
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
    least_evidence: float = param(
        5.4, "In a run, a burst must stand this many SDs above the trough before it", ge=3, le=11, adult=7.0
    )
    faint_share: float = param(
        0.3, "A faint burst needs this share of the usual breath's evidence", ge=0, le=1, adult=0.55
    )


class ChangePoint(BreathDetector[ChangePointParams]):
    """Finds each burst of effort, and dates its onset by the best-fitting ramp."""

    def __init__(self, params: ChangePointParams, context: Context) -> None:
        super().__init__(params, context)
        self._meter = effort.meter(self.rate_hz, params.inspiration_s / _TICKS, params.inspiration_s)
        self._tick = int(self._meter["tick"][0])
        self.lookahead = (_LONGEST + _MOST_HALF + 2) * self._tick
        self._leads: Records | None = None
        self._state = records(
            level=np.zeros(_RING),
            weight=np.zeros(_RING),
            smooth=np.ones(_RING),
            doubted_for=np.full(_RING, _RING),
            faint_share=params.faint_share,
            least_evidence=params.least_evidence,
            at=-1,
            half=(_LEAST_HALF + _MOST_HALF) // 3,
            usual_contrast=0.0,
            usual_peak=np.inf,
            usual_length=float(_TICKS),
            usual_evidence=0.0,
            last_burst=-_RING,
            run=0,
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
        doubted = not meter.degrees_of_freedom or doubt[stop - 1] != 0
        state.level[now & _WRAP], state.weight[now & _WRAP] = (
            min(meter.level, _LARGEST * state.usual_peak),
            0.0 if doubted else meter.weight,
        )
        state.doubted_for[now & _WRAP] = state.doubted_for[(now - 1) & _WRAP] + 1 if doubted else 0
        state.at = max(state.at, now - _MOST_HALF - 1)
        if state.at < now - state.half:
            state.at += 1
            if _follow(state, meter, state.at):
                valid = _is_clear(state, int(state.onset) - _LEAST_HALF, now + 1)
                found[count, 0], found[count, 1], found[count, 2], found[count, 3] = (
                    stop - 1,
                    state.onset,
                    state.end,
                    valid,
                )
                count += 1
        if state.at < now - state.half and not state.rising:
            state.at += 1
            _follow(state, meter, state.at)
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
    level = max(level, _LOWEST_TROUGH)
    turn = math.exp(_TURN * _scatter(meter, state.half))
    if not state.rising:
        if level <= state.trough or at - state.trough_at > _LONGEST:
            state.trough, state.trough_at = level, at
        elif level > turn * state.trough:
            state.rising, state.peak, state.peak_at, state.risen_at = True, level, at, at
        return False
    if level > state.peak:
        state.peak, state.peak_at = level, at
    too_long = at - state.risen_at > _LONGEST
    if not too_long and (level >= _height(state, effort.OVER) or level * turn > state.peak):
        return False
    while state.smooth[state.risen_at & _WRAP] < min(_height(state, effort.OVER), _HIGHEST_KNEE * state.trough):
        state.risen_at += 1
    found = not too_long and _is_burst(state, meter, at)
    if found:
        state.onset, state.end = _onset(state, meter), at + 1
        while state.smooth[(state.end - 1) & _WRAP] < _height(state, _ENDED):
            state.end -= 1
    state.rising, state.trough, state.trough_at = False, level, at
    return found


@kernel
def _scatter(meter: Record, half: int) -> float:
    """The relative SD of the smoothed level."""
    return math.sqrt(2 / (1.2 * half * meter.degrees_of_freedom))


@kernel
def _height(state: Record, share: float) -> float:
    level: float = state.trough + share * (state.peak - state.trough)
    return level


@kernel
def _smoothed(state: Record, at: int) -> float:
    """Where next to nothing can be seen, the last value stands."""
    total = trust = 0.0
    for offset in range(-state.half + 1, state.half):
        share = (state.half - abs(offset)) * state.weight[(at + offset) & _WRAP]
        total += share * state.level[(at + offset) & _WRAP]
        trust += share
    return total / trust if trust > 0.05 * state.half**2 else state.smooth[(at - 1) & _WRAP]


@kernel
def _is_burst(state: Record, meter: Record, at: int) -> bool:
    """Weigh the burst that ends here, and learn from it if it is one.

    Its evidence is the root of twice the log-likelihood ratio for its own mean power against the trough's.
    """
    total = seen = 0.0
    for tick in range(state.risen_at, at + 1):
        total += state.weight[tick & _WRAP] * state.level[tick & _WRAP]
        seen += state.weight[tick & _WRAP]
    ratio = max(total / (seen * state.trough + 1e-9), 1.0)
    evidence = math.sqrt(meter.degrees_of_freedom * seen * (ratio - 1 - math.log(ratio)))
    if evidence < state.least_evidence:
        return False
    state.run = state.run + 1 if state.risen_at - state.last_burst < _LONGEST else 0
    state.last_burst = at
    length = at - state.risen_at
    least = state.faint_share * min(state.usual_evidence, CLEAR_EVIDENCE)
    if length < state.faint_share * state.usual_length and evidence < CLEAR_EVIDENCE:
        least = np.inf
    # The resting level wanders, and over a long stretch that adds up to some evidence.
    is_long = state.run >= 2 and length > 2 * state.usual_length
    if evidence < max(least, _ALONE if state.run < 2 or is_long else 0.0):
        # What is usual gives way slowly, so that breaths which have become fainter or shorter are followed.
        state.usual_evidence *= 1 - BLEND / 4
        state.usual_length *= 1 + BLEND / 4 if is_long else 1 - BLEND / 4
        return False
    state.usual_evidence += BLEND * (evidence - state.usual_evidence)
    state.usual_length += BLEND * (min(length, 2 * state.usual_length) - state.usual_length)
    state.usual_contrast += BLEND * (math.log(state.peak / state.trough) - state.usual_contrast)
    usual_peak = state.usual_peak if state.usual_peak < np.inf else state.peak
    state.usual_peak = usual_peak + BLEND * (state.peak - usual_peak)
    needed = (_RESOLVED * _scatter(meter, 1) / max(state.usual_contrast, 0.3)) ** 2
    state.half = int(max(min(needed, _HALF_SHARE * state.usual_length, _MOST_HALF), _LEAST_HALF))
    return True


@kernel
def _is_clear(state: Record, start: int, stop: int) -> bool:
    doubted = 0
    for tick in range(start, stop):
        doubted += state.doubted_for[tick & _WRAP]
    return not doubted


@kernel
def _onset(state: Record, meter: Record) -> float:
    knee = state.risen_at
    while state.smooth[knee & _WRAP] < min(_height(state, 0.5), _HIGHEST_KNEE * state.trough):
        knee += 1
    knee = min(knee + 2, state.peak_at)
    first = min(max(state.end, state.risen_at - _TICKS // 2, state.trough_at - _TICKS // 2), knee - 2)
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
        odds = math.exp(0.5 * meter.degrees_of_freedom * (least - misfits[foot - first]))
        total, moment = total + odds, moment + odds * foot
    return moment / total


@kernel
def _misfit(state: Record, tick: int, rise: float) -> float:
    """Minus a tick's log likelihood, for two degrees of freedom. Before the trough, the last breath is still fading."""
    rest = max(state.smooth[tick & _WRAP], state.trough) if tick < state.trough_at else state.trough
    misfit: float = state.weight[tick & _WRAP] * (state.level[tick & _WRAP] / (rest + rise) + math.log(rest + rise))
    return misfit
