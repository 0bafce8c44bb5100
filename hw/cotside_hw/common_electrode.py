"""Notices a loose common electrode, which the lead-off bits do not show.

The P and N inputs carry equal and opposite currents, which need no common electrode to return through, and the drive's
own comparator is blind while the drive is on (SBAS459K 9.3.1.7.5). With the N currents off, the P currents have only
the common electrode. If it is loose they charge the body to the rail, and every P input reads "off" (TI E2E 734377).

That test is blind to a loose N electrode, and it makes a step in the signal. So it runs only when there is the mains
that a floating body picks up, and the samples that it spoils are marked as lost.
"""

import enum
import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from cotside_hw.chip import Chip
from cotside_hw.frames import LEAD_OFF, LOST, Readings
from cotside_hw.models import Setup

_SUSPECT_UV: Final = 200.0
"""The amplitude of mains that starts a test. One team saw 0.3 to 33 mV with the common electrode off."""
_WINDOW_S: Final = 0.1
"""Whole cycles of both 50 and 60 Hz."""
_TONAL: Final = 0.1
"""Mains has at least this share of a window's power. What a step or a movement puts at 50 Hz has less."""
_EVERY_NS: Final = 0.4e9
_WINDOWS: Final = 3
"""Mains is in each of this many windows running. A QRS or a jolt is not."""
_CHARGE_NS: Final = 1e9
"""6 nA takes 2.5 nF to the rail in this time. That is the body, the cable and the input filters together."""
_SETTLE_NS: Final = 0.1e9
_RETEST_NS: Final = 600e9
"""Mains that was there when a test passed starts another only after this long, or once it has doubled."""


class _ElectrodeState(enum.Enum):
    WATCHING = enum.auto()
    TESTING = enum.auto()
    LOOSE = enum.auto()
    SETTLING = enum.auto()


class CommonElectrode:
    """For one spell of sampling, which begins with both currents on."""

    def __init__(self, chip: Chip, setup: Setup) -> None:
        self._chip = chip
        # With SRB1 there are no N currents, so the lead-off bits show a loose common electrode by themselves.
        self._sensed = [n for n, each in enumerate(setup.inputs) if each.on_patient and not setup.srb1]
        t = np.arange(round(_WINDOW_S * setup.rate_hz)) / setup.rate_hz
        self._phasors = np.exp(2j * np.pi * np.outer((50, 60), t)) * 2 / len(t)
        self._ramp = (t - t.mean())[:, None] / np.linalg.norm(t - t.mean())
        self._window: list[NDArray[np.float64]] = []
        self._missing = 0
        self._mains_uv = [0.0] * _WINDOWS
        self._state, self._until_ns = _ElectrodeState.WATCHING, 0.0
        self._passed_uv, self._passed_ns = 0.0, -math.inf

    @property
    def loose(self) -> bool:
        return self._state is _ElectrodeState.LOOSE

    def observe(self, readings: Readings) -> None:
        """Look for mains in a block, or mark it as lost if a test has spoilt it."""
        if self._state in (_ElectrodeState.TESTING, _ElectrodeState.SETTLING):
            readings.values_uv[:], readings.flags[:] = 0.0, LOST
        elif self._missing > 0:
            self._window.append(readings.values_uv)
            self._missing -= len(readings.values_uv)

    def advance(self, now_ns: float, flags: bytes) -> None:
        """Call this about ten times a second, with the newest frame's flags."""
        off = [bool(flags[n] & LEAD_OFF) for n in self._sensed]
        match self._state:
            case _ElectrodeState.WATCHING if off and now_ns >= self._until_ns and self._missing <= 0:
                if self._is_suspect(now_ns) and not any(off):
                    self._chip.sense_negative_inputs(on=False)
                    self._state, self._until_ns = _ElectrodeState.TESTING, now_ns + _CHARGE_NS
                else:
                    self._missing, self._until_ns = self._phasors.shape[1], now_ns + _EVERY_NS
            case _ElectrodeState.TESTING if all(off):
                self._state = _ElectrodeState.LOOSE
            case _ElectrodeState.TESTING if now_ns >= self._until_ns:
                self._passed_uv, self._passed_ns = max(self._mains_uv), now_ns
                self._end_test(now_ns)
            case _ElectrodeState.LOOSE if not all(off):
                self._passed_uv = 0.0
                self._end_test(now_ns)
            case _ElectrodeState.SETTLING if now_ns >= self._until_ns:
                self._state = _ElectrodeState.WATCHING

    def _end_test(self, now_ns: float) -> None:
        self._chip.sense_negative_inputs(on=True)
        self._mains_uv = [0.0] * _WINDOWS
        self._state, self._until_ns = _ElectrodeState.SETTLING, now_ns + _SETTLE_NS

    def _is_suspect(self, now_ns: float) -> bool:
        if self._window:
            window_uv = np.concatenate(self._window)[: self._phasors.shape[1], self._sensed]
            self._window.clear()
            window_uv -= self._ramp @ (self._ramp.T @ window_uv)
            tones_uv = np.abs(self._phasors @ window_uv).max(axis=0)
            tones_uv *= tones_uv**2 / 2 > _TONAL * window_uv.var(axis=0)
            self._mains_uv = [*self._mains_uv[1:], float(tones_uv.max())]
        known_uv = self._passed_uv if now_ns - self._passed_ns < _RETEST_NS else 0.0
        return min(self._mains_uv) > max(_SUSPECT_UV, 2 * known_uv)
