"""The default breath detector."""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from cotside.api import Block, BreathDetector, Context, Flags, Floats, Inspiration, Params, param
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins import effort

TICKS: Final = 40
RING: Final = 512
HALF: Final = 12
"""Half the smoothing window, in ticks."""
UP: Final = 2.0
DOWN: Final = 0.3
LONGEST: Final = 4 * TICKS
SHORTEST: Final = 0.3 * TICKS
PROOF: Final = 30.0
SMALLEST: Final = 0.04
KNEE: Final = 0.5
POWER: Final = 1.2
ENDED: Final = 0.6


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
        self._meter = effort.meter(self.rate_hz, params.inspiration_s / TICKS, params.inspiration_s)
        self._tick = int(self._meter["tick"][0])
        self.lookahead = (LONGEST + HALF + 2) * self._tick
        self._leads: Records | None = None
        self._state = records(
            level=np.zeros(RING),
            weight=np.zeros(RING),
            smooth=np.ones(RING),
            doubted=np.ones(RING, np.uint8),
            rising=False,
            trough=np.inf,
            trough_at=0,
            peak=0.0,
            peak_at=0,
            risen_at=0,
            last_end=0,
            typical=0.0,
        )

    def process(self, block: Block) -> Sequence[Inspiration]:
        if self._leads is None:
            self._leads = effort.leads(block.clean.shape[1], self.rate_hz, self.context.profile)
        found = _detect(
            self._state, self._meter, self._leads, block.start, block.clean, block.weight, block.flags, block.doubt
        )
        tick_s = self._tick / self.rate_hz
        return [
            Inspiration(t=onset * tick_s, end=end * tick_s, at=block.start + int(row), valid=bool(valid))
            for row, onset, end, valid in found.tolist()
        ]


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
) -> Floats:
    s = states[0]
    ticks = effort.measure(meter[0], leads, start, clean, weight, flags, doubt)
    found = np.empty((len(ticks) // 2 + 1, 4))
    count = 0
    for k in range(len(ticks)):
        now = start // meter[0].tick + k
        doubted = ticks[k, 3] == 0 or doubt[int(ticks[k, 0])] != 0
        s.level[now % RING], s.weight[now % RING], s.doubted[now % RING] = (
            ticks[k, 1],
            0.0 if doubted else ticks[k, 2],
            doubted,
        )
        at = now - HALF
        if s.doubted[at % RING]:
            s.rising, s.trough, s.last_end = False, np.inf, at
            continue
        level = s.smooth[at % RING] = _smoothed(s, at)
        if not s.rising:
            if max(level, 1.0) <= s.trough or at - s.trough_at > LONGEST:
                s.trough, s.trough_at = max(level, 1.0), at
            elif level > UP * s.trough:
                s.rising, s.peak, s.peak_at, s.risen_at = True, level, at, at
        elif level > s.peak:
            s.peak, s.peak_at = level, at
        if s.rising and (level - s.trough < DOWN * (s.peak - s.trough) or at - s.risen_at > LONGEST):
            if at - s.risen_at <= LONGEST and _is_breath(s, at, ticks[k, 3], ticks[k, 4]):
                end = at
                while s.smooth[end % RING] - s.trough < ENDED * (s.peak - s.trough):
                    end -= 1
                onset = _onset(s, ticks[k, 3])
                found[count, 0], found[count, 1], found[count, 2] = ticks[k, 0], onset, end + 1.0
                valid = True
                for j in range(int(onset) - HALF, now + 1):
                    valid &= not s.doubted[j % RING]
                found[count, 3] = valid
                count += 1
                s.last_end = end + 1
            s.rising, s.trough, s.trough_at = False, max(level, 1.0), at
    return found[:count]


@kernel
def _smoothed(s: Record, at: int) -> float:
    total = trust = 0.0
    for offset in range(-HALF + 1, HALF):
        share = (HALF - abs(offset)) * s.weight[(at + offset) & (RING - 1)]
        total += share * s.level[(at + offset) & (RING - 1)]
        trust += share
    return total / trust if trust > 0.05 * HALF**2 else s.smooth[(at - 1) % RING]


@kernel
def _is_breath(s: Record, at: int, freedom: float, typical: float) -> bool:
    proof = 0.0
    busy = 0.0
    for j in range(s.risen_at, at + 1):
        level = s.level[j % RING] / s.trough
        proof += 0.5 * freedom * s.weight[j % RING] * (0.75 * min(level, 10.0) - math.log(4.0))
        busy += level > 1 + 0.2 * (s.peak / s.trough - 1)
    return proof > PROOF and busy >= SHORTEST and s.peak - s.trough > SMALLEST * typical


@kernel
def _onset(s: Record, freedom: float) -> float:
    knee = s.risen_at
    top = min(s.trough + KNEE * (s.peak - s.trough), 12 * s.trough)
    while s.smooth[knee % RING] < top:
        knee += 1
    knee = min(knee + 2, s.peak_at)
    first = min(max(s.last_end, s.risen_at - TICKS, s.trough_at - TICKS // 2), knee - 2)
    top = s.smooth[knee % RING]
    scores = np.zeros(knee - first)
    for onset in range(first, knee):
        for j in range(first, knee + 1):
            expected = s.trough + (top - s.trough) * (max(j + 0.5 - onset, 0.0) / (knee + 0.5 - onset)) ** POWER
            scores[onset - first] -= (
                0.5 * freedom * s.weight[j % RING] * (s.level[j % RING] / expected + math.log(expected))
            )
    odds = np.exp(scores - scores.max())
    return first + float((odds * np.arange(len(odds))).sum() / odds.sum())
