"""Bradycardia (D'Aquino 2019, section 5.2), tachycardia, and a heart that can no longer be found.

Departures from the paper: the baseline is held while the rate is falling, and through the episode, or a long
bradycardia would become its own baseline and end the alarm. After `baseline_hold_s` it is learned anew, so that only
the fixed limit can keep an episode going. A tachycardia does not enter it, or its end would read as a bradycardia.
"""

import math
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from typing import Final

from cotside.api import (
    LEAD_OFF,
    LOST,
    Beat,
    Block,
    Breath,
    Condition,
    Context,
    Event,
    Flags,
    Params,
    Tape,
    Vitals,
    param,
)
from cotside_plugins.analyzers.episodes import RateEpisodes
from cotside_plugins.analyzers.heart_leads import has_baseline_shifted, heart_doubt
from cotside_plugins.analyzers.heart_rate import LONGEST_INTERVAL_S
from cotside_plugins.analyzers.watcher import Watcher

FALLING_SHARE: Final = 0.85
"""A rate under this share of the baseline stays out of it, unless it stays there without becoming an episode."""

SHORTEST_BASELINE_S: Final = 5
LONGEST_ASYSTOLE_S: Final = 10
REGAINED_S: Final = 4
"""A rate that was long lost must be back for so long to end its alarm, since an artefact can give one for a moment."""

SEARCH_S: Final = 16.0
"""How long a heart is sought at the start. The slowest, at 15/min, has beaten four times by then."""

ALARMS: Final = ("asystole", "bradycardia", "tachycardia", "no_heart_rate")
NEVER_FOUND: Final = (
    "No heartbeat has been found. It may be the electrodes. For an EMG with no ECG, set analyzers.heart.has_ecg=false"
)


class HeartParams(Params):
    low_rate: float = param(100.0, "Bradycardia is a rate under", unit="/min", ge=20, le=500, adult=40.0, rodent=200.0)
    low_for_s: float = param(3.0, "How long the rate is under that limit before the alarm", unit="s", ge=0, le=60)
    low_share: float = param(
        2 / 3, "Bradycardia is also a rate under this share of the baseline; 0 for never", ge=0, le=0.8
    )
    low_share_for_s: float = param(4.0, "How long the rate is under that share before the alarm", unit="s", ge=0, le=60)
    baseline_s: float = param(30.0, "The baseline is a mean over", unit="s", ge=10, le=600)
    baseline_hold_s: float = param(
        600.0, "After so long in a bradycardia, the baseline is learned anew", unit="s", ge=60, le=3600
    )
    high_rate: float = param(200.0, "Tachycardia is a rate over", unit="/min", ge=60, le=900, adult=140.0, rodent=550.0)
    high_for_s: float = param(5.0, "How long the rate is high before the alarm", unit="s", ge=0, le=120)
    asystole_s: float = param(
        4.0, "Asystole is so long with no beat and no breath", unit="s", ge=3, le=LONGEST_ASYSTOLE_S
    )
    breathing_asystole_s: float = param(
        10.0, "Asystole is also so long with no beat, breaths or not", unit="s", ge=3, le=60
    )
    unknown_s: float = param(20.0, "The alarm for a heart rate that is hidden comes after", unit="s", ge=5, le=600)
    has_ecg: bool = param(True, "False for an EMG with no ECG in it, such as a needle's: the heart's alarms are off")


