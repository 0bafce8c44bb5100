"""A fixed threshold on the rectified mean, with a state machine that confirms each crossing.

Dow, Mantilla, Zhan and Sieck (2006), section II.B. A baseline period gives the offset (equation 7), the rail (4 times
the largest window mean, equation 8) and the threshold (the mean rectified value, equation 9). Then the mean of the
last 8 ms must stay under the threshold for 17.5 ms, and next over it for 17.5 ms, which a rat's QRS complex is too
short to do. That starts a 200 ms pulse, and a wait of 25 ms follows. A human QRS complex is long enough, so outside
the rodent profile this needs a remover ahead of it.

Departures:
- The paper takes several baseline periods in turn. Here one is stored, and gives all three values.
- Disturbed samples do not count towards the baseline, and a flat baseline is taken again.
- The paper only suggests taking new baselines as it runs. `rebaseline` does so.
- Of several channels, the first undisturbed one is used.
"""

from typing import Final

import numpy as np

from cotside.api import INSPIRING, NOT_READY, REST, Block, Context, Floats, Params, Phases, TriggerDetector, param
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.dsp.channels import DISTURBED, first_usable
from cotside_plugins.dsp.moving import MovingMean

# The paper's two putative states are the first two here, with a count above zero.
_LOOK_FOR_EXHALE: Final = 0
_READY_FOR_INSPIRE: Final = 1
_STIM: Final = 2
_WAIT_AFTER_STIM: Final = 3
_STATES: Final = 4


class ThresholdStatesParams(Params):
    baseline_s: float = param(66.0, "Time from which offset, rail and threshold are taken", unit="s", ge=1, le=600)
    rebaseline: bool = param(False, "Take them anew from each further period of that length")
    rail_factor: float = param(4.0, "The rail, as a multiple of the baseline's largest window mean", ge=1, le=100)
    window_s: float = param(0.008, "Span of the rectified mean", unit="s", ge=0.001, le=0.5)
    exhale_s: float = param(0.0175, "Time under the threshold that confirms expiration", unit="s", ge=0, le=1)
    inspire_s: float = param(0.0175, "Time over the threshold that confirms inspiration", unit="s", ge=0, le=1)
    pulse_s: float = param(0.2, "Length of the pulse", unit="s", ge=0.01, le=2)
    wait_s: float = param(0.025, "Wait after the pulse", unit="s", ge=0, le=5)


class ThresholdStates(TriggerDetector[ThresholdStatesParams]):
    """A threshold from a baseline period, and a state machine that confirms each crossing (Dow)."""

    def __init__(self, params: ThresholdStatesParams, context: Context) -> None:
        super().__init__(params, context)
        samples = context.stream.samples
        self._window = samples(params.window_s)
        self._mean = MovingMean(self._window)
        self._baseline = np.empty(samples(params.baseline_s))
        self._gathered = 0
        self._offset_uv = self._rail_uv = self._threshold_uv = 0.0
        times_s = (params.exhale_s, params.inspire_s, params.pulse_s, params.wait_s)
        self._machine = records(state=_LOOK_FOR_EXHALE, samples=0, needed=[samples(time_s) for time_s in times_s])

    def process(self, block: Block) -> Phases:
        signal = first_usable(block.clean, block)
        pieces, done = [], 0
        rows = np.flatnonzero(block.doubt & DISTURBED == 0)
        while len(rows) and (self.params.rebaseline or not self._threshold_uv):
            taken, rows = np.split(rows, [len(self._baseline) - self._gathered])
            self._baseline[self._gathered : self._gathered + len(taken)] = signal[taken]
            self._gathered += len(taken)
            if self._gathered == len(self._baseline):
                pieces.append(self._detect(signal[done : taken[-1] + 1]))
                done = taken[-1] + 1
                self._take_baseline()
        return np.concatenate([*pieces, self._detect(signal[done:])])

    def _take_baseline(self) -> None:
        self._gathered = 0
        if np.ptp(self._baseline):
            self._offset_uv = float(self._baseline.mean())
            rectified = np.abs(self._baseline - self._offset_uv)
            self._rail_uv = self.params.rail_factor * float(MovingMean(self._window)(rectified).max())
            self._threshold_uv = float(rectified.mean())

    def _detect(self, signal: Floats) -> Phases:
        means = self._mean(np.minimum(np.abs(signal - self._offset_uv), self._rail_uv))
        phases = _step_states(self._machine, means, self._threshold_uv)
        return phases if self._threshold_uv else np.full(len(signal), NOT_READY, np.int8)


@kernel
def _step_states(machines: Records, means: Floats, threshold_uv: float) -> Phases:
    machine: Record = machines[0]
    phases = np.empty(len(means), np.int8)
    for row in range(len(means)):
        if machine.state == _LOOK_FOR_EXHALE:
            holds = means[row] < threshold_uv
        else:
            holds = machine.state != _READY_FOR_INSPIRE or means[row] > threshold_uv
        machine.samples = machine.samples + 1 if holds else 0
        if holds and machine.samples >= machine.needed[machine.state]:
            machine.state, machine.samples = (machine.state + 1) % _STATES, 0
        phases[row] = INSPIRING if machine.state == _STIM else REST
    return phases
