"""The default trigger: Page's cumulative sum on the likelihood ratio of "rest plus effort" against "rest".

`effort` gives the EMG's power over its resting level, a tick at a time. Each tick adds its log odds to the evidence,
in proportion to its weight, so a heartbeat pauses the sum and resets nothing. Three guards keep false triggers rare:

- evidence may come in only so fast, so that no spike triggers by itself;
- early in the cycle, where an effort is more likely the last breath's tail, it must be larger;
- once a breath is overdue it takes more evidence, since a long pause gives chance many tries.

E. S. Page, "Continuous inspection schemes", Biometrika 41 (1954).
"""

import math
from typing import Final

import numpy as np

from cotside.api import (
    INSPIRING,
    NOT_READY,
    REST,
    Block,
    Context,
    Flags,
    Floats,
    Params,
    Phases,
    TriggerDetector,
    param,
)
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.dsp import effort

_TICK_S: Final = 0.002

_THRESHOLD: Final = 9.0
"""In log odds, at the middle sensitivity. Three steps of sensitivity halve it."""
_NEONATAL_S: Final = 0.35
_SLOWER: Final = 0.4
"""Longer rests give chance more tries, so the threshold grows as this power of an inspiration beyond a neonate's."""

_RISE_SHARE: Final = 0.2
_RISE_BOUNDS: Final = (1.3, 10.0)
"""The rise in power that is tested for is this share of the patient's mean rise, within these bounds."""
_OUTLIER: Final = 2.5
"""No tick counts for more than this many times the power tested for."""
_HIDDEN_SAY: Final = 0.6
"""The share of a clear tick's most evidence that one under a heartbeat may still give."""

# The cycle is timed in mean breath periods.
_EARLY: Final = 6.0
_EARLY_UNTIL: Final = 0.7
_OVERDUE: Final = 2.0
_OVERDUE_FROM: Final = 1.5
_PERIOD_BLEND: Final = 0.2

# In typical inspirations. The base is the level between breaths, which follows a fall at once and a rise slowly.
_SMOOTHING: Final = 0.12
_BASE_UP: Final = 3.0
_BASE_DOWN: Final = 0.1
_SHORTEST: Final = 0.5
_LONGEST: Final = 3.0
_LONGEST_CYCLE: Final = 12.0

_FALLEN: Final = 0.35
"""A breath is over at this share of its peak power."""
_PROOF: Final = 40.0
_PROOF_RISE: Final = 3.0
_MOST_LEVEL: Final = 10.0
"""A breath is proven by those log odds for that rise, with no tick counted above this."""


class CusumParams(Params):
    sensitivity: float = param(5.0, "Higher triggers sooner and on weaker breaths, and more often falsely", ge=1, le=9)
    inspiration_s: float = param(
        0.35,
        "A typical inspiration; it need only be right within a factor of two",
        unit="s",
        ge=0.05,
        le=3,
        adult=0.9,
        rodent=0.2,
    )
    confirm_s: float = param(
        0.011, "How long even a strong effort must last, at sensitivity 5", unit="s", ge=0.002, le=0.2, adult=0.019
    )


class Cusum(TriggerDetector[CusumParams]):
    """Triggers as soon as the evidence for a rise above the resting level is strong enough."""

    def __init__(self, params: CusumParams, context: Context) -> None:
        super().__init__(params, context)
        self._meter = effort.meter(self.rate_hz, _TICK_S, params.inspiration_s)
        self._leads: Records | None = None
        slower = max(params.inspiration_s / _NEONATAL_S, 1.0) ** _SLOWER
        caution = 2 ** ((5 - params.sensitivity) / 3)
        self._state = records(
            inspiration_s=params.inspiration_s,
            threshold=_THRESHOLD * slower * caution,
            tick_share=self._meter["tick_s"][0] / (params.confirm_s * math.sqrt(caution)),
            phase=NOT_READY,
            evidence=0.0,
            level=1.0,
            base=1.0,
            peak=1.0,
            proof=0.0,
            clear_s=0.0,
            since_trigger_s=1e6,
            since_breath_s=1e6,
            period_s=2 * params.inspiration_s,
        )

    def process(self, block: Block) -> Phases:
        if self._leads is None:
            self._leads = effort.leads(block.clean.shape[1], self.rate_hz, self.context.profile)
        phases = np.empty(len(block.raw), np.int8)
        signals = block.clean, block.weight, block.flags, block.doubt
        _detect(self._state, self._meter, self._leads, block.start, *signals, phases)
        return phases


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
    phases: Phases,
) -> None:
    state: Record = states[0]
    meter: Record = meters[0]
    row, done = 0, start // meter.tick
    while row < len(clean):
        done += 1
        ends = done * meter.tick - start
        stop = min(ends, len(clean))
        effort.take(leads, clean, weight, flags, doubt, row, stop)
        for waiting in range(row, stop):
            phases[waiting] = state.phase
        if stop == ends:
            effort.end_tick(meter, leads, done)
            _step(state, meter, doubt[stop - 1] != 0)
            phases[stop - 1] = state.phase
        row = stop


