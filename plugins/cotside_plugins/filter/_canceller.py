"""A bank of sinusoids that follows a channel's spectral lines, and predicts their sum one sample ahead.

Each line has a Kalman filter for its complex amplitude and that amplitude's slope. The measurement noise is the power
of what the bank fails to predict at that moment, so the bank coasts through a QRS complex and nothing rings. The bank's
own error must not count as such noise, or it would coast just when it is wrong. A fast LMS filter at each line
therefore takes that error out first.

Each line's process noise is learned. It grows while the innovation holds power at that line's frequency, and decays
otherwise. So a steady line gets a notch of a fraction of a hertz, and one that swells or is switched gets a wide one.

A tone near half the sample rate cannot be told from its alias, and the two beat. They are followed as one line at
exactly that frequency, whose size swings as a sine. Mains gives such a tone at 500 samples a second.
"""

import cmath
import math
from typing import Final

from cotside.api import Profile
from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp import iir
from cotside_plugins.dsp.spectral_lines import MOST_LINES

_HEART_HZ: Final = 42.0
"""The bank learns from the signal through a high-pass at this corner, which turns down P and T waves."""
_NOISE_S: Final = 0.005
"""The time constant of the measurement noise: short enough to rise with a QRS complex."""
_ERROR_HZ: Final = 12.0
"""The half-width of those LMS filters, where the next line leaves room for it."""
_ERROR_MARGIN: Final = 2.5
"""They take some of the EMG out too, so the noise is up to this many times the power that they leave."""
_FRAME_S: Final = 0.02
"""How often widths and frequencies are set."""
_RESIDUAL_S: Final = 0.06
"""The time constant over which the innovation's power at a line is measured."""
_CHANCE: Final[dict[Profile, float]] = {"neonate": 0.14, "adult": 0.21, "rodent": 0.14}
"""The share of that power which may lie at a line by chance: three times the mean for an EMG 180 or 120 Hz wide."""
_ATTACK: Final = 35.0
"""In a frame, the square of a line's width grows by this many times its share beyond chance."""
_DECAY: Final = 0.001
"""Otherwise the width shrinks by this share, which makes a time constant of 20 s."""
_NARROWEST_HZ: Final = 0.12
_FIRST_HZ: Final = 1.5
_WIDEST_HZ: Final = 20.0
_ALIAS_HZ: Final = 1.0
"""A tone within this of half the sample rate is followed together with its alias."""
_SPACING: Final = 3.5
"""Lines lie this many widths apart at least. Filters that overlap more chase each other, and grow without bound."""
_DAMPING: Final = 0.25
"""A slope fades at this share of its line's width. Undamped, a comb of lines builds up a pulse where it coasts."""
_STEERING: Final = 0.05
"""The share of its phase's turning that a line's frequency takes over in a frame."""
_SIGNIFICANT: Final = 20.0
"""A line is present while its power is this many times its variance."""
_ABSENT_S: Final = 20.0
"""It is dropped once it has been absent for so long. Presence makes up for absence ten times over."""


def canceller(rate_hz: float, profile: Profile) -> Record:
    """Frequencies and widths are in radians per sample. Variances are those of one component of a phasor, in µV²."""
    frame = max(round(_FRAME_S * rate_hz), 2)
    lines = records(
        MOST_LINES,
        radians=0.0,
        width=0.0,
        turn=0j,
        gain=0j,
        slope_gain=0j,
        amplitude_uv=0j,
        slope_uv=0j,
        variance=0.0,
        covariance=0.0,
        slope_variance=0.0,
        process_noise=0.0,
        error_uv=0j,
        error_pace=0.0,
        residual=0j,
        peak_uv2=0.0,
        absent_s=0.0,
        age_s=0.0,
        # For a line at half the sample rate: the squares of its beat's frequency, its size and its slope.
        beat=0.0,
        size_uv2=0.0,
        slope_uv2=0.0,
    )
    made: Record = records(
        lines=lines,
        count=0,
        per_hz=2 * math.pi / rate_hz,
        highpass=iir.highpass(_HEART_HZ, rate_hz),
        noise_pace=1 / max(_NOISE_S * rate_hz, 3),
        innovation_uv2=1.0,
        left_uv2=1.0,
        peak_uv2=0.0,
        frame=frame,
        frames=0,
        filled=0,
        keep=math.exp(-frame / (_RESIDUAL_S * rate_hz)),
        precision=0.0,
        mean_noise_uv2=1.0,
        # At a low rate the EMG is narrower too.
        chance=_CHANCE[profile] * max(480 / rate_hz, 1),
        predicted_uv=0.0,
        error_uv=0.0,
        variance=0.0,
    )[0]
    return made


