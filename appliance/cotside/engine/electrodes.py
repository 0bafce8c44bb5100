"""Judges each channel's electrodes from its last seconds of raw signal, for the person who is placing them.

The pipeline says when the beats and breaths were. All sizes are measured here, on each channel by itself, so they mean
the same whichever plugins run.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cotside.api import CLIPPED, LEAD_OFF, LOST, Beat, Breath, Event, Floats, Samples, Stream, Vitals

Verdict: TypeAlias = Literal["good", "fair", "poor", "off", "wait"]
Mask: TypeAlias = NDArray[np.bool_]

WINDOW_S: Final = 12.0
_SHORTEST_S: Final = 6.0
_NEWEST_S: Final = 1.0
"""Breaths in the newest second have not been reported yet. Contact is judged on it alone."""
_EMG_BAND_HZ: Final = (70.0, 240.0)
"""Above most of the heart's power, and within what the slowest sample rate holds."""
_HEART_BAND_HZ: Final = (5.0, 45.0)
_HUM_BAND_HZ: Final = (30.0, 500.0)
_QRS_S: Final = 0.04
"""On either side of an R peak, and at most a sixth of the time between beats."""
_LINE_HZ: Final = 1.0
"""The half-width of a spectral line."""
_PASSES: Final = 12
_HUM_RESIDUE: Final = 0.01
"""A line under this share of the hum may be what is left of that."""
_LINE_RATIO: Final = 30.0
"""Noise exceeds its median power by this factor in one bin in a thousand million."""
_FLAT_UV: Final = 0.05

GOOD_RATIO: Final = 2.5
"""On the simulated infant, the default chain calls the signal weak at 2.1 and good at 3.1."""
FAIR_RATIO: Final = 1.5
_STRONG_HUM_UV: Final = 500.0
"""A third of what the default chain can cancel."""
_LEAST_HEART_RATIO: Final = 1.5


@dataclass(frozen=True, kw_only=True)
class ElectrodeReading:
    label: str
    role: str
    verdict: Verdict
    finding: str
    advice: str = ""
    breath_to_rest: float | None = None
    """The RMS of the EMG during breaths over that between them."""
    heart_uv: float | None = None
    """The median peak-to-peak size of a QRS, or None if the channel does not show the heart."""
    hum_uv: float | None = None
    hum_hz: float | None = None
    interference: str = ""


def assess(stream: Stream, samples: Samples, events: Sequence[Event], vitals: Vitals | None) -> list[ElectrodeReading]:
    """One reading for each channel that has electrodes. The events' times count from the first of `samples`."""
    return [
        _assess(stream, column, samples, events, vitals)
        for column in sorted(stream.columns("emg", "ecg", "intercostal"))
    ]


def _assess(
    stream: Stream, column: int, samples: Samples, events: Sequence[Event], vitals: Vitals | None
) -> ElectrodeReading:
    channel, values, flags = stream.channels[column], samples.values[:, column], samples.flags[:, column]

    def unmeasured(verdict: Verdict, finding: str, advice: str = "") -> ElectrodeReading:
        return ElectrodeReading(label=channel.label, role=channel.role, verdict=verdict, finding=finding, advice=advice)

    newest = slice(-stream.samples(_NEWEST_S), None)
    is_only_emg = stream.columns("emg") == [column]
    unusable = (flags & (LEAD_OFF | CLIPPED) != 0) | (np.abs(values) >= channel.limit)
    if (flags[newest] & LEAD_OFF).any() or (is_only_emg and vitals and vitals.quality == "lead_off"):
        return unmeasured(
            "off", "An electrode is off", "Press both electrodes and the reference on, and check their clips"
        )
    if unusable[newest].any():
        return unmeasured(
            "off", "The signal is at the amplifier's limit", "Replace dry electrodes, and check the reference"
        )
    kept = flags & LOST == 0
    start = int(np.flatnonzero(unusable)[-1]) + 1 if unusable.any() else 0
    if np.count_nonzero(kept[start:]) < stream.samples(_SHORTEST_S):
        return unmeasured("wait", "Measuring", "Let go of the wires for ten seconds")
    if np.ptp(values[newest]) < _FLAT_UV:
        return unmeasured(
            "off", "The signal is flat", "Check the cable, and that the electrodes do not touch each other"
        )
    rows = np.arange(len(values))
    signal = np.interp(rows[start:], rows[kept], values[kept])
    events = [event.shifted(-start, stream.rate_hz) for event in events]
    return _judge(channel.label, channel.role, _Measures(signal, stream.rate_hz, events), vitals)


