"""Central apnea, and the alarm for when that cannot be told (D'Aquino 2019, section 5.1).

The clock runs from the end of the last certain breath, and only another one restarts it. It runs on through movement
and stands still while a lead is off. An apnea is called only if most of its time was in plain view, and the last
seconds were. So after `cannot_tell_s` with no breath seen, one alarm or another always stands. While `no_signal` does,
there may be no patient: the clock runs, and the apnea is called once a heart is found.

A gap is an apnea only if the breaths before it were clear, or if none has ever been seen. After faint ones, or among
bursts that may or may not be breaths, it is `cannot_tell`. A second clock runs too. A breath among artefacts, or a
faint one, only sets that back by a cycle or two. So false bursts that pass for a breath now and then only delay the
alarm. If one passes every third cycle or more often, there is none. Faint bursts with no rhythm do not set it back.

The paper's own rule, an envelope that stays under a level, is the option `rule = "envelope"`. Its level is the tonic
level, which the paper does not pin down for an envelope at rest; here it lies `level_share` of the way from there to
the usual peak.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Final, Literal

from cotside import api
from cotside.api import Artefact, Block, Breath, Condition, Context, Event, Params, Tape, Vitals, doubt_in_words, param
from cotside_plugins.analyzers.breath_rate import ReportLag
from cotside_plugins.analyzers.clarity import Clarity, Regularity
from cotside_plugins.analyzers.episodes import Episodes
from cotside_plugins.analyzers.watcher import Watcher
from cotside_plugins.dsp.burst_features import FAIR_EVIDENCE
from cotside_plugins.dsp.burst_run import PAUSE

DISCONNECTED: Final = api.LEAD_OFF | api.FLAT
VIEWED_SHARE: Final = 0.5
RECHECK_PER_HIDDEN: Final = 3
"""A blip of doubt hides little, so it holds the alarm back for no more than this many times its length."""

RECOVERY_S: Final = 3.0
"""How long the stages may need, once a lead is back, before they find breaths again."""

FORGET_S: Final = 15.0
"""With a lead off for so long, the clock starts anew. An alarm that stands goes on standing."""

FADE_S: Final = 45.0
"""Breaths that were clear this long before the last one have died away."""

MOST_UNCERTAIN: Final = 4
"""A pause with more unconfirmed breaths in it is no sure apnea."""

LEVEL_BREATHS: Final = 20

CREDIT_CYCLES: Final = 2.2
SURE_RUN: Final = 5
"""Among artefacts, one burst in some tens passes for a breath. So each breath makes up for only so many usual cycles
without one, until so many have come in a row with nothing else between them."""
FAINT_SHARE: Final = 0.55
"""With under this share of the usual evidence, a breath may be an artefact that is too faint to be known for one. It
counts half, and it takes a whole run of them to end an apnea. `cannot_tell` then takes its place."""
UNPROVEN_LEAD_S: Final = 2.0
"""The second clock calls this much sooner than `cannot_tell_s`, since the first false breath sets it back too."""


class ApneaParams(Params):
    apnea_s: float = param(20.0, "Apnea is no breath for", unit="s", ge=5, le=60)
    with_bradycardia_s: float = param(10.0, "During a bradycardia, apnea is no breath for", unit="s", ge=3, le=60)
    cannot_tell_s: float = param(25.0, "The alarm for breathing that is hidden comes after", unit="s", ge=10, le=120)
    recheck_s: float = param(
        2.0, "After a disturbance, how long to look for a breath", unit="s", ge=0, le=15, adult=6.0
    )
    resume_s: float = param(5.0, "An apnea ends with two breaths within", unit="s", ge=1, le=20, adult=15.0)
    weak_for_s: float = param(
        20.0, "The alarm for a weak signal comes once breaths have been missed for", unit="s", ge=5, le=600, adult=40.0
    )
    rule: Literal["breaths", "envelope"] = param("breaths", "What counts as breathing: breaths, or a raised envelope")
    level_share: float = param(0.3, "For `envelope`: the level, as a share of P2P above the tonic level", ge=0, le=1)


class Apnea(Watcher[ApneaParams]):
    """Raises `apnea`, `cannot_tell` and `weak_signal`."""

    alarms = ("apnea", "cannot_tell", "weak_signal")
    requires = ("breaths",)
    reads = (Artefact, Breath, Condition, Vitals)
    ticks_per_s = 4

    def __init__(self, params: ApneaParams, context: Context) -> None:
        super().__init__(params, context)
        self._episodes = Episodes("apnea", self)
        self._lag = ReportLag()
        self._others: dict[str, bool] = dict.fromkeys(("bradycardia", "lead_off", "no_signal"), False)
        self._tick_samples = math.ceil(self.rate_hz / self.ticks_per_s)
        self._envelope = Tape(self._tick_samples)
        self._level_uv: float | None = None
        self._quiet_from: float | None = None
        self._stopped_s = 0.0
        """The part of the time since `_quiet_from` for which the clock stood still."""
        self._hidden_s = 0.0
        """The part for which it ran, but a breath could have gone unseen."""
        self._disturbed_t = self._connected_t = self._disconnected_t = -math.inf
        self._last_onset = -math.inf
        self._cause = 0
        self._clarity, self._regularity = Clarity(), Regularity()
        self._has_breathed = False
        self._clear_t = -math.inf
        self._uncertain = 0
        self._raised_share = 0.0
        """Of the last seconds of this pause, that in which the envelope stood as high as in a breath."""
        self._missing_s = 0
        self._resumed_in_apnea = False
        self._doubtful: Artefact | None = None
        """The last burst that may have been a breath, since the clock was restarted."""
        self._artefact_t = -math.inf
        self._run = 0.0
        self._unproven_s = 0.0
        """Like the clock, but among artefacts a breath only sets it back."""

    def process(self, block: Block) -> Sequence[Event]:
        self._envelope.write(block.start, block.envelope)
        return super().process(block)

    def resume(self, conditions: Mapping[str, Condition]) -> Collection[str]:
        self._episodes.resume(conditions)
        self._resumed_in_apnea = "apnea" in conditions
        self._others = {name: name in conditions for name in self._others}
        return super().resume(conditions)

    def see(self, event: Event) -> None:
        if isinstance(event, Condition):
            if event.name in self._others:
                self._others[event.name] = event.active
        elif isinstance(event, Breath):
            self._lag.add(event, self.t)
            self._regularity.add(event)
            if event.valid:
                self._learn_level(event)
            if event.certain and not self._goes_by_envelope:
                self._count(event)
            self._uncertain += not event.certain
            self._run *= event.certain
        elif isinstance(event, Vitals):
            self._watch_for_missed_breaths(event)
        elif isinstance(event, Artefact):
            self._artefact_t, self._run = event.t, 0.0
            if event.doubted_from is not None and self._quiet_from is not None:
                self._doubtful, self._quiet_from = event, min(self._quiet_from, event.doubted_from)

    def tick(self, doubt: int) -> None:
        p, t = self.params, self.t
        if self._quiet_from is None:
            self._quiet_from = self._connected_t = self.first_t
        if doubt or t - self._disconnected_t < RECOVERY_S:
            self._lose_sight(doubt)
        else:
            self._connected_t = t
            if p.rule == "envelope" and self._envelope_is_raised():
                self._breathed(t, t)
        quiet_s = t - self._quiet_from - self._stopped_s
        if quiet_s > p.resume_s / 2:
            self._raised_share += (self._envelope_is_raised() - self._raised_share) / (p.resume_s * self.ticks_per_s)
        limit_s = min(p.apnea_s, p.with_bradycardia_s) if self._others["bradycardia"] else p.apnea_s
        self._unproven_s = min(max(self._unproven_s + 1 / self.ticks_per_s, quiet_s), p.cannot_tell_s)
        if self.holds("apnea") or self._others["no_signal"]:
            return
        if quiet_s < min(limit_s, p.cannot_tell_s):
            if self._unproven_s >= p.cannot_tell_s - UNPROVEN_LEAD_S:
                self.assert_condition("cannot_tell", "Breaths cannot be told from the bursts around them")
            return
        # A breath that began just inside the limit has yet to be reported.
        wait_s = 0.0 if self._goes_by_envelope else self._lag.seconds
        recheck_s = min(p.recheck_s + wait_s, RECHECK_PER_HIDDEN * self._hidden_s)
        in_view = quiet_s - self._hidden_s >= VIEWED_SHARE * limit_s and t - self._disturbed_t > recheck_s
        if quiet_s >= limit_s + wait_s and in_view:
            self._call_pause(limit_s)
        elif self._hidden_s >= p.cannot_tell_s or quiet_s >= max(p.cannot_tell_s, limit_s + wait_s):
            self.assert_condition("cannot_tell", f"Breathing is hidden by: {doubt_in_words(self._cause) or 'lead off'}")

    def _watch_for_missed_breaths(self, vitals: Vitals) -> None:
        """Time with a rate makes up for time without, so that a signal on the edge neither chatters nor is silent."""
        if vitals.respiratory_rate is not None:
            self._missing_s = max(self._missing_s - 1, 0)
            if not self._missing_s:
                self.clear_condition("weak_signal")
        elif vitals.quality == "weak" and (self._has_breathed or not self._resumed_in_apnea):
            self._missing_s = min(self._missing_s + 1, math.ceil(self.params.weak_for_s))
            if self._missing_s >= self.params.weak_for_s:
                self.assert_condition("weak_signal", "Breaths are too faint to count: move the electrodes")

    def _call_pause(self, limit_s: float) -> None:
        """No breath has been counted for the limit, with the signal in plain view."""
        assert self._quiet_from is not None
        if self._doubtful and self.t - self._doubtful.t < self.params.resume_s:
            self.assert_condition("cannot_tell", f"The bursts may not be breaths: {self._doubtful.reason}")
        elif self._has_breathed and self._uncertain > MOST_UNCERTAIN:
            self.assert_condition("cannot_tell", "Breaths cannot be told from the bursts around them")
        elif self._raised_share > (0.9 if self._clarity.is_strong else 0.4):
            self.assert_condition("cannot_tell", "Breathing is hidden by: noise")
        elif self._has_breathed and self._may_have_missed_breaths() and not self._goes_by_envelope:
            self.assert_condition("cannot_tell", "Breaths are too faint to tell a pause from missed ones")
        else:
            because = " with bradycardia" if limit_s < self.params.apnea_s else ""
            never = (
                ""
                if self._has_breathed or self._resumed_in_apnea
                else ". None has been seen yet: it may be the electrodes"
            )
            self._episodes.begin(self._quiet_from, f"No breath for {limit_s:g} s{because}{never}")
            self.clear_condition("cannot_tell")

    def _may_have_missed_breaths(self) -> bool:
        """Unless breaths are strong, a few in a row can be missed. In slow breathing that is as long as an apnea."""
        cycles = (self.t - self._last_onset) / self._clarity.usual_cycle_s
        return self._clear_t < self._last_onset - FADE_S or (cycles < SURE_RUN and not self._clarity.is_strong)

    @property
    def _goes_by_envelope(self) -> bool:
        return self.params.rule == "envelope" and self._level_uv is not None

    def _count(self, breath: Breath) -> None:
        """One clear breath restarts the clock. It takes two faint ones, and two to end an apnea."""
        first, self._last_onset = self._last_onset, breath.t
        is_faint = breath.evidence is not None and breath.evidence < FAINT_SHARE * self._clarity.usual_evidence
        weight = 0.5 if is_faint else 1.0
        self._run = weight + (self._run if breath.t - first < PAUSE * self._clarity.usual_cycle_s else 0.0)
        self._clarity.add(breath)
        if self._clarity.is_clear:
            self._clear_t = breath.t
        is_clear = self._clarity.is_clear and (breath.evidence is None or breath.evidence >= FAIR_EVIDENCE)
        if self._episodes.ongoing and is_faint and self._run < weight * SURE_RUN:
            return
        if (is_clear and not self._episodes.ongoing) or breath.t - first <= self.params.resume_s:
            self._breathed(first, breath.end, weight)

    def _breathed(self, onset: float, end: float, weight: float = 1.0) -> None:
        if self._episodes.ongoing:
            self._episodes.end(onset - self._stopped_s)
            if weight == 1:
                self._unproven_s = min(self._unproven_s, self.params.cannot_tell_s / 2)
            else:
                self.assert_condition("cannot_tell", "The bursts are much fainter than the breaths before the apnea")
        is_plain = weight == 1 and end - self._artefact_t > 2 * FADE_S
        is_sure = self._run >= SURE_RUN or is_plain or self._goes_by_envelope
        cycle_s = min(self._clarity.usual_cycle_s, self.params.resume_s / 2)
        credit_s = math.inf if is_sure else weight * CREDIT_CYCLES * cycle_s
        if self._regularity.is_erratic and not self._goes_by_envelope:
            credit_s = 0.0
        self._unproven_s = max(self._unproven_s - credit_s, 0.0)
        if self._unproven_s < self.params.cannot_tell_s / 2:
            self.clear_condition("cannot_tell")
        self._has_breathed, self._doubtful, self._uncertain = True, None, 0
        self._restart_clock(end)

    def _restart_clock(self, t: float) -> None:
        self._quiet_from, self._stopped_s, self._hidden_s, self._raised_share = t, 0.0, 0.0, 0.0

    def _lose_sight(self, doubt: int) -> None:
        t = self._disturbed_t = self.t
        self._cause = doubt or self._cause
        if doubt & DISCONNECTED:
            self._disconnected_t = t
        else:
            self._connected_t = t
        if not (self._others["lead_off"] or self._others["no_signal"]):
            self._hidden_s += 1 / self.ticks_per_s
            return
        self._stopped_s += 1 / self.ticks_per_s
        self._unproven_s = 0.0
        if doubt & api.LEAD_OFF and t - self._connected_t >= FORGET_S and not self._episodes.ongoing:
            self._restart_clock(t)

    def _learn_level(self, breath: Breath) -> None:
        level_uv = (breath.tonic_uv or 0.0) + self.params.level_share * (breath.p2p_uv or 0.0)
        usual_uv = self._level_uv or level_uv
        self._level_uv = usual_uv + (level_uv - usual_uv) / LEVEL_BREATHS

    def _envelope_is_raised(self) -> bool:
        latest = self._envelope.read(self.at + 1 - self._tick_samples, self.at + 1)
        return self._level_uv is not None and bool(latest.max() > self._level_uv)
