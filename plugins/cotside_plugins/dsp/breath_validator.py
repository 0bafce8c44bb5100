"""The check on each burst that the default trigger and the `breaths` analyzer share, over all EMG channels.

`burst_features` measures a burst and `burst_classifier` judges it. The channel that has shown the breathing best gives
the verdict. The others learn from the breaths that it accepts, so that one of them can take over.
"""

from typing import Final, NamedTuple

from cotside.api import Beat, Context, Floats
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.dsp import burst_classifier, burst_features, burst_history
from cotside_plugins.dsp.burst_classifier import BREATH, FAINT, UNLIKE
from cotside_plugins.dsp.burst_model import MEMORY

_ABSENT_SHARE: Final = 0.2
"""A channel shows no breath if it has under this share of its usual evidence. Noise alone can pass `LEAST_EVIDENCE`."""


class Verdict(NamedTuple):
    kind: int
    """One of the verdicts of `burst_classifier`."""
    evidence: float = 0.0
    tone_hz: float = 0.0
    unchanged_t: float = 0.0
    """When the bursts were last plainly the patient's."""
    centre_t: float = 0.0
    """When the burst's power was centred, which noise moves less than its onset."""


def channels(
    context: Context, inspiration_s: float, run_gap_s: float, faint_share: float, *, whole_bursts: bool
) -> Records:
    """The state for this module's kernels."""
    made = records(
        len(context.stream.columns("emg")),
        history=burst_history.history(context.stream.rate_hz, context.profile, inspiration_s),
        burst=burst_features.features(),
        classifier=burst_classifier.classifier(inspiration_s, run_gap_s, faint_share, whole_bursts=whole_bursts),
        column=0,
        usual_evidence=0.0,
        measured=False,
    )
    made["column"] = context.stream.columns("emg")
    return made


class BreathValidator:
    """Judges whole bursts, for a caller that is not a kernel."""

    def __init__(self, context: Context, inspiration_s: float, run_gap_s: float, faint_share: float) -> None:
        self.channels = channels(context, inspiration_s, run_gap_s, faint_share, whole_bursts=True)
        """For `record`."""
        self._beats: list[Beat] = []
        self._rate_hz = context.stream.rate_hz
        # Compile now, and not at the first breath.
        self.judge(0.0, 0.0)
        self.steady_tone_hz()
        hide_beat(self.channels, 0.0, 0.0)

    def retune(self, run_gap_s: float, faint_share: float) -> None:
        self.channels["classifier"]["run_gap_s"], self.channels["classifier"]["faint_share"] = run_gap_s, faint_share

    def add_beat(self, beat: Beat) -> None:
        """Call this once the samples up to the beat's report are recorded."""
        self._beats.append(beat)

    def note_upset(self, t: float) -> None:
        """The electrodes may have moved, so the breaths that follow may look different."""
        self.channels["classifier"]["upset_t"] = t

    def judge(self, onset_s: float, end_s: float, *, learns: bool = True) -> Verdict:
        self._hide_beats()
        return Verdict(*judge(self.channels, measure(self.channels, onset_s, end_s), onset_s, learns))

    def steady_tone_hz(self) -> float:
        """The frequency of a tone that has lately dominated the best channel, or 0."""
        self._hide_beats()
        return _steady_tone_hz(self.channels)

    def _hide_beats(self) -> None:
        for beat in self._beats:
            hide_beat(self.channels, beat.t, beat.at / self._rate_hz)
        self._beats.clear()


@kernel
def record(channels: Records, start: int, raw: Floats, filtered: Floats, weight: Floats, first: int, stop: int) -> None:
    """Take in these rows of a block that begins at sample `start`."""
    for column in range(len(channels)):
        history: Record = channels[column].history
        # A remover that merges the channels gives one weight for them all.
        source = min(column, weight.shape[1] - 1)
        skip = -(start + first) % history.stride
        for row in range(first, stop):
            values = raw[row, channels[column].column], filtered[row, channels[column].column], weight[row, source]
            burst_history.record(history, start + row, skip == 0, *values)
            skip = (skip or history.stride) - 1


@kernel
def hide_beat(channels: Records, t: float, reported_t: float) -> None:
    for column in range(len(channels)):
        burst_history.hide_beat(channels[column].history, t, reported_t)


@kernel
def measure(channels: Records, onset_s: float, end_s: float) -> int:
    """Measure the burst in each channel. Returns the one that gives the verdict, or -1 if none can."""
    leader, best = -1, -1.0
    for column in range(len(channels)):
        channel: Record = channels[column]
        channel.measured = burst_features.measure(channel.history, onset_s, end_s, channel.burst)
        if channel.measured and channel.usual_evidence + 1e-3 * channel.burst.evidence > best:
            leader, best = column, channel.usual_evidence + 1e-3 * channel.burst.evidence
    return leader


@kernel
def judge(channels: Records, leader: int, t: float, learns: bool) -> tuple[int, float, float, float, float]:
    if leader < 0:
        return FAINT, 0.0, 0.0, 0.0, t
    burst, classifier = channels[leader].burst, channels[leader].classifier
    if _is_from_elsewhere(channels, leader, burst_classifier.LEAST_EVIDENCE):
        return UNLIKE, burst.evidence, 0.0, classifier.run.unchanged_t, burst.centre_t
    verdict = burst_classifier.judge(classifier, burst, t, learns)
    for column in range(len(channels) if learns and verdict == BREATH else 0):
        channel: Record = channels[column]
        agrees = channel.measured and (
            column == leader or burst_classifier.judge(channel.classifier, channel.burst, t, learns) == BREATH
        )
        channel.usual_evidence += (agrees * channel.burst.evidence - channel.usual_evidence) / MEMORY
    return verdict, burst.evidence, burst.tone_hz or burst.swinging_hz, classifier.run.unchanged_t, burst.centre_t


@kernel
def may_be_breath(channels: Records, leader: int, t: float) -> bool:
    if leader < 0 or _is_from_elsewhere(channels, leader, 0.0):
        return False
    return burst_classifier.may_be_breath(channels[leader].classifier, channels[leader].burst, t)


@kernel
def _is_from_elsewhere(channels: Records, leader: int, least_evidence: float) -> bool:
    """Whether the channel that shows breaths best has next to no burst, and another has one that is far clearer."""
    evidence, clearest = channels[leader].burst.evidence, 0.0
    for column in range(len(channels)):
        clearest = max(clearest, channels[column].measured * channels[column].burst.evidence)
    is_absent = evidence < max(burst_classifier.LEAST_EVIDENCE, _ABSENT_SHARE * channels[leader].usual_evidence)
    return bool(is_absent and clearest > 2 * max(evidence, least_evidence))


@kernel
def _steady_tone_hz(channels: Records) -> float:
    leader = 0
    for column in range(len(channels)):
        if channels[column].usual_evidence > channels[leader].usual_evidence:
            leader = column
    return burst_features.steady_tone_hz(channels[leader].history)