class _Measures:
    """All but the heart is measured between the QRS complexes, whose harmonics would pass for hum or for a tone."""

    def __init__(self, signal: Floats, rate_hz: float, events: Sequence[Event]) -> None:
        self._t = t = np.arange(len(signal)) / rate_hz
        self._hz = np.fft.rfftfreq(len(signal), 1 / rate_hz)
        beats_t = np.array([event.t for event in events if isinstance(event, Beat) and 0 < event.t < t[-1]])
        self._qrs_s = min(_QRS_S, float(np.median(np.diff(beats_t))) / 6) if len(beats_t) > 1 else _QRS_S
        # The ends count for little: the filters wrap round there, and the newest beats have not been reported.
        self._weight = _ramp(np.minimum(t, t[-1] - t) / _NEWEST_S - 0.5)
        if len(beats_t):
            nearest_t = beats_t[np.searchsorted((beats_t[1:] + beats_t[:-1]) / 2, t)]
            self._weight *= _ramp(2 * np.abs(t - nearest_t) / self._qrs_s - 2)
        signal = (signal - np.polynomial.Polynomial.fit(t, signal, 1)(t)) * _ramp(4 * np.minimum(t, t[-1] - t))

        fast = self._filtered(signal, _HUM_BAND_HZ)
        self.hum_uv, self.hum_hz = max((self._amplitude_uv(fast, hz), hz) for hz in (50.0, 60.0))
        harmonics = np.abs((self._hz + self.hum_hz / 2) % self.hum_hz - self.hum_hz / 2) <= _LINE_HZ
        hum = self._lines(fast, harmonics)
        self.heart_uv = self._heart_uv(self._filtered(signal - hum, _HEART_BAND_HZ), beats_t)
        fast -= hum
        self.tone: tuple[float, float] | None = None
        """The frequency and amplitude of the strongest line that is not the mains'."""
        if (hz := self._tone_hz(fast)) and (uv := self._amplitude_uv(fast, hz)) > _HUM_RESIDUE * self.hum_uv:
            self.tone = hz, uv
        breaths = [(event.t, event.end) for event in events if isinstance(event, Breath) and event.certain]
        self.breath_to_rest = self._breath_to_rest(self._filtered(fast, _EMG_BAND_HZ), breaths)

    def _filtered(self, signal: Floats, band_hz: tuple[float, float]) -> Floats:
        """As by a fourth-order Butterworth filter, run forwards and backwards."""
        gain = 1 / (1 + (band_hz[0] / np.maximum(self._hz, 1e-3)) ** 8) / (1 + (self._hz / band_hz[1]) ** 8)
        return np.fft.irfft(np.fft.rfft(signal) * gain, len(signal))

    def _mean(self, values: Floats, during: Mask | bool = True) -> float:
        weight = self._weight * during
        return float(values @ weight / total) if (total := weight.sum()) else 0.0

    def _lines(self, signal: Floats, bins: Mask) -> Floats:
        """The part of the signal at these frequencies. Each pass fills in more of what the weights leave out."""
        lines = np.zeros(len(signal))
        for _ in range(_PASSES):
            lines += np.fft.irfft(np.fft.rfft(self._weight * (signal - lines)) * bins, len(signal))
        return lines

    def _amplitude_uv(self, signal: Floats, hz: float) -> float:
        return math.sqrt(2 * self._mean(self._lines(signal, np.abs(self._hz - hz) <= _LINE_HZ) ** 2))

    def _heart_uv(self, heart: Floats, beats_t: Floats) -> float | None:
        """A channel shows the heart if it swings more at the beats than halfway between them."""
        if len(beats_t) < 3:
            return None
        at_beats_uv, between_uv = (
            float(np.median([np.ptp(heart[np.abs(self._t - t) <= self._qrs_s]) for t in times]))
            for times in (beats_t, (beats_t[1:] + beats_t[:-1]) / 2)
        )
        return at_beats_uv if at_beats_uv > _LEAST_HEART_RATIO * between_uv else None

    def _tone_hz(self, signal: Floats) -> float | None:
        band = (self._hz >= _EMG_BAND_HZ[0]) & (self._hz <= _HUM_BAND_HZ[1])
        power, hz = np.abs(np.fft.rfft(self._weight * signal)[band]) ** 2, self._hz[band]
        # The EMG's spectrum is not flat, so each bin is set against those within about 15 Hz.
        groups = np.array_split(power, max(1, round((hz[-1] - hz[0]) / 30)))
        is_line = np.concatenate([group > _LINE_RATIO * np.median(group) for group in groups])
        is_line &= np.abs((hz + self.hum_hz / 2) % self.hum_hz - self.hum_hz / 2) > 3 * _LINE_HZ
        return float(hz[np.argmax(power * is_line)]) if is_line.any() else None

    def _breath_to_rest(self, emg: Floats, breaths: Sequence[tuple[float, float]]) -> float | None:
        # Rest is taken from the later half of each pause, when the diaphragm has relaxed.
        pauses = [((end + onset) / 2, onset) for (_, end), (onset, _) in itertools.pairwise(breaths)]
        breath_uv2, rest_uv2 = (
            [power for span in spans if (power := self._mean(emg**2, (span[0] <= self._t) & (self._t < span[1])))]
            for spans in (breaths, pauses)
        )
        # Medians, since a pause may hold a breath that was not found.
        return math.sqrt(np.median(breath_uv2) / np.median(rest_uv2)) if breath_uv2 and rest_uv2 else None


