"""RR intervals from the EMG electrodes, set against those from an ECG lead, as in Tobón-Cardona et al. (2017)."""

from collections.abc import Iterator
from dataclasses import replace

from cotside.api import Beat, Stream
from cotside.engine import config as configuration
from cotside.engine import offline
from cotside.engine.config import Config
from cotside.recordings import Recording
from cotside.review.statistics import Agreement
from cotside.review.study import Study

_SAME_BEAT_S = 0.05
_MAX_RR_S = 3.0
_BLOCK = 1 << 15


def rr_agreement(study: Study, label: str, *, outside: bool) -> Agreement:
    """Beats are detected in each lead independently. An interval counts only if both leads have both its beats."""
    lead = study.open_lead(label, outside=outside)
    offset_s = study.options.reference_offset_s if outside and study.options.reference_file else 0.0
    reference = (t + offset_s for t in _beats(study.config, lead))
    return _compare(_beats(study.config, study.recording), reference)


def _beats(config: Config, recording: Recording) -> Iterator[float]:
    """From the first EMG channel alone."""
    kept = {key: table for key, table in config.processing().items() if key in ("device", "quality", "filter", "qrs")}
    beats_only = replace(configuration.build(kept), analyzers={})
    first = recording.stream.columns("emg")[0]
    channels = (replace(c, role="emg" if i == first else "unused") for i, c in enumerate(recording.stream.channels))
    stream = Stream(recording.stream.rate_hz, tuple(channels))
    for step in offline.steps(beats_only, stream, recording.chunks(_BLOCK)):
        yield from (event.t for event in step.events if isinstance(event, Beat))


def _compare(ours: Iterator[float], reference: Iterator[float]) -> Agreement:
    agreement = Agreement()
    last: tuple[float, float] | None = None
    one, other = next(ours, None), next(reference, None)
    while one is not None and other is not None:
        if abs(one - other) <= _SAME_BEAT_S:
            if last and one - last[0] < _MAX_RR_S:
                agreement.add(one - last[0], other - last[1])
            last, one, other = (one, other), next(ours, None), next(reference, None)
        elif one < other:
            last, one = None, next(ours, None)
        else:
            last, other = None, next(reference, None)
    return agreement