@kernel
def _step(state: Record, meter: Record, doubted: bool) -> None:
    state.since_trigger_s += meter.tick_s
    state.since_breath_s += meter.tick_s
    if doubted or not meter.freedom:
        state.phase = REST if meter.freedom else NOT_READY
        state.clear_s = state.evidence = 0.0
        return
    seen_s = meter.tick_s * meter.weight
    state.clear_s += seen_s
    if state.clear_s < _SHORTEST * state.inspiration_s:
        # After doubt a breath may be half over. Whatever is there is taken for the base, so that it does not trigger.
        if seen_s > 0:
            state.level += (meter.level - state.level) * seen_s / state.clear_s
        state.base = max(state.level, 1.0)
        return
    seen = seen_s / state.inspiration_s
    state.level += (min(meter.level, _MOST_LEVEL * max(state.level, 1.0)) - state.level) * (seen / _SMOOTHING)
    if state.phase == INSPIRING:
        _inspire(state, meter)
    else:
        lag = _BASE_UP if state.level > state.base else _BASE_DOWN
        state.base = max(state.base + (min(state.level, 2 * state.base) - state.base) * (seen / lag), 1.0)
        _weigh(state, meter)


@kernel
def _weigh(state: Record, meter: Record) -> None:
    """Add a tick at rest to the evidence, and trigger if that is enough."""
    early = max(1 - state.since_trigger_s / (_EARLY_UNTIL * state.period_s), 0.0)
    overdue = min(max(state.since_breath_s / state.period_s - _OVERDUE_FROM, 0.0), 1.0)
    threshold = state.threshold * (1 + _OVERDUE * overdue)
    rise = min(max(_RISE_SHARE * meter.rise, _RISE_BOUNDS[0]), _RISE_BOUNDS[1])
    level = min(meter.level / (state.base * (1 + _EARLY * early)), _OUTLIER * (1 + rise))
    most = threshold * state.tick_share * max(meter.weight, _HIDDEN_SAY)
    state.evidence = max(state.evidence + min(meter.weight * effort.log_odds(meter, level, rise), most), 0.0)
    if state.evidence > threshold:
        state.phase, state.since_trigger_s, state.peak, state.proof = INSPIRING, 0.0, state.level, state.threshold


@kernel
def _inspire(state: Record, meter: Record) -> None:
    """Follow a breath until it has fallen away. Only one that proves itself is learnt from."""
    state.peak = max(state.peak, state.level)
    if state.proof < _PROOF:
        state.proof += meter.weight * effort.log_odds(meter, min(meter.level / state.base, _MOST_LEVEL), _PROOF_RISE)
        if state.proof >= _PROOF:
            _learn_period(state)
    lasted = state.since_trigger_s / state.inspiration_s
    if lasted > _LONGEST or (lasted > _SHORTEST and state.level - state.base < _FALLEN * (state.peak - state.base)):
        state.phase, state.evidence, state.base = REST, 0.0, max(state.level, 1.0)


@kernel
def _learn_period(state: Record) -> None:
    cycle_s = state.since_breath_s - state.since_trigger_s
    if cycle_s < _LONGEST_CYCLE * state.inspiration_s:
        state.period_s += _PERIOD_BLEND * (min(cycle_s, _OVERDUE_FROM * state.period_s) - state.period_s)
    state.since_breath_s = state.since_trigger_s
