"""Finds out whether the bursts that pass for breaths are of two kinds, of which only one is the diaphragm's.

Expiratory muscles or a ventilator's artefact can be too like the breaths to be rejected one by one, and the patient's
model then learns both. So two more models compete for each burst, as in k-means. That splits a single source too. They
are two sources only if they lie far apart, take turns, and the one that swells more like a ramp has an even rhythm by
itself.
"""

import math
from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp import burst_model
from cotside_plugins.dsp.burst_features import CENTRE
from cotside_plugins.dsp.burst_model import MEMORY, TRAIT_SD
from cotside_plugins.dsp.rhythm import RHYTHM

_APART: Final = 8.0
"""The least distance between two sources. The halves of one lie about 3 apart."""
_IRREGULAR: Final = 0.25
"""The most that a rhythm's gaps differ from their mean, in the logarithm. A random half of a rhythm has about 0.45."""


def mixture() -> Record:
    made: Record = records(kinds=burst_model.models([MEMORY, MEMORY]), irregularity=np.zeros(2), last=0, streak=0)[0]
    return made


@kernel
def diaphragm_kind(mixture: Record, own: Record, burst: Record, t: float, run_gap_s: float) -> int:
    """Take in a burst that passed. If there are two sources, returns the diaphragm's index in `kinds`. Else -1."""
    first, second = mixture.kinds[0], mixture.kinds[1]
    if min(first.count, second.count) < RHYTHM:
        kind = int(burst.traits[CENTRE] < own.traits[CENTRE])
    else:
        kind = int(burst_model.distance(second, burst) < burst_model.distance(first, burst))
    _learn(mixture, kind, burst, t, run_gap_s)
    if mixture.streak > 1 or min(first.count, second.count) < 2 * RHYTHM or not burst_model.is_crowded(own):
        return -1
    flatter = first.traits[CENTRE] - second.traits[CENTRE]
    ramped = int(flatter < 0)
    if abs(flatter) < TRAIT_SD[CENTRE] or mixture.irregularity[ramped] > _IRREGULAR:
        return -1
    return ramped if burst_model.separation(first, second, burst) > _APART else -1


@kernel
def restart(mixture: Record) -> None:
    mixture.kinds[0].count = mixture.kinds[1].count = mixture.streak = 0


@kernel
def _learn(mixture: Record, kind: int, burst: Record, t: float, run_gap_s: float) -> None:
    model = mixture.kinds[kind]
    burst_model.learn(model, burst, t, run_gap_s, 1.0)
    if model.count >= RHYTHM:
        # A pause counts for no more than one missed burst.
        step = min(abs(math.log(model.gap_s / model.interval_s)), math.log(2))
        mixture.irregularity[kind] += (step - mixture.irregularity[kind]) / min(model.count + 1 - RHYTHM, MEMORY)
    mixture.streak, mixture.last = mixture.streak + 1 if kind == mixture.last else 1, kind
    if mixture.streak > MEMORY:
        restart(mixture)
