"""The default trigger: Page's cumulative sum on the likelihood ratio of "rest plus effort" against "rest"."""

import math
from typing import Final

import numpy as np

from cotside.api import (
    INSPIRING,
    LEARNING,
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
from cotside_plugins import effort

TICK_S: Final = 0.002
THRESHOLD: Final = 9.0
RISE: Final = 1.3
RISE_SHARE: Final = 0.2
CAP: Final = 4.0
QUICKEST_S: Final = 0.016
SMOOTH: Final = 0.12
BASE_UP: Final = 4.0
BASE_DOWN: Final = 0.1
FALLEN: Final = 0.35
SHORTEST: Final = 0.5
LONGEST: Final = 3.0
EARLY: Final = 6.0
EARLY_END: Final = 0.7
LATE: Final = 2.0
SURE: Final = 40.0
AT_ONCE: Final = 0.25
MOST_RISE: Final = 10.0
SLOWER: Final = 0.4
LATE_FROM: Final = 1.5
HIDDEN_SAY: Final = 0.3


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


class Cusum(TriggerDetector[CusumParams]):
    """Triggers as soon as the evidence for a rise above the resting level is strong enough."""

    def __init__(self, params: CusumParams, context: Context) -> None:
        super().__init__(params, context)
        self._meter = effort.meter(self.rate_hz, TICK_S, params.inspiration_s)
        self._leads: Records | None = None
        self._state = records(
            tick_s=self._meter["tick_s"][0],
            inspiration_s=params.inspiration_s,
            threshold=THRESHOLD * max(1, params.inspiration_s / 0.35) ** SLOWER * 2 ** ((5 - params.sensitivity) / 3),
            phase=NOT_READY,
            evidence=0.0,
            allowance=0.0,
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
        _detect(
            self._state,
            self._meter,
            self._leads,
            block.start,
            block.clean,
            block.weight,
            block.flags,
            block.doubt,
            phases,
        )
        return phases


@kernel
def _detect(
    states: Records,
    meter: Records,
    leads: Records,
    start: int,
    clean: Floats,
    weight: Floats,
    flags: Flags,
    doubt: Flags,
    phases: Phases,
) -> None:
    state = states[0]
    ticks = effort.measure(meter[0], leads, start, clean, weight, flags, doubt)
    done = 0
    for k in range(len(ticks)):
        row = int(ticks[k, 0])
        for r in range(done, row):
            phases[r] = state.phase
        done = row
        _step(state, ticks[k, 1], ticks[k, 2], ticks[k, 3], ticks[k, 4], doubt[row] != 0)
    phases[done:] = state.phase


@kernel
def _step(s: Record, level: float, weight: float, freedom: float, typical: float, doubted: bool) -> None:
    s.since_trigger_s += s.tick_s
    s.since_breath_s += s.tick_s
    if doubted or freedom == 0:
        s.phase = REST if freedom else NOT_READY
        s.clear_s = s.evidence = 0.0
        return
    pace = s.tick_s / s.inspiration_s
    s.clear_s += s.tick_s * weight
    if s.clear_s < SHORTEST * s.inspiration_s:
        if weight > 0:
            s.level += (level - s.level) * s.tick_s * weight / s.clear_s
        s.base = max(s.level, 1.0)
        return
    s.level += (min(level, 10 * max(s.level, 1.0)) - s.level) * weight * pace / SMOOTH
    if s.phase == INSPIRING:
        s.peak = max(s.peak, s.level)
        if s.proof < SURE:
            s.proof += 0.5 * freedom * weight * (min(level / s.base, 10.0) * 0.75 - math.log(4.0))
            if s.proof >= SURE:
                gap_s = s.since_breath_s - s.since_trigger_s
                if gap_s < 12 * s.inspiration_s:
                    s.period_s += 0.2 * (min(gap_s, 1.5 * s.period_s) - s.period_s)
                s.since_breath_s = s.since_trigger_s
        fallen = s.level - s.base < FALLEN * (s.peak - s.base) and s.since_trigger_s > SHORTEST * s.inspiration_s
        if fallen or s.since_trigger_s > LONGEST * s.inspiration_s:
            s.phase, s.evidence, s.base = REST, 0.0, max(s.level, 1.0)
        return
    s.base = max(
        1.0, s.base + (min(s.level, 2 * s.base) - s.base) * weight * pace / (BASE_UP if s.level > s.base else BASE_DOWN)
    )
    due = s.since_trigger_s / s.period_s
    base = s.base * (1 + EARLY * max(0.0, 1 - due / EARLY_END))
    rise = min(max(RISE, RISE_SHARE * typical), MOST_RISE)
    gain = 0.5 * freedom * weight * (level / base * rise / (1 + rise) - math.log(1 + rise))
    threshold = s.threshold * (1 + LATE * min(max(s.since_breath_s / s.period_s - LATE_FROM, 0.0), 1.0))
    s.allowance = min(s.allowance + (1 - AT_ONCE) * threshold * s.tick_s * weight / QUICKEST_S, AT_ONCE * threshold * max(weight, HIDDEN_SAY))
    gain = min(gain, s.allowance)
    s.allowance -= gain
    s.evidence = max(0.0, s.evidence + gain)
    if s.evidence > threshold:
        s.phase, s.since_trigger_s, s.peak, s.proof = INSPIRING, 0.0, s.level, s.threshold
