"""A channel's last waves, beats or not, and the search among them for a heart that the template does not know.

A heart is a run of waves that look alike, stand out of the noise, and are the steepest in their cycles. P waves may go
on when the ventricles have stopped, so it must be steeper than those of the last heart followed, or large and sharp. A
ventilator's artefact repeats too, so small waves must also be sharp and no further apart than a heart's usually are.
"""

from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.qrs import _template, _trace
from cotside_plugins.qrs._trace import HISTORY, WIDTH

PROMINENT: Final = 3.0
"""A clear beat's slope over the noise. At 5, MIT-BIH loses 107 more beats. At 2, disturbances give 88 more."""
SMALLEST: Final = 0.17
"""The least slope of a beat, over the usual. At 0.3, MIT-BIH loses 420 more. At 0.1, the bench gains 18 false."""
LARGEST_P: Final = 0.5
"""The most slope of a P wave, over its QRS complex's. At 0.3, MIT-BIH gains 111 false beats."""
P_MARGIN: Final = 1.5
"""A beat's slope over the P waves'. At 1.2, MIT-BIH gains 68 false beats. At 2, it loses 87 more."""
_PR: Final = 42.0
"""The longest PR interval, in ticks: 170 ms in an infant. At half of it, MIT-BIH gains 278 false beats."""
_BEATS: Final = 4
"""It takes this many alike to make a heart. At 3, artefacts take the template, and MIT-BIH loses 113 more beats."""
_INTERVAL_SPREAD: Final = 2.3
"""The longest interval over the shortest, with room for a hidden beat. With no limit, MIT-BIH loses 50 more."""
_SHARP: Final = 0.6
"""A slope over an RMS that no P wave reaches. At 0.45, P waves give 39 beats in random hearts that have stopped."""
_ARTEFACT_MARGIN: Final = 6.0
"""Slow or blunt waves must be this many times `smallest_uv`. At 2, a ventilator on a test lung gives 30 beats."""

_KEPT: Final = HISTORY // WIDTH


def waves(*, shortest: int, slow: int, smallest_uv: float) -> Record:
    made: Record = records(
        shortest=shortest,
        slow=slow,
        smallest_uv=smallest_uv,
        p_wave_uv=0.0,
        count=0,
        centre=np.zeros(_KEPT, np.int64),
        slope_uv=np.zeros(_KEPT),
        is_prominent=np.zeros(_KEPT, np.int8),
    )[0]
    return made


@kernel
def add(waves: Record, centre: int, slope_uv: float, is_prominent: bool) -> None:
    waves.count += 1
    i = waves.count % _KEPT
    waves.centre[i], waves.slope_uv[i], waves.is_prominent[i] = centre, slope_uv, is_prominent


@kernel
def p_wave(waves: Record, trace: Record, beat: float, interval: float, qrs_uv: float) -> float:
    """The slope of the steepest wave in the half cycle before a beat, up to the most that a P wave could have.

    A wave that is further back than a PR interval may be a missed beat, so it counts for less. So does the window just
    before the beat's own, which shows a P wave that is too close to have a peak, but also the foot of a broad complex.
    """
    slope_uv = min(_trace.slope(trace, round(beat) - WIDTH), SMALLEST * qrs_uv)
    for back in range(min(waves.count, _KEPT)):
        i = (waves.count - back) % _KEPT
        before = beat - waves.centre[i]
        if before > max(interval / 2, _PR):
            break
        if before > WIDTH:
            slope_uv = max(slope_uv, min(waves.slope_uv[i], qrs_uv * (LARGEST_P if before < _PR else SMALLEST)))
    return slope_uv


@kernel
def is_sharp(template: Record) -> bool:
    """Whether the wave is too steep for its size to be a P wave."""
    return bool(template.slope_uv**2 * WIDTH > _SHARP**2 * template.energy_uv2)


@kernel
def find_heart(waves: Record, trace: Record, template: Record, since: float) -> float:
    """Look back to the tick `since` for a heart whose last beat is the newest wave, and average it into `template`.

    Returns its shortest interval in ticks, or 0 if there is none.
    """
    later: int = waves.centre[waves.count % _KEPT]
    if later - since < (_BEATS - 1) * waves.shortest:
        return 0.0
    is_large = abs(_trace.band(trace, later)) > _ARTEFACT_MARGIN * waves.smallest_uv
    _template.blend(template, trace, float(later), 1.0)
    beats, faint, rivals, least, most, p_wave_uv = 1, 0, 0, HISTORY, 0, np.inf
    for back in range(1, _KEPT):
        i = (waves.count - back) % _KEPT
        centre = waves.centre[i]
        if beats == _BEATS or rivals > 1 or centre < max(since, trace.now - HISTORY + 2 * WIDTH, WIDTH):
            break
        if waves.slope_uv[i] * _template.SIZE_SPREAD < template.slope_uv or later - centre < WIDTH:
            continue
        earlier = _template.find(template, trace, centre) if later - centre >= waves.shortest else 0
        if not earlier:
            rivals += waves.slope_uv[i] > template.slope_uv
            continue
        beats += 1
        faint += not waves.is_prominent[i]
        p_wave_uv = min(p_wave_uv, p_wave(waves, trace, float(later), float(later - earlier), template.slope_uv))
        least, most, later = min(least, later - earlier), max(most, later - earlier), earlier
        _template.blend(template, trace, float(earlier), 1 / beats)
    if beats < _BEATS or faint > 1 or most > _INTERVAL_SPREAD * least:
        return 0.0
    is_over_p = template.slope_uv > P_MARGIN * waves.p_wave_uv
    is_heart = (
        (is_sharp(template) or is_over_p) if is_large else (is_sharp(template) and is_over_p and most < waves.slow)
    )
    if not is_heart:
        return 0.0
    waves.p_wave_uv = p_wave_uv
    return least
