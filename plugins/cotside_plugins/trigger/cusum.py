"""The default trigger: Page's cumulative sum on the likelihood ratio of "rest plus effort" against "rest".

`effort` gives the EMG's power over its resting level, a tick at a time. Each tick adds its log-likelihood ratio to the
evidence, in proportion to its weight, so a heartbeat pauses the sum and resets nothing. Evidence may come in only so
fast, so that no spike triggers by itself. Early in the cycle an effort may be the last breath's tail, and must be more.

Once a burst is over, `breath_validator` says whether it was a breath. That sets what the next one must prove:

- after a breath, nothing more: it triggers at once;
- after a false burst or deep in a pause, it must first last a while and look like a breath so far. That holds until a
  true breath has been seen, and for longer after a tone, since equipment goes on;
- in a pause with false bursts in it, it does not trigger at all, and a whole true breath must be seen first.

Nor does a burst trigger if `_autotrigger` finds that it keeps time with the triggers themselves. Those two rules are
against a ventilator's inflations and the triggers keeping each other going. docs/safety.md says where they fall short.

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
from cotside_plugins.dsp import breath_validator, burst_classifier, effort
from cotside_plugins.dsp.burst_run import PAUSE
from cotside_plugins.dsp.rhythm import BLEND
from cotside_plugins.trigger import _autotrigger

_TICK_S: Final = 0.002
"""Half the live box's block, so that a tick adds no wait of its own."""

_THRESHOLD: Final = 9.0
"""The evidence for a trigger, in a neonate at the middle sensitivity. Three steps of sensitivity halve it."""
_SLOWER: Final = 0.7
"""Longer rests give chance more tries, so the threshold grows as this power of an inspiration beyond a neonate's.
So does the evenness that breathing may have: the cycles of a real adult on a ventilator varied by under 4 %."""
_LATE: Final = 2.0
"""So does a pause. Over the cycle before `PAUSE`, the threshold grows by this many times itself."""
_RISE_SHARE: Final = 0.2
_RISE_BOUNDS: Final = (1.3, 10.0)
"""The rise in power that is tested for is this share of the patient's mean rise, within these bounds."""
_OUTLIER: Final = 2.5
"""No tick counts for more than this many times the power tested for."""
_HIDDEN_SHARE: Final = 0.6
"""The share of a clear tick's most evidence that one under a heartbeat may still give."""
_EARLY: Final = 6.0
"""At a breath's trigger, the level that counts as rest is raised by this many times itself, and then falls back."""

# In typical inspirations.
_SMOOTHING: Final = 0.12
_BASE_LAGS: Final = (3.0, 0.1)
"""The base is the level between breaths. It follows a rise slowly and a fall at once."""
_SHORTEST: Final = 0.5
_LONGEST: Final = 3.0
"""The bounds on a triggered inspiration."""
_SLOW_PROOF: Final = 0.2
"""How much longer a burst must last while there is cause for caution."""
_RUN_GAP: Final = 8.0
"""Bursts no further apart are in a run, as for `analyzers.breaths.run_gap_s`."""

_SUSTAINED: Final = 0.9
"""The slow proof needs this share of a burst's peak power."""

# For how many true breaths caution lasts. After any other false burst, it is one.
_AFTER_TONE: Final = 20
"""Equipment goes on."""
_AFTER_FAINT: Final = 5

# What a tick may call for.
_NOTHING: Final = 0
_PROOF_DUE: Final = 1
_BURST_OVER: Final = 2

