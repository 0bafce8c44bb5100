"""Measures each breath on the envelope, and says how far to believe it (D'Aquino 2019, sections 4.3 to 4.8).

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
    Beat,
    Block,
    Breath,
    Context,
    Flags,
    Floats,
    Inspiration,
    Params,
    Tape,
    doubt_in_words,
    param,
)
from cotside.api.kernels import kernel
from cotside_plugins.analyzers.spectrum import Spectrum, Summary
from cotside_plugins.analyzers.strays import Strays

MEMORY_S: Final = 40.0
"""A breath that is reported later than this after its onset cannot be measured."""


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


class Outline(NamedTuple):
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
        self._strays = Strays(context.profile)
        _outline(np.zeros(3), np.zeros(3, np.uint8), 1, 2)  # Compile now, and not at the first breath.

    def process(self, block: Block) -> Sequence[Breath]:
        if self._first is None:
            self._first = block.start
        self._spectrum.record(block)
        self._envelope.write(block.start, block.envelope)
        self._doubt.write(block.start, block.doubt)
        waiting = self._waiting
        breaths: list[Breath] = []
        for event in block.events:
            if waiting and waiting[0][0] < event.at:
                breaths += self._measure_due(event.at, self._first)
            if isinstance(event, Beat):
                self._spectrum.add_beat(event.t)
            elif isinstance(event, Inspiration):
                valley_ends = round((event.end + self.params.valley_s) * self.rate_hz)
                waiting.append((max(event.at, valley_ends, waiting[-1][0] if waiting else 0), event))
        breaths += self._measure_due(block.stop, self._first)
        return breaths

    def _measure_due(self, stop: int, first: int) -> Iterator[Breath]:
        while self._waiting and self._waiting[0][0] < stop:
            at, found = self._waiting.popleft()
            yield self._measure(found, at, max(first, at - self._memory))

    def _measure(self, found: Inspiration, at: int, oldest: int) -> Breath:
        rate_hz = self.rate_hz
        onset, end, valley = round(found.t * rate_hz), round(found.end * rate_hz), round(self.params.valley_s * rate_hz)
        if not oldest <= onset < end:
            return _unmeasured(found, at)
        start, stop = max(oldest, onset - valley), min(end + valley, at) + 1
        envelope, doubt = self._envelope.read(start, stop), self._doubt.read(start, stop)
        outline = Outline(*_outline(envelope, doubt, onset - start, end - start))
        spectrum = Summary() if outline.doubt else self._spectrum.of_breath(onset, end)
        tonic_uv = (outline.before_uv + outline.after_uv) / 2
        p2p_uv = outline.peak_uv - tonic_uv
        objection = doubt_in_words(outline.doubt) or self._objection(found, p2p_uv, spectrum)
        reason = objection or self._flaw(found, outline, p2p_uv)
        if not objection:
            self._strays.learn(found.end - found.t, p2p_uv)
        return Breath(
            t=found.t,
            at=at,
            end=found.end,
            valid=not reason,
            p2p_uv=p2p_uv,
            dp2p_uv=self._mean_swing_uv(outline),
            auc_uv_s=outline.area / rate_hz,
            tonic_uv=tonic_uv,
            etp_uv_s=outline.area_above_tonic / rate_hz,
            inspiratory_time_s=found.end - found.t,
            median_frequency_hz=spectrum.median_hz,
            mean_frequency_hz=spectrum.mean_hz,
            fatigue_ratio=spectrum.fatigue_ratio,
            certain=not objection,
            reason=reason,
        )

    def _objection(self, found: Inspiration, p2p_uv: float, spectrum: Summary) -> str:
        """Why this may be no breath at all."""
        if self._strays.is_heartbeat(found.end - found.t, spectrum.median_hz):
            return "like a heartbeat"
        if not self._strays.is_confirmed(found.t, p2p_uv, self.params.faint_share, self.params.run_gap_s):
            return "unconfirmed"
        return ""

    def _flaw(self, found: Inspiration, outline: Outline, p2p_uv: float) -> str:
        """Why a breath is not fit for the trends."""
        if not found.valid:
            return "rejected by the detector"
        if found.end - found.t > self.params.longest_s:
            return "too long"
        if abs(outline.before_uv - outline.after_uv) > max(self.params.uneven_uv, self.params.uneven_share * p2p_uv):
            return "uneven minima"
        return ""

    def _mean_swing_uv(self, outline: Outline) -> float | None:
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
    """The fields of an `Outline`, from a stretch that holds one breath and a valley on either side."""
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
