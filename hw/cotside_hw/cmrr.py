"""Common-mode rejection, from a tone that drives the tied leads while a spare channel records it.

The chip's clock may be 2 % off, so the tone is fitted at the frequency at which the spare channel shows it. Lost
samples get no weight, and a Hann window keeps stray mains out of the fit.
"""

import math
from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

_BAND_HZ: Final = (20.0, 70.0)
_MIN_DRIVE_UV: Final = 100_000.0
_MAX_DISTORTION: Final = 0.1
"""The most of a drive's RMS that may be other than one sine."""
_PADDING: Final = 16
_NEIGHBOURS_HZ: Final = 15.0
_DETECTION_SD: Final = 4.0
_MARGIN_SD: Final = 3.0


class Drive(NamedTuple):
    frequency_hz: float
    amplitude_uv: float


@dataclass(frozen=True, slots=True)
class Rejection:
    db: float
    at_least: bool
    """The residue was within the noise, so the true figure is higher."""

    def __str__(self) -> str:
        return f"{'at least ' * self.at_least}{self.db:.1f} dB"


def find_drive(spare_uv: NDArray[np.float64], present: NDArray[np.bool], rate_hz: float) -> Drive | None:
    """None unless the spare channel holds one strong, clean sine."""
    weights = np.hanning(len(spare_uv)) * present
    centred_uv = spare_uv - np.average(spare_uv, weights=weights)
    size = _PADDING * len(spare_uv)
    spectrum = np.abs(np.fft.rfft(centred_uv * weights, size))
    low, high = (round(edge_hz * size / rate_hz) for edge_hz in _BAND_HZ)
    peak = low + int(np.argmax(spectrum[low:high]))
    before, top, after = spectrum[peak - 1 : peak + 2]
    if top <= max(before, after):
        return None
    frequency_hz = (peak + (before - after) / (2 * (before - 2 * top + after))) * rate_hz / size
    amplitude_uv, rest_uv = _fit(spare_uv, weights, frequency_hz / rate_hz)
    distortion_uv = math.sqrt(np.average(rest_uv**2, weights=weights))
    if amplitude_uv < _MIN_DRIVE_UV or distortion_uv > _MAX_DISTORTION * amplitude_uv / math.sqrt(2):
        return None
    return Drive(float(frequency_hz), amplitude_uv)


def rejection(drive: Drive, channel_uv: NDArray[np.float64], present: NDArray[np.bool], rate_hz: float) -> Rejection:
    weights = np.hanning(len(channel_uv)) * present
    residue_uv, rest_uv = _fit(channel_uv, weights, drive.frequency_hz / rate_hz)
    # Noise gives the amplitudes at nearby frequencies a Rayleigh distribution, whose median a stray tone cannot move.
    amplitudes_uv = 2 * np.abs(np.fft.rfft(rest_uv * weights)) / weights.sum()
    near = np.abs(np.fft.rfftfreq(len(channel_uv), 1 / rate_hz) - drive.frequency_hz) < _NEIGHBOURS_HZ
    noise_uv = float(np.median(amplitudes_uv[near])) / math.sqrt(2 * math.log(2))
    at_least = residue_uv <= _DETECTION_SD * noise_uv
    largest_uv = max(residue_uv + _MARGIN_SD * noise_uv * at_least, math.ulp(1.0))
    return Rejection(round(20 * math.log10(drive.amplitude_uv / largest_uv), 1), at_least)


def _fit(
    values: NDArray[np.float64], weights: NDArray[np.float64], cycles_per_sample: float
) -> tuple[float, NDArray[np.float64]]:
    """The amplitude of a sine on a sloping baseline, and what the two leave."""
    phase = 2 * np.pi * cycles_per_sample * np.arange(len(values))
    basis = np.stack([np.cos(phase), np.sin(phase), np.ones(len(values)), np.linspace(-1, 1, len(values))])
    fitted = np.linalg.solve(basis * weights @ basis.T, basis @ (weights * values))
    return math.hypot(*fitted[:2]), values - fitted @ basis