_NO_BEATS: Final = np.empty((0, 2))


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
    early_share: float = param(
        0.74, "For this share of the usual cycle after a breath, an effort must be larger", ge=0.1, le=1, adult=0.8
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
        self._channels = breath_validator.channels(
            context, params.inspiration_s, _RUN_GAP * params.inspiration_s, 0.0, whole_bursts=False
        )
        slower = max(params.inspiration_s / CusumParams().inspiration_s, 1.0) ** _SLOWER
        caution = 2 ** ((5 - params.sensitivity) / 3)
        self._state = records(
            inspiration_s=params.inspiration_s,
            threshold=_THRESHOLD * slower * caution,
            tick_share=self._meter["tick_s"][0] / (params.confirm_s * math.sqrt(caution)),
            early_share=params.early_share,
            phase=NOT_READY,
            evidence=0.0,
            rise=0.0,
            log_power=0.0,
            level=1.0,
            base=1.0,
            peak=1.0,
            clear_s=0.0,
            doubted_s=0.0,
            t=0.0,
            foot_t=0.0,
            burst_t=-1e6,
            breath_t=-1e6,
            trigger_t=-1e6,
            autotrigger=_autotrigger.watch(params.inspiration_s, slower),
            in_burst=False,
            lasted_s=0.0,
            proof_due_s=0.0,
            period_s=2 * params.inspiration_s,
            caution=0,
            after_artefact=False,
            upset_t=-1e6,
            request=_NOTHING,
            rate_hz=self.rate_hz,
        )

    def process(self, block: Block) -> Phases:
        if self._leads is None:
            self._leads = effort.leads(block.clean.shape[1], self.rate_hz, self.context.profile)
        found = [(beat.at, beat.t) for beat in block.beats] if block.events else None
        signals = block.raw, block.filtered, block.clean, block.weight, block.flags, block.doubt
        beats, phases = np.array(found) if found else _NO_BEATS, np.empty(len(block.raw), np.int8)
        _detect(self._state, self._meter, self._leads, self._channels, block.start, beats, *signals, phases)
        return phases


@kernel
def _detect(
    states: Records,
    meters: Records,
    leads: Records,
    channels: Records,
    start: int,
    beats: Floats,
    raw: Floats,
    filtered: Floats,
    clean: Floats,
    weight: Floats,
    flags: Flags,
    doubt: Flags,
    phases: Phases,
) -> None:
    """Fill in `phases`. `beats` has a row for each: the sample at which it was reported, and its time."""
    state: Record = states[0]
    row = beat = 0
    while row < len(clean):
        first, row = row, _run_until_request(state, meters[0], leads, start, row, clean, weight, flags, doubt, phases)
        breath_validator.record(channels, start, raw, filtered, weight, first, row)
        while beat < len(beats) and beats[beat, 0] < start + row:
            breath_validator.hide_beat(channels, beats[beat, 1], beats[beat, 0] / state.rate_hz)
            beat += 1
        if state.request == _NOTHING:
            return
        leader = breath_validator.measure(channels, state.foot_t, state.t)
        if state.request == _PROOF_DUE:
            phases[row - 1] = _take_proof(state, breath_validator.may_be_breath(channels, leader, state.t))
        else:
            for column in range(len(channels)):
                channels[column].classifier.upset_t = state.upset_t
            _take_verdict(state, breath_validator.judge(channels, leader, state.foot_t, True)[0])


@kernel
def _run_until_request(
    state: Record,
    meter: Record,
    leads: Records,
    start: int,
    row: int,
    clean: Floats,
    weight: Floats,
    flags: Flags,
    doubt: Flags,
    phases: Phases,
) -> int:
    """Go on from this row to the block's end, or until a burst must be looked at. Returns the next row."""
    done, state.request = (start + row) // meter.tick, _NOTHING
    while row < len(clean) and state.request == _NOTHING:
        done += 1
        ends = done * meter.tick - start
        stop = min(ends, len(clean))
        effort.take(leads, clean, weight, flags, doubt, row, stop)
        for waiting in range(row, stop):
            phases[waiting] = state.phase
        if stop == ends:
            effort.end_tick(meter, leads, done)
            state.t = done * meter.tick_s
            _step(state, meter, doubt[stop - 1] != 0)
            phases[stop - 1] = state.phase
        row = stop
    return row


@kernel
def _step(state: Record, meter: Record, doubted: bool) -> None:
    state.doubted_s = state.doubted_s + meter.tick_s if doubted else 0.0
    if state.doubted_s > _LONGEST * state.inspiration_s:
        state.upset_t = state.t
    if doubted or not meter.degrees_of_freedom:
        state.phase = REST if meter.degrees_of_freedom else NOT_READY
        state.clear_s = state.evidence = 0.0
        state.in_burst = False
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
    state.level += (min(meter.level, 10 * max(state.level, 1.0)) - state.level) * (seen / _SMOOTHING)
    if state.in_burst:
        _follow_burst(state, meter)
    else:
        lag = _BASE_LAGS[0] if state.level > state.base else _BASE_LAGS[1]
        state.base = max(state.base + (min(state.level, 2 * state.base) - state.base) * (seen / lag), 1.0)
        _weigh(state, meter)


@kernel
def _weigh(state: Record, meter: Record) -> None:
    """Add a tick at rest to the evidence, and trigger if that is enough."""
    since = (state.t - state.breath_t) / state.period_s
    early = max(1 - since / state.early_share, 0.0)
    rise = min(max(_RISE_SHARE * meter.rise, _RISE_BOUNDS[0]), _RISE_BOUNDS[1])
    level = min(meter.level / (state.base * (1 + _EARLY * early)), _OUTLIER * (1 + rise))
    threshold = state.threshold * (1 + _LATE * min(max(since + 1 - PAUSE, 0.0), 1.0))
    most = threshold * state.tick_share * max(meter.weight, _HIDDEN_SHARE)
    if not state.evidence:
        state.foot_t = state.t
    if rise != state.rise:
        state.rise, state.log_power = rise, math.log(1 + rise)
    # What a whole tick says for a power of 1 + rise against a power of 1, both being Gaussian.
    log_likelihood_ratio = 0.5 * meter.degrees_of_freedom * (level * rise / (1 + rise) - state.log_power)
    state.evidence = max(state.evidence + min(meter.weight * log_likelihood_ratio, most), 0.0)
    if state.evidence <= threshold:
        return
    state.in_burst, state.burst_t, state.peak = True, state.t, state.level
    state.lasted_s, state.proof_due_s = 0.0, _SLOW_PROOF * state.inspiration_s
    is_withheld = _autotrigger.withholds(state.autotrigger, state.t, state.trigger_t)
    if is_withheld or (since > PAUSE and state.after_artefact):
        state.proof_due_s = np.inf
    elif not (since > PAUSE or state.caution):
        state.phase, state.trigger_t = INSPIRING, state.t


@kernel
def _follow_burst(state: Record, meter: Record) -> None:
    """Follow a burst until it has fallen away."""
    state.peak = max(state.peak, state.level)
    state.lasted_s += meter.tick_s * meter.weight
    lasted = (state.t - state.burst_t) / state.inspiration_s
    height = (state.level - state.base) / max(state.peak - state.base, 1e-9)
    shortest = _SHORTEST if state.phase == INSPIRING else _SLOW_PROOF
    if lasted > _LONGEST or (height < effort.OVER and lasted > shortest):
        state.phase, state.in_burst, state.evidence, state.base = REST, False, 0.0, max(state.level, 1.0)
        state.request = _BURST_OVER
    elif state.lasted_s > state.proof_due_s and (state.phase == INSPIRING or (height > _SUSTAINED and lasted < 1)):
        state.proof_due_s = state.lasted_s + _SMOOTHING * state.inspiration_s
        state.request = _PROOF_DUE


@kernel
def _take_proof(state: Record, may_be_breath: bool) -> int:
    """Trigger if that was waited for. If it was not, learn whether the trigger came too soon. Returns the phase."""
    if state.phase == INSPIRING:
        if not may_be_breath:
            # A false start is a false burst too. A breath may follow within this same burst, and does not count.
            state.caution = max(state.caution, 2)
    elif may_be_breath:
        state.phase, state.trigger_t = INSPIRING, state.t
    if state.phase == INSPIRING:
        state.proof_due_s = np.inf
    phase: int = state.phase
    return phase


@kernel
def _take_verdict(state: Record, verdict: int) -> None:
    is_breath = verdict <= burst_classifier.UNCONFIRMED
    if not is_breath:
        was_cautious = state.caution > 0
        is_tone, is_faint = verdict == burst_classifier.TONAL, verdict == burst_classifier.FAINT
        state.caution = max(state.caution, _AFTER_TONE if is_tone else _AFTER_FAINT if is_faint else 1)
        # Just after doubt, a breath is measured against a rest that was not one, and may well seem unlike the others.
        unsure = (
            not was_cautious and verdict == burst_classifier.UNLIKE and state.clear_s < _RUN_GAP * state.inspiration_s
        )
        state.after_artefact |= not (is_faint or unsure)
        return
    cycle_s = state.burst_t - state.breath_t
    if cycle_s < 1.5 * _RUN_GAP * state.inspiration_s:
        state.period_s += BLEND * (min(cycle_s, 1.5 * state.period_s) - state.period_s)
    state.breath_t, state.after_artefact = state.burst_t, False
    state.caution = max(state.caution - 1, verdict == burst_classifier.UNCONFIRMED)
