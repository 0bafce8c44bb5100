"""The rates and the state of the signal, each second. Raises `no_signal`."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Final

import numpy as np

from cotside import api
from cotside.api import Artefact, Beat, Block, Breath, Context, Event, Params, Quality, Tape, param
from cotside_plugins.analyzers.breath_rate import BreathRate
from cotside_plugins.analyzers.clarity import GAP_RATIO, Clarity
from cotside_plugins.analyzers.heart_rate import HeartRate
from cotside_plugins.analyzers.watcher import Watcher
from cotside_plugins.dsp.burst_run import PAUSE

FLAG_STATES: Final[dict[int, tuple[Quality, str]]] = {
    api.LEAD_OFF: ("lead_off", "An electrode is off"),
    api.LOST: ("no_signal", "Samples were lost"),
    api.CLIPPED: ("clipped", "The signal is at the amplifier's limit"),
    api.FLAT: ("no_signal", "The signal is flat"),
    api.HUM: ("mains", "Mains hum at 50 or 60 Hz drowns the EMG"),
    api.MOVEMENT: ("movement", "Movement disturbs the signal"),
    api.LEARNING: ("learning", "Learning the signal"),
}
"""The most telling first."""

FLAT_ALARM_S: Final = 2
EMG_ALONE_SILENT_S: Final = 60.0
"""Where there never was an ECG, silence after breathing is an apnea. Only after this long is it no signal as well."""

STRENGTH_BREATHS: Final = 10
STRONG_AGAIN: Final = 1.2
LEAST_FOUND_SHARE: Final = 0.5
"""Where fewer faint breaths are found, an even run of them may be every second one."""
ARTEFACTS: Final = 2
"""So many within the window of the respiratory rate take the quality off good. One may be a cough."""
MASKED_SHARE: Final = 0.3
"""In a pause, an envelope that stays this share of the P2P above the tonic level may hide the breaths."""


class VitalsParams(Params):
    heart_window_s: float = param(5.0, "The heart rate is a mean over", unit="s", ge=2, le=12)
    breath_window_s: float = param(12.0, "The respiratory rate is a mean over", unit="s", ge=5, le=120, adult=30.0)
    lowest_heart_rate: float = param(
        40.0,
        "Slower spikes are no heart until a patient has been seen",
        unit="/min",
        ge=20,
        le=300,
        adult=30.0,
        rodent=80.0,
    )
    silent_s: float = param(
        16.0, "So long with neither heart nor breathing is no signal", unit="s", ge=5, le=25, adult=18.0
    )
    weak_ratio: float = param(2.0, "The signal is weak when P2P is under this many times the tonic level", ge=0, le=10)


class Vitals(Watcher[VitalsParams]):
    """Gives the heart rate, the respiratory rate and the quality of the signal each second."""

    alarms = ("no_signal",)
    reads = (Artefact, Beat, Breath)

    def __init__(self, params: VitalsParams, context: Context) -> None:
        super().__init__(params, context)
        self._heart = HeartRate(context)
        self._breathing = BreathRate()
        self._had_heart = False
        self._last_breath_t = -math.inf
        self._silent_s = 0.0
        self._flat_s = 0
        self._p2p_uv = self._tonic_uv = 0.0
        self._weak = self._masked = False
        self._second = math.ceil(self.rate_hz)
        self._envelope = Tape(self._second)
        self._clarity = Clarity()
        self._artefacts: deque[Artefact] = deque(maxlen=4 * ARTEFACTS)

    def process(self, block: Block) -> Sequence[Event]:
        self._heart.record(block)
        self._envelope.write(block.start, block.envelope)
        return super().process(block)

    def see(self, event: Event) -> None:
        if isinstance(event, Artefact):
            self._artefacts.append(event)
            return
        if not isinstance(event, Breath):
            self._heart.add(event.t, self.t)
            return
        self._breathing.add(event, self.t)
        if event.certain:
            self._last_breath_t = self.t
            self._clarity.add(event)
            # One breath is no proof of a patient, but buys time for the next.
            self._silent_s = max(0.0, self._silent_s - self.params.breath_window_s / 4)
            self._p2p_uv += ((event.p2p_uv or 0.0) - self._p2p_uv) / STRENGTH_BREATHS
            self._tonic_uv += ((event.tonic_uv or 0.0) - self._tonic_uv) / STRENGTH_BREATHS
            self._weak = self._p2p_uv < self.params.weak_ratio * self._tonic_uv * (STRONG_AGAIN if self._weak else 1)

    def tick(self, doubt: int) -> None:
        p = self.params
        if doubt:
            self._breathing.interrupt(self.t)
        lowest_rate = 0.0 if self._had_heart or self._breathing.found else p.lowest_heart_rate
        heart_rate = self._heart.each_second(self.at, p.heart_window_s, lowest_rate, doubt)
        while self._artefacts and self._artefacts[0].t < self.t - p.breath_window_s:
            self._artefacts.popleft()
        self._masked = self._is_masked()
        none_missed = self._clarity.is_clear and not self._masked and len(self._artefacts) < ARTEFACTS
        longest_cycle_s = None if none_missed else GAP_RATIO * self._clarity.usual_cycle_s
        breath_rate = self._breathing.each_second(self.t, p.breath_window_s, longest_cycle_s)
        # Lone bursts over a high background may be any muscle's, with the breaths unseen between them.
        are_lone = self._weak and not self._breathing.found
        if are_lone or (not self._clarity.is_clear and self._clarity.found_share < LEAST_FOUND_SHARE):
            breath_rate = None
        self._watch_for_life(doubt, beating=heart_rate is not None)
        quality, reason = self._quality(doubt)
        self.emit(
            api.Vitals(
                t=self.t,
                at=self.at,
                heart_rate=None if heart_rate is None else round(heart_rate, 1),
                respiratory_rate=round(breath_rate, 1)
                if breath_rate is not None and quality in ("good", "weak", "interference")
                else None,
                quality=quality,
                reason=reason,
            )
        )

    def _is_masked(self) -> bool:
        """Whether the breaths stopped showing as the background rose."""
        if self.t - self._last_breath_t < PAUSE * self._clarity.usual_cycle_s:
            return False
        envelope = self._envelope.read(self.at + 1 - self._second, self.at + 1)
        return bool(np.median(envelope) > self._tonic_uv + MASKED_SHARE * self._p2p_uv)

    def _watch_for_life(self, doubt: int, *, beating: bool) -> None:
        self._had_heart = self._had_heart or beating
        self._flat_s = self._flat_s + 1 if doubt & api.FLAT and not doubt & api.LEAD_OFF else 0
        breathing = self._breathing.found and self.t - self._last_breath_t <= 1
        if self._flat_s > FLAT_ALARM_S:
            self.assert_condition("no_signal", "The signal is flat")
            return
        if beating or breathing:
            self._silent_s = 0.0
            self.clear_condition("no_signal")
            return
        if doubt & api.LEAD_OFF:
            self._silent_s = 0.0
            return
        # Movement and mains can hide a patient who is known to be there. That is for `cannot_tell`.
        known = self._had_heart or self._breathing.found
        if not (known and doubt & ~api.FLAT):
            self._silent_s += 1
        emg_alone = known and not self._had_heart
        if self._silent_s >= (EMG_ALONE_SILENT_S if emg_alone else self.params.silent_s):
            self.assert_condition("no_signal", "Neither heartbeat nor breathing, with the leads on")
            self._breathing.found = False

    def _quality(self, doubt: int) -> tuple[Quality, str]:
        if self.holds("no_signal") and not doubt & (api.LEAD_OFF | api.LOST | api.CLIPPED | api.FLAT | api.HUM):
            return "no_signal", "Neither heartbeat nor breathing"
        if doubt:
            return next(state for flag, state in FLAG_STATES.items() if doubt & flag)
        if not (self._had_heart or self._breathing.found):
            return "learning", "Looking for heartbeats and breaths"
        if len(self._artefacts) >= ARTEFACTS:
            return "interference", _in_words(self._artefacts)
        if self._last_breath_t == -math.inf:
            learning = self.t - self.first_t < self.params.silent_s
            return ("learning", "Looking for breaths") if learning else ("weak", "No breath has been seen")
        if self._masked:
            return "interference", "Noise may hide the breaths"
        if self._weak or not self._clarity.is_clear:
            return "weak", "Breaths barely stand out from the background"
        return "good", ""


def _in_words(artefacts: Sequence[Artefact]) -> str:
    tones_hz = sorted(artefact.tone_hz for artefact in artefacts if artefact.tone_hz)
    if len(tones_hz) >= ARTEFACTS or artefacts[-1].tone_hz:
        return f"Interference at {tones_hz[len(tones_hz) // 2]:.0f} Hz"
    return f"Bursts that are not breaths: {artefacts[-1].reason}"