@kernel
def predict(bank: Record) -> float:
    """The interference in the next sample."""
    total_uv = highpassed_uv = error_uv = variance = 0.0
    for i in range(bank.count):
        line: Record = bank.lines[i]
        amplitude_uv = line.amplitude_uv = (line.amplitude_uv + line.slope_uv) * line.turn
        slope_uv = line.slope_uv = line.slope_uv * line.turn - line.beat * amplitude_uv
        highpassed_uv += amplitude_uv.real
        total_uv += (amplitude_uv * line.gain + slope_uv * line.slope_gain).real
        line.error_uv *= line.turn
        error_uv += line.error_uv.real
        line.variance += 2 * line.covariance + line.slope_variance
        line.covariance += line.slope_variance
        line.slope_variance += line.process_noise
        variance += line.variance
    bank.predicted_uv, bank.error_uv, bank.variance = highpassed_uv, error_uv, variance
    return total_uv


@kernel
def observe(bank: Record, value_uv: float, trusted: bool) -> float:
    """Take in that sample. Returns what was not predicted, in standard deviations."""
    highpassed_uv = iir.step(bank.highpass, value_uv)
    innovation_uv = highpassed_uv - bank.predicted_uv
    bank.peak_uv2 = max(bank.peak_uv2, highpassed_uv * highpassed_uv)
    left_uv = trusted * (innovation_uv - bank.error_uv)
    if trusted:
        bank.innovation_uv2 += bank.noise_pace * (innovation_uv * innovation_uv + 1e-6 - bank.innovation_uv2)
        bank.left_uv2 += bank.noise_pace * (left_uv * left_uv + 1e-6 - bank.left_uv2)
    precision = trusted / (min(bank.innovation_uv2, _ERROR_MARGIN * bank.left_uv2) + bank.variance)
    weighted = precision * innovation_uv
    for i in range(bank.count):
        line: Record = bank.lines[i]
        variance, covariance = line.variance, line.covariance
        line.amplitude_uv = complex(line.amplitude_uv.real + variance * weighted, line.amplitude_uv.imag)
        line.slope_uv = complex(line.slope_uv.real + covariance * weighted, line.slope_uv.imag)
        line.variance -= 0.5 * precision * variance * variance
        line.covariance -= 0.5 * precision * variance * covariance
        line.slope_variance -= 0.5 * precision * covariance * covariance
        line.error_uv = complex(line.error_uv.real + line.error_pace * left_uv, line.error_uv.imag)
        line.residual = line.residual * line.turn + weighted
    bank.precision += precision
    bank.filled += 1
    normalised: float = innovation_uv * math.sqrt(trusted / (bank.innovation_uv2 + bank.variance))
    return normalised


@kernel
def add(bank: Record, radians: float, is_pure: bool) -> bool:
    """Follow a line at this frequency, unless the bank is full or one of its notches covers it."""
    first_width = _FIRST_HZ * bank.per_hz
    beat = math.pi - radians if math.pi - radians < _ALIAS_HZ * bank.per_hz else 0.0
    radians = math.pi if beat else radians
    for i in range(bank.count):
        if abs(bank.lines[i].radians - radians) < max(first_width, 0.0 if is_pure else _SPACING * bank.lines[i].width):
            return False
    if bank.count < MOST_LINES:
        line: Record = bank.lines[bank.count]
        bank.count += 1
        line.radians, line.width, line.peak_uv2, line.absent_s = radians, first_width, 0.0, 0.75 * _ABSENT_S
        line.amplitude_uv = line.slope_uv = line.error_uv = line.residual = 0
        line.age_s = line.error_pace = line.size_uv2 = line.slope_uv2 = 0.0
        line.beat = beat * beat
        line.variance, line.covariance = 10 * bank.mean_noise_uv2 * first_width, 0.0
        line.slope_variance = bank.mean_noise_uv2 * first_width**3
        line.process_noise = bank.mean_noise_uv2 * first_width**4
        _tune(bank, line)
    return True


