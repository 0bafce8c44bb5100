"""Checks each burst, measures those that are breaths, and says how far to believe them (D'Aquino 2019, 4.3 to 4.8).

A burst that `breath_validator` rejects is no `Breath`. It becomes an `Artefact`, which only other analyzers see.

Departures from the paper:

- The breath detector says where a breath is. The minima are the lowest points within `valley_s` on either side of it,
  so the area does not grow with the pause that follows.
- Movement is known from the quality stage. The paper's fixed limits (a cycle under 1.3 s, minima within 2 µV, DP2P
  swings of 0.3 to 0.8 s within 2 to 30 µV) stood in for that, and cost it 15 to 20 % of good breaths, above all the
  deep ones. They are parameters here, with wide defaults.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

import numpy as np

from cotside.api import (
    Analyzer,
    Artefact,
    Beat,
    Block,
    Breath,
    Change,
    Context,
    Event,
    Flags,
    Floats,
    Inspiration,
    Params,
    Profile,
    Tape,
    Trigger,
    doubt_in_words,
    param,
)
from cotside.api.kernels import kernel
from cotside_plugins.analyzers.auto_triggering import AutoTriggering
from cotside_plugins.analyzers.repetition import Repetition
from cotside_plugins.analyzers.spectrum import Spectrum, Summary
from cotside_plugins.dsp import breath_validator, burst_classifier
from cotside_plugins.dsp.breath_validator import BreathValidator, Verdict

MEMORY_S: Final = 40.0
"""A breath that is reported later than this after its onset cannot be measured."""

INSPIRATION_S: Final[dict[Profile, float]] = {"neonate": 0.35, "adult": 0.9, "rodent": 0.2}
"""The defaults of the trigger and the breath detector."""
CHECK_S: Final = 2.0
"""How often to look for a steady tone. If half this time was in doubt, the electrodes may have moved."""

REASONS: Final = {
    burst_classifier.BREATH: "",
    burst_classifier.UNCONFIRMED: "unconfirmed",
    burst_classifier.AMBIGUOUS: "unlike the earlier breaths",
    burst_classifier.RESIDUAL: "faint beside a tone that swings",
    burst_classifier.BRIEF: "too brief",
    burst_classifier.TONAL: "a tone",
    burst_classifier.IMPULSIVE: "impulsive",
    burst_classifier.FLAT_SPECTRUM: "white noise",
    burst_classifier.UNLIKE: "unlike this patient's breaths",
}


class BreathsParams(Params):
    valley_s: float = param(
        0.3, "How far before and after a breath its minima are sought", unit="s", ge=0.05, le=3, adult=0.6, rodent=0.2
    )
    longest_s: float = param(1.5, "A longer inspiration is disturbed", unit="s", ge=0.2, le=15, adult=5.0, rodent=1.0)
    uneven_uv: float = param(2.0, "Minima within this of each other are even", unit="uV", ge=0, le=1000)
    uneven_share: float = param(0.7, "So are minima within this share of the breath's P2P", ge=0, le=2)
    faint_share: float = param(0.3, "A lone breath under this share of the usual P2P may be noise", ge=0, le=1)
    run_gap_s: float = param(
        2.5, "Three breaths no further apart are breathing, however faint", unit="s", ge=0.5, le=20, adult=8.0
    )
    swing_min_s: float = param(0.1, "The shortest DP2P swing", unit="s", ge=0, le=5, adult=0.2, rodent=0.05)
    swing_max_s: float = param(1.5, "The longest DP2P swing", unit="s", ge=0.1, le=15, adult=5.0)
    swing_min_uv: float = param(0.0, "The lowest envelope in a DP2P swing", unit="uV", ge=0, le=1000)
    swing_max_uv: float = param(10_000.0, "The highest envelope in a DP2P swing", unit="uV", ge=1, le=1e6)


class BreathOutline(NamedTuple):
    """A breath on the envelope: minimum, peak, minimum. Lengths are in samples."""

    before_uv: float
    peak_uv: float
    after_uv: float
    rise: int
    fall: int
    area: float
    area_above_tonic: float
    doubt: int


class Breaths(Analyzer[BreathsParams]):
    """Measures the size, length and spectrum of each breath, and whether it is undisturbed."""

    always = True

    def __init__(self, params: BreathsParams, context: Context) -> None:
        super().__init__(params, context)
        self._memory = context.stream.samples(MEMORY_S)
        self._envelope, self._doubt = Tape(self._memory), Tape(self._memory)
        self._spectrum = Spectrum(context, self._memory)
        self._first: int | None = None
        self._waiting: deque[tuple[int, Inspiration]] = deque()
        self._validator = BreathValidator(context, INSPIRATION_S[context.profile], params.run_gap_s, params.faint_share)
        self._auto_triggering = AutoTriggering(INSPIRATION_S[context.profile])
        self._repetition = Repetition(INSPIRATION_S[context.profile])
        self._recorded = 0
        """The index up to which the validator has the samples."""
        self._check_every = context.stream.samples(CHECK_S)
        self._check_at = 0
        _outline(np.zeros(3), np.zeros(3, np.uint8), 1, 2)  # Compile now, and not at the first breath.

    def retune(self, params: BreathsParams) -> None:
        super().retune(params)
        self._validator.retune(params.run_gap_s, params.faint_share)

    def process(self, block: Block) -> Sequence[Event]:
        if self._first is None:
            self._first = self._recorded = block.start
            self._check_at = (block.start // self._check_every + 2) * self._check_every
        self._spectrum.record(block)
        self._envelope.write(block.start, block.envelope)
        self._doubt.write(block.start, block.doubt)
        waiting = self._waiting
        found: list[Event] = []
        for event in block.events:
            if self._check_at < event.at or (waiting and waiting[0][0] < event.at):
                found += self._work_due(block, event.at)
            if isinstance(event, Beat):
                self._spectrum.add_beat(event.t)
                self._validator.add_beat(event)
            elif isinstance(event, Trigger):
                self._auto_triggering.add_trigger(event.t)
            elif isinstance(event, Change):
                self._validator.note_upset(event.t)
            elif isinstance(event, Inspiration):
                valley_ends = round((event.end + self.params.valley_s) * self.rate_hz)
                waiting.append((max(event.at, valley_ends, waiting[-1][0] if waiting else 0), event))
        found += self._work_due(block, block.stop)
        self._record(block, block.stop)
        return found

    def _record(self, block: Block, stop: int) -> None:
        signals = block.raw, block.filtered, block.weight
        rows = self._recorded - block.start, stop - block.start
        breath_validator.record(self._validator.channels, block.start, *signals, *rows)
        self._recorded = stop

    def _work_due(self, block: Block, stop: int) -> Iterator[Event]:
        """The bursts and the checks for a tone that are due before `stop`, in order."""
        while (at := min(self._check_at, self._waiting[0][0] if self._waiting else stop)) < stop:
            self._record(block, at + 1)
            if at == self._check_at:
                self._check_at += self._check_every
                yield from self._check_signal(at)
            else:
                yield from self._judge(self._waiting.popleft()[1], at)

    def _check_signal(self, at: int) -> Iterator[Artefact]:
        t = at / self.rate_hz
        if 2 * np.count_nonzero(self._doubt.read(at - self._check_every, at)) > self._check_every:
            self._validator.note_upset(t)
        if tone_hz := self._validator.steady_tone_hz():
            yield Artefact(t=t, at=at, reason=REASONS[burst_classifier.TONAL], tone_hz=tone_hz)

    def _judge(self, found: Inspiration, at: int) -> Iterator[Event]:
        assert self._first is not None
        rate_hz, oldest = self.rate_hz, max(self._first, at - self._memory)
        onset, end, valley = round(found.t * rate_hz), round(found.end * rate_hz), round(self.params.valley_s * rate_hz)
        if not oldest <= onset < end:
            yield _unmeasured(found, at)
            return
        start, stop = max(oldest, onset - valley), min(end + valley, at) + 1
        envelope, doubt = self._envelope.read(start, stop), self._doubt.read(start, stop)
        outline = BreathOutline(*_outline(envelope, doubt, onset - start, end - start))
        verdict = self._validator.judge(found.t, found.end, learns=not outline.doubt)
        passes = verdict.kind < burst_classifier.FAINT
        reason = REASONS.get(verdict.kind, "")
        # Under movement a burst gives no trigger, and the next may be hidden, so its timing says nothing.
        if doubt_of_timing := self._doubt_of_timing(found, verdict, passes=passes and not outline.doubt):
            since_t, reason = doubt_of_timing
            verdict = verdict._replace(kind=burst_classifier.AMBIGUOUS, unchanged_t=since_t)
        if passes:
            spectrum = Summary() if outline.doubt else self._spectrum.of_breath(onset, end)
            yield self._breath(found, at, outline, spectrum, verdict.evidence, reason)
        if verdict.kind == burst_classifier.AMBIGUOUS:
            yield Artefact(t=found.t, at=at, reason=reason, doubted_from=verdict.unchanged_t)
        elif verdict.kind > burst_classifier.FAINT or verdict.kind == burst_classifier.RESIDUAL:
            tone_hz = verdict.tone_hz or None
            yield Artefact(t=found.t, at=at, reason=reason, tone_hz=tone_hz)

    def _doubt_of_timing(self, found: Inspiration, verdict: Verdict, *, passes: bool) -> tuple[float, str] | None:
        """If the bursts keep a machine's time: since when, and why."""
        looping_from = self._auto_triggering.doubted_from(found, verdict.evidence, passes=passes)
        if looping_from is not None:
            self._repetition.assume_timer(looping_from)
        is_proven = self._auto_triggering.is_proven(found.t)
        repeating_from = self._repetition.doubted_from(verdict.centre_t, has_ventilator=is_proven) if passes else None
        doubts = (looping_from, "the ventilator may be triggering itself"), (repeating_from, "in a machine's pattern")
        return min(((since_t, reason) for since_t, reason in doubts if since_t is not None), default=None)

    def _breath(
        self, found: Inspiration, at: int, outline: BreathOutline, spectrum: Summary, evidence: float, objection: str
    ) -> Breath:
        tonic_uv = (outline.before_uv + outline.after_uv) / 2
        p2p_uv = outline.peak_uv - tonic_uv
        objection = doubt_in_words(outline.doubt) or objection
        reason = objection or self._flaw(found, outline, p2p_uv)
        return Breath(
            t=found.t,
            at=at,
            end=found.end,
            valid=not reason,
            p2p_uv=p2p_uv,
            dp2p_uv=self._mean_swing_uv(outline),
            auc_uv_s=outline.area / self.rate_hz,
            tonic_uv=tonic_uv,
            etp_uv_s=outline.area_above_tonic / self.rate_hz,
            inspiratory_time_s=found.end - found.t,
            median_frequency_hz=spectrum.median_hz,
            mean_frequency_hz=spectrum.mean_hz,
            fatigue_ratio=spectrum.fatigue_ratio,
            certain=not objection,
            reason=reason,
            evidence=evidence,
        )

    def _flaw(self, found: Inspiration, outline: BreathOutline, p2p_uv: float) -> str:
        """Why a breath is not fit for the trends."""
        if not found.valid:
            return "rejected by the detector"
        if found.end - found.t > self.params.longest_s:
            return "too long"
        if abs(outline.before_uv - outline.after_uv) > max(self.params.uneven_uv, self.params.uneven_share * p2p_uv):
            return "uneven minima"
        return ""

    def _mean_swing_uv(self, outline: BreathOutline) -> float | None:
        """DP2P: the mean of the rise and the fall, each on its own merits."""
        p = self.params
        swings = [
            outline.peak_uv - low_uv
            for low_uv, length in ((outline.before_uv, outline.rise), (outline.after_uv, outline.fall))
            if p.swing_min_s <= length / self.rate_hz <= p.swing_max_s
            and p.swing_min_uv <= low_uv
            and outline.peak_uv <= p.swing_max_uv
        ]
        return sum(swings) / len(swings) if swings else None


def _unmeasured(found: Inspiration, at: int) -> Breath:
    sizes = dict.fromkeys(("p2p_uv", "dp2p_uv", "auc_uv_s", "tonic_uv"))
    return Breath(t=found.t, at=at, end=found.end, valid=False, certain=False, reason="not measurable", **sizes)


@kernel
def _outline(
    envelope: Floats, doubt: Flags, onset: int, end: int
) -> tuple[float, float, float, int, int, float, float, int]:
    """The fields of an `BreathOutline`, from a stretch that holds one breath and a valley on either side."""
    peak = onset + int(np.argmax(envelope[onset : end + 1]))
    before = peak - int(np.argmin(envelope[peak::-1]))
    after = peak + int(np.argmin(envelope[peak:]))
    tonic = (envelope[before] + envelope[after]) / 2
    area = above = 0.0
    for i in range(before, after):
        area += envelope[i]
        above += max(envelope[i] - tonic, 0.0)
    flags = 0
    for flag in doubt:
        flags |= flag
    return envelope[before], envelope[peak], envelope[after], peak - before, after - peak, area, above, flags
