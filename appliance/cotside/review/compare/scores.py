"""A method's triggers, breaths and beats against the true ones."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from cotside.api import Floats
from cotside.review.compare.truth import Truth
from cotside.scoring.matching import BEAT_WITHIN_S, Span, match, within

_EARLIEST_ONSET_S = 0.25
"""A breath's onset is an estimate, and may lead the true one. A trigger that does so is false."""


def score(truth: Truth, triggers: Floats, breaths: Mapping[float, float], beats: Floats) -> dict[str, float]:
    """`breaths` has the size of each, by its onset."""
    return _breath_scores(truth, triggers, breaths) | _beat_scores(truth, beats)


def _breath_scores(truth: Truth, triggers: Floats, breaths: Mapping[float, float]) -> dict[str, float]:
    if truth.onsets is None or truth.ends is None:
        return {}
    exempt = (*truth.disturbed, *truth.unknown)
    due = _is_scored(truth.onsets, truth, exempt)
    hits, false = match(triggers, truth.onsets - truth.early_s, truth.ends)
    counted, extra = match(np.array(list(breaths)), truth.onsets - max(truth.early_s, _EARLIEST_ONSET_S), truth.ends)
    delays_ms, errors_ms = (1e3 * (found - truth.onsets)[due & np.isfinite(found)] for found in (hits, counted))
    return {
        "true_breaths": int(due.sum()),
        "hit_pct": _percent(len(delays_ms), due),
        "false_triggers": int(np.sum((false < truth.judged[1]) & ~within(false, truth.unknown))),
        "delay_ms": float(np.median(delays_ms)) if len(delays_ms) else np.nan,
        "delay_p95_ms": float(np.percentile(delays_ms, 95)) if len(delays_ms) else np.nan,
        "counted_pct": _percent(len(errors_ms), due),
        "extra_breaths": int(_is_scored(extra, truth, exempt).sum()),
        "onset_sd_ms": _deviation(errors_ms),
        "size_r": _correlation(np.array([breaths.get(onset, np.nan) for onset in counted]), truth.sizes_uv, due),
    }


def _beat_scores(truth: Truth, beats: Floats) -> dict[str, float]:
    if not truth.beats_are_true:
        return {}
    due = _is_scored(truth.beats, truth, truth.disturbed)
    hits, false = match(beats, truth.beats - BEAT_WITHIN_S, truth.beats + BEAT_WITHIN_S)
    errors_ms = 1e3 * np.diff(hits - truth.beats)[due[1:]]
    return {
        "beat_pct": _percent(int(np.isfinite(hits[due]).sum()), due),
        "false_beats": int(_is_scored(false, truth, truth.disturbed).sum()),
        "rr_sd_ms": _deviation(errors_ms[np.isfinite(errors_ms)]),
    }


def _is_scored(times: Floats, truth: Truth, exempt: Sequence[Span]) -> NDArray[np.bool_]:
    return within(times, [truth.judged]) & ~within(times, exempt)


def _percent(found: int, due: NDArray[np.bool_]) -> float:
    return 100 * found / int(due.sum()) if due.any() else np.nan


def _correlation(found: Floats, true: Floats | None, due: NDArray[np.bool_]) -> float:
    if true is None:
        return np.nan
    pairs = np.array([found, true])[:, due & np.isfinite(found + true)]
    return float(np.corrcoef(pairs)[0, 1]) if pairs.shape[1] > 2 and np.ptp(pairs, axis=1).all() else np.nan


def _deviation(values: Floats) -> float:
    return float(values.std()) if len(values) > 1 else np.nan