class Heart(Watcher[HeartParams]):
    """Raises `bradycardia`, `tachycardia`, `asystole` and `no_heart_rate`."""

    alarms = ALARMS
    requires = ("vitals",)
    reads = (Beat, Breath, Vitals)

    def __init__(self, params: HeartParams, context: Context) -> None:
        super().__init__(params, context)
        self._ecg_columns = context.stream.columns("ecg")
        self._columns = context.stream.columns("emg", "ecg")
        self._raw = Tape(context.stream.samples(LONGEST_ASYSTOLE_S))
        self._slow = RateEpisodes("bradycardia", self, "under")
        self._fast = RateEpisodes("tachycardia", self, "over")
        self._vitals: Vitals | None = None
        self._baseline: deque[float] = deque()
        self._falling_s = 0
        self._over_low_rate = False
        """The ongoing bradycardia is one by the baseline alone, so a fall under the fixed limit is news."""
        self._last_breath_end = self._last_beat_t = -math.inf
        self._beatless_from: float | None = None
        """The last beat, or the last moment at which one could have gone unseen."""
        self._had_rate = False
        self._contact_held = False
        """Since the last rate, no lead has been off and the baseline has not shifted."""
        self._unknown_s = 0.0
        """The seconds without a rate that a normal rate, or one with an alarm of its own, has yet to make up for."""

    @classmethod
    def alarms_off(cls, params: HeartParams) -> Collection[str]:
        return () if params.has_ecg else ALARMS

    def resume(self, conditions: Mapping[str, Condition]) -> Collection[str]:
        self._slow.resume(conditions)
        self._fast.resume(conditions)
        return super().resume(conditions)

    def process(self, block: Block) -> Sequence[Event]:
        self._raw.write(block.start, block.raw)
        return super().process(block)

    def flags(self, block: Block) -> Flags:
        return heart_doubt(block, self._ecg_columns)

    def see(self, event: Event) -> None:
        if isinstance(event, Beat):
            # A lone beat is no rhythm.
            if self.t - self._last_beat_t <= LONGEST_INTERVAL_S:
                self._beatless_from = self.t
            self._last_beat_t = self.t
        elif isinstance(event, Vitals):
            self._vitals = event
        elif isinstance(event, Breath) and event.certain:
            self._last_breath_end = event.end

    def tick(self, doubt: int) -> None:
        p = self.params
        if doubt or self._beatless_from is None or not p.has_ecg:
            self._beatless_from = self.t
        if self._vitals is None or not p.has_ecg:
            return
        rate = self._vitals.heart_rate
        self._follow_rate(rate)
        if rate is not None:
            self._had_rate = self._contact_held = True
            # A rate that is beyond a limit ends these only once its own alarm has taken their place.
            if self._slow.ongoing or not self._slow.beyond:
                self._unknown_s = max(min(self._unknown_s, p.unknown_s) - p.unknown_s / REGAINED_S, 0.0)
                if not self._unknown_s:
                    self.clear_condition("asystole")
                    self.clear_condition("no_heart_rate")
        elif doubt & LEAD_OFF:
            self._contact_held = False
            # Half the wait is left for finding the beats again. The rest runs on, for a lead that comes and goes.
            self._unknown_s += self._unknown_s < p.unknown_s / 2
        # Where no heart was ever found, there may be no patient. `no_signal` is the high alarm for that.
        elif self._had_rate or self._vitals.quality != "no_signal" or doubt & LOST:
            self._miss_heart(self.t - self._beatless_from, emg_on=self._vitals.quality != "lead_off")

    def _follow_rate(self, rate: float | None) -> None:
        p, slow, was_slow = self.params, self._slow, self._slow.ongoing
        if not was_slow:
            known = len(self._baseline) >= SHORTEST_BASELINE_S
            slow.baseline = sum(self._baseline) / len(self._baseline) if known else None
        elif self.t - slow.recognised_t >= p.baseline_hold_s:
            slow.baseline = None
            self._baseline.clear()
        baseline, under = slow.baseline or 0.0, rate is not None and rate < p.low_rate
        slow.follow(rate, max(p.low_rate, p.low_share * baseline), p.low_for_s if under else p.low_share_for_s)
        self._fast.follow(rate, p.high_rate, p.high_for_s)
        if rate is None:
            return
        self._learn_baseline(rate, baseline)
        if under and self._over_low_rate:
            self.assert_condition("bradycardia", f"{rate:.0f}/min, under {p.low_rate:.0f}/min", worse=True)
        if under or not slow.ongoing:
            self._over_low_rate = False
        elif not was_slow or rate >= (1 + slow.RETURN_SHARE) * p.low_rate:
            self._over_low_rate = True

    def _learn_baseline(self, rate: float, baseline: float) -> None:
        self._falling_s = self._falling_s + 1 if rate < FALLING_SHARE * baseline else 0
        if not (self._slow.beyond or self._fast.beyond or 0 < self._falling_s <= self.params.baseline_s):
            self._baseline.append(rate)
            while len(self._baseline) > self.params.baseline_s:
                self._baseline.popleft()

    def _miss_heart(self, beatless_s: float, *, emg_on: bool) -> None:
        p = self.params
        self._unknown_s += 1
        still = self.t - self._last_breath_end >= p.asystole_s
        if self._contact_held and p.asystole_s <= beatless_s <= LONGEST_ASYSTOLE_S:
            raw_uv = self._raw.read(self.at - self.context.stream.samples(beatless_s), self.at)
            self._contact_held = not has_baseline_shifted(raw_uv[:, self._columns], self.rate_hz)
        # After a poor contact, the amplifier may need some seconds to recover, and the detector to find the beats.
        limit_s = p.asystole_s if still and self._contact_held else p.breathing_asystole_s
        if self._had_rate and beatless_s >= limit_s:
            self.assert_condition("asystole", "No heartbeat and no breath" if still and emg_on else "No heartbeat")
            self._fast.follow(0.0, p.high_rate, p.high_for_s)  # A heart that has stopped is no longer fast.
        elif beatless_s >= max(limit_s, SEARCH_S):
            self.assert_condition("asystole", NEVER_FOUND)
        if self.holds("asystole"):
            self.clear_condition("no_heart_rate")
        elif self._unknown_s >= p.unknown_s:
            self.assert_condition("no_heart_rate", "The heartbeats cannot be made out")