def _ramp(x: Floats) -> Floats:
    """Rises smoothly from 0 at `x` = 0 to 1 at `x` = 1."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(x, 0.0, 1.0)) ** 2)


def _judge(label: str, role: str, measures: _Measures, vitals: Vitals | None) -> ElectrodeReading:
    quality = vitals.quality if vitals and role == "emg" else None
    interference = f"A tone at {measures.tone[0]:.0f} Hz, {measures.tone[1]:.1f} µV" if measures.tone else ""
    interference = interference or (vitals.reason if vitals and quality == "interference" else "")
    verdict, finding, advice = _verdict(role, measures, quality, interference)
    return ElectrodeReading(
        label=label,
        role=role,
        verdict=verdict,
        finding=finding,
        advice=advice,
        breath_to_rest=None if role == "ecg" else measures.breath_to_rest,
        heart_uv=measures.heart_uv,
        hum_uv=measures.hum_uv,
        hum_hz=measures.hum_hz,
        interference=interference,
    )


_MOVE: Final = "Move the pair to the costal margin, in the nipple lines, on clean dry skin"
_SPREAD: Final = "Set the two electrodes further apart, one on each side"
_HUM: Final = "Check the reference electrode, twist the leads together, and move mains cables away"
_EQUIPMENT: Final = "Move pumps, warmers and their cables away one at a time, and watch this line"


def _verdict(role: str, measures: _Measures, quality: str | None, interference: str) -> tuple[Verdict, str, str]:
    """The first that applies: what hides everything, then what disturbs, then what is too weak."""
    ratio, needs_breaths = measures.breath_to_rest, role != "ecg"
    unseen, no_heart = needs_breaths and ratio is None, measures.heart_uv is None
    cases: tuple[tuple[object, Verdict, str, str], ...] = (
        (quality == "mains", "poor", "Mains hum drowns the EMG", _HUM),
        (quality in ("movement", "learning"), "wait", "The signal has not settled", "Wait until the patient is still"),
        (unseen and interference, "poor", "Interference hides the breaths", _EQUIPMENT),
        (unseen, "poor", "No breaths are seen", f"Look at the patient. {_MOVE}"),
        (no_heart and not needs_breaths, "poor", "The heart does not show", _SPREAD),
        (measures.hum_uv > _STRONG_HUM_UV, "fair", "The mains hum is strong", _HUM),
        (interference, "fair", "Something else is picked up", _EQUIPMENT),
        (needs_breaths and (ratio or 0) < FAIR_RATIO, "poor", "Breaths barely stand out", _MOVE),
        (needs_breaths and ((ratio or 0) < GOOD_RATIO or quality == "weak"), "fair", "Breaths are faint", _MOVE),
        (no_heart, "fair", "The heart does not show", _SPREAD),
    )
    good: tuple[Verdict, str, str] = (
        "good",
        "Breaths and heart are clear" if needs_breaths else "The heart is clear",
        "",
    )
    return next(((verdict, finding, advice) for applies, verdict, finding, advice in cases if applies), good)
