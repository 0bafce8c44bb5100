"""One recording through the box's own pipeline, averaged around its stimuli."""

from collections import Counter
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from cotside.api import HUM, LEARNING, MOVEMENT, Channel, CotsideError, Floats, doubt_in_words, jsonable
from cotside.engine.input_conditioner import InputConditioner
from cotside.recordings import Progress
from cotside.review.destination import check_free
from cotside.review.reflex import files
from cotside.review.reflex.ensemble import CONFIDENCE, Ensemble, ratio
from cotside.review.reflex.epochs import Epoch, cut
from cotside.review.reflex.responses import Response, find_responses
from cotside.review.reflex.result import Average
from cotside.review.reflex.stimuli import Times, find_stimuli
from cotside.review.study import Input, Options, Study

FORMAT, VERSION = "cotside-average", 1

_LONGEST_SIDE_S = 30.0
_BASELINE_S = 0.1
_SEARCH_S = 0.25
"""Reflexes come sooner than this. Later, the course of the breath itself outweighs them."""
_DETECTION_S = 0.02
"""Responses are sought in means over this long, however the traces are smoothed."""
_FALSE_RESPONSE = 0.01
_FEW_STIMULI = 30
_OUTSIDE = "too near an end of the recording"


def average(
    source: Input,
    out: Path | str | None = None,
    *,
    annotation: str | None = None,
    marker: str | None = None,
    marker_level: float | None = None,
    times: Times | None = None,
    before_s: float = 1.0,
    after_s: float = 1.0,
    smooth_s: float = 0.01,
    keep_disturbed: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Average:
    """Do what `cotside average` does. With no `out`, nothing is written. `source` and `options` are as for `analyze`.

    The stimuli are the annotations with a text, the pulses of a marker channel, or `times`: seconds, or a file of them.
    One more option, `kind`, picks one code of the marker channel, or one type of event in the file.
    """
    _check_window(before_s, after_s, smooth_s)
    if out is not None and not overwrite:
        check_free(Path(out), files.FILES)
    kind = options.pop("kind", None)
    study = Study(source, Options(**options), progress)
    chosen = find_stimuli(study, annotation, marker, marker_level, times, kind)
    stimuli = chosen.times_s
    stream = InputConditioner(study.stream).stream
    reference = next(iter(stream.columns("reference")), None)
    before = stream.samples(before_s)
    sums = _Sums(np.arange(-before, stream.samples(after_s) + 1) / stream.rate_hz, stream.rate_hz, smooth_s)
    starts = [stream.samples(t) - before for t in stimuli.clip(-1, study.recording.duration_s + 1)]
    blocks = (block for step in study.steps(progress) for block in step.blocks)
    tolerated = HUM | MOVEMENT | LEARNING if keep_disturbed else 0
    left_out = [_OUTSIDE] * len(stimuli)
    for epoch in cut(blocks, starts, len(sums.t), reference):
        left_out[epoch.number] = doubt_in_words(int(np.bitwise_or.reduce(epoch.doubt)) & ~tolerated)
        if not left_out[epoch.number]:
            sums.add(epoch)
    summary = _summary(study, stream.channels[0], chosen.origin, Counter(left_out))
    summary["warnings"] = [*study.warnings, *chosen.warnings, *_cautions(sums, stimuli, left_out.count(""))]
    baseline_uv, responses = sums.responses()
    summary |= {"smooth_s": smooth_s, "confidence": CONFIDENCE, "baseline_uv": baseline_uv}
    summary |= {"responses": [response._asdict() for response in responses]}
    found = Average(
        t=sums.t,
        clean=sums.clean.trace(),
        raw=sums.raw.trace(),
        reference=None if reference is None else (stream.channels[reference], sums.reference.trace()),
        responses=responses,
        stimuli=list(zip(stimuli.tolist(), left_out, strict=True)),
        summary={**jsonable(summary), "configuration": study.config.processing()},
    )
    if out is not None:
        files.write(found, Path(out), overwrite=overwrite)
    return found


def _check_window(before_s: float, after_s: float, smooth_s: float) -> None:
    for option, seconds in (("--before", before_s), ("--after", after_s)):
        if not _DETECTION_S <= seconds <= _LONGEST_SIDE_S:
            raise CotsideError(f"{option} cannot be {seconds:g} s. Give {_DETECTION_S:g} to {_LONGEST_SIDE_S:g} s.")
    if not 0 <= smooth_s <= min(before_s, after_s):
        raise CotsideError(f"--smooth cannot be {smooth_s:g} s. Give 0 to {min(before_s, after_s):g} s.")


class _Sums:
    """Every average that is kept, on the time axis `t`."""

    def __init__(self, t: Floats, rate_hz: float, smooth_s: float) -> None:
        self.t = t
        self.clean, self.raw, self.reference, self._sharp, self._change = (Ensemble(len(t)) for _ in range(5))
        # An odd width has a centre, so smoothing moves nothing in time.
        self._smoothing, self._detection = (int(s * rate_hz) // 2 * 2 + 1 for s in (smooth_s, _DETECTION_S))
        self._baseline, self._search = (t >= -_BASELINE_S) & (t < 0), (t >= 0) & (t <= _SEARCH_S)

    def add(self, epoch: Epoch) -> None:
        rectified, weight = np.abs(epoch.clean), epoch.weight
        self.clean.add(*_smoothed(rectified, weight, self._smoothing))
        self.raw.add(*_smoothed(np.abs(epoch.raw - np.median(epoch.raw)), np.ones(len(weight)), self._smoothing))
        self.reference.add(epoch.reference)
        self._sharp.add(rectified, weight)
        # Each epoch against its own baseline, which takes the size of that breath out of the scatter.
        if trust := weight[self._baseline].mean():
            level, share = _smoothed(rectified, weight, self._detection)
            self._change.add(level - np.mean((rectified * weight)[self._baseline]) / trust, share * trust)

    def responses(self) -> tuple[float, list[Response]]:
        """The baseline, and the responses."""
        sharp_uv, search = self._sharp.mean, self._search
        before_uv = sharp_uv[self._baseline & np.isfinite(sharp_uv)]
        if not before_uv.any():
            return np.nan, []
        baseline_uv = float(before_uv.mean())
        change_uv, margin_uv = self._change.mean[search], self._margin_uv()[search]
        return baseline_uv, find_responses(self.t[search], sharp_uv[search], baseline_uv, change_uv, margin_uv)

    def changes_beforehand(self) -> bool:
        earlier = (self.t >= -_BASELINE_S - _SEARCH_S) & (self.t < -_DETECTION_S)
        return bool((np.abs(self._change.mean) > self._margin_uv())[earlier].any())

    def _margin_uv(self) -> Floats:
        """Bonferroni's, for windows that overlap by half."""
        return self._change.margin(1 - _FALSE_RESPONSE / (2 * _SEARCH_S / _DETECTION_S))


def _smoothed(values: Floats, weights: Floats, rows: int) -> tuple[Floats, Floats]:
    """A weighted moving mean, and the weight behind each of its values."""
    sums, shares = scipy.ndimage.uniform_filter1d(np.array([values * weights, weights]), rows, mode="constant")
    return ratio(sums, shares), shares


def _cautions(sums: _Sums, stimuli: Floats, used: int) -> Iterator[str]:
    if used < _FEW_STIMULI:
        yield f"Only {used} stimuli are averaged. Under {_FEW_STIMULI}, the band may be too narrow."
    if crowded := np.count_nonzero(np.diff(stimuli) < np.abs(sums.t).max()):
        yield f"{crowded} stimuli come within the window of another, and blur it. Shorten --before and --after."
    if sums.changes_beforehand():
        yield (
            "The EMG already changes before the stimuli, as when they are timed to the breath. A response may then be "
            "the breath's own course: compare it with an average around the same moment in breaths with no stimulus."
        )


def _summary(study: Study, emg: Channel, origin: str, fates: Counter[str]) -> dict[str, Any]:
    total, used = fates.total(), fates.pop("", 0)
    if used < 2:
        causes = "".join(f"; {count} left out: {reason}" for reason, count in fates.most_common())
        cure = "--keep-disturbed accepts movement and mains" if fates.keys() - {_OUTSIDE} else "times are in seconds"
        raise CotsideError(
            f"An average needs 2 stimuli, and {used} of {total} can be used{causes}. Check the stimuli: {cure}, "
            f"and the recording lasts {study.recording.duration_s:g} s."
        )
    return {
        "format": FORMAT,
        "version": VERSION,
        "cotside": metadata.version("cotside"),
        "input": {
            "name": study.name,
            "channel": emg.label,
            "rate_hz": study.stream.rate_hz,
            "simulated": study.recording.simulated,
        },
        "stimuli": {"from": origin, "found": total, "used": used, "left_out": dict(fates)},
    }