@kernel
def end_frame(bank: Record) -> None:
    """Due once `filled` reaches `frame`. Sets each line's width and frequency, and drops those that have gone."""
    samples = bank.frame / (1 - bank.keep)
    if bank.precision * bank.innovation_uv2 > 1:
        bank.mean_noise_uv2 = samples / bank.precision
    if bank.innovation_uv2 > 4 * bank.peak_uv2:
        # The bank adds more than the signal has lately held, so it starts again.
        bank.count = 0
    bank.frames += 1
    scale = 2 * bank.mean_noise_uv2 / samples**2
    for i in range(bank.count - 1, -1, -1):
        line: Record = bank.lines[i]
        gap = min(line.radians, 2 * (math.pi - line.radians)) if line.radians != math.pi else math.pi
        for other in range(bank.count):
            if other != i:
                gap = min(gap, abs(bank.lines[other].radians - line.radians))
        _widen(bank, line, scale * _power(line.residual), gap)
        # The sum of the paces must stay under 2, or the LMS filters diverge.
        line.error_pace = min(2 * _ERROR_HZ * bank.per_hz, gap / _SPACING, 1 / bank.count)
        line.peak_uv2 = max(line.peak_uv2 * (1 - _FRAME_S), _power(line.amplitude_uv))
        if line.radians == math.pi:
            _learn_beat(line)
        else:
            _steer(bank, line)
        present = _power(line.amplitude_uv) > _SIGNIFICANT * min(line.variance, bank.mean_noise_uv2 * bank.per_hz)
        line.absent_s = max(line.absent_s + _FRAME_S * (-10 if present else 1), 0.0)
        line.residual *= bank.keep
        if line.absent_s > _ABSENT_S or gap < _SPACING * _NARROWEST_HZ * bank.per_hz:
            bank.count -= 1
            bank.lines[i] = bank.lines[bank.count]
    bank.precision *= bank.keep
    bank.peak_uv2 *= 1 - _FRAME_S
    bank.filled = 0


@kernel
def _widen(bank: Record, line: Record, share: float, gap: float) -> None:
    """`share` is that of the innovation's power which lies at this line, and `gap` the distance to the next one."""
    # A new line is at first part of the measurement noise, which falls as the line is acquired.
    line.age_s += _FRAME_S
    widest = min(min(_FIRST_HZ * (1 + line.age_s**2), _WIDEST_HZ) * bank.per_hz, gap / _SPACING)
    # A steady filter's width is the fourth root of process noise over measurement noise.
    line.width = math.sqrt(math.sqrt(line.process_noise / bank.mean_noise_uv2))
    growth = math.sqrt(1 + _ATTACK * max(share - bank.chance, 0.0))
    # Even a steady line wanders by some share of itself, so a stronger one needs a wider notch.
    narrowest = _NARROWEST_HZ * bank.per_hz * math.sqrt(math.sqrt(1 + _power(line.amplitude_uv) / bank.mean_noise_uv2))
    growth = max(growth, min(narrowest / line.width, 1.1))
    if line.width > widest:
        growth = max(widest / line.width, 0.8)
    elif growth > 1:
        growth = min(growth, widest / line.width)
        line.variance *= growth
        line.covariance *= growth**2
        line.slope_variance *= growth**3
    elif line.peak_uv2 < bank.mean_noise_uv2:
        # A wide notch takes more from the EMG than so faint a line adds, so it narrows as a mean over its life would.
        growth = 1 - max(_DECAY, _FRAME_S / (line.age_s + 2))
    else:
        growth = 1 - _DECAY
    line.process_noise *= growth**4


@kernel
def _steer(bank: Record, line: Record) -> None:
    """Move the turning of the phase out of the slope and into the frequency."""
    turning = (line.slope_uv * line.amplitude_uv.conjugate()).imag / (line.peak_uv2 + _SIGNIFICANT * line.variance)
    step = _STEERING * turning
    line.radians += step
    line.slope_uv = (line.slope_uv - 1j * step * line.amplitude_uv) / (1 + _DAMPING * line.width * bank.frame)
    line.turn *= complex(1 - step * step / 2, step)
    if bank.frames & 15 == 0:
        _tune(bank, line)


@kernel
def _learn_beat(line: Record) -> None:
    """A sine's frequency is the RMS of its slope over its own. The window is `_ABSENT_S`, and shorter at first.

    A new line lags its tone, so the frequency at which it was found gives way only slowly.
    """
    pace = _FRAME_S / min(line.age_s / 2 + _FRAME_S, _ABSENT_S)
    line.size_uv2 += pace * (_power(line.amplitude_uv) + line.variance - line.size_uv2)
    line.slope_uv2 += pace * (_power(line.slope_uv) - line.slope_uv2)
    line.beat += min(line.age_s / _ABSENT_S, 1.0) ** 2 * (line.slope_uv2 / line.size_uv2 - line.beat)


@kernel
def _tune(bank: Record, line: Record) -> None:
    """The bank follows the high-passed signal, so its sinusoids are put back through the inverse of that filter."""
    line.turn = cmath.exp(1j * line.radians)
    line.gain = 1 / iir.response(bank.highpass, line.radians)
    line.slope_gain = (1 / iir.response(bank.highpass, line.radians + 1e-6) - line.gain) / 1e-6j


@kernel
def _power(phasor: complex) -> float:
    return phasor.real * phasor.real + phasor.imag * phasor.imag
