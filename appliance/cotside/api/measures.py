"""What the analyzers report, and the table of measures. Sizes in µV are diaphragm activity, a proxy for effort."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Final, Literal, TypeAlias, get_args

from cotside.api.events import Event, about

Quality: TypeAlias = Literal[
    "learning", "good", "weak", "movement", "mains", "interference", "clipped", "lead_off", "no_signal"
]
EpisodeName: TypeAlias = Literal["apnea", "bradycardia", "tachycardia", "tachypnea", "bradypnea", "periodic_breathing"]


@dataclass(frozen=True, slots=True)
class Measure:
    """A number that each `Breath` carries and each `Trend` averages."""

    label: str
    unit: str
    """In ASCII, as the MQTT contract gives it."""
    description: str
    abbreviation: str = ""
    on_monitor: bool = False
    """Whether the TUI shows it for the last breath."""

    @property
    def short_label(self) -> str:
        return self.abbreviation or self.label

    @property
    def display_unit(self) -> str:
        return self.unit.replace("uV", "µV").replace(".", "·")


MEASURES: Final[Mapping[str, Measure]] = {
    "p2p_uv": Measure("P2P", "uV", "The envelope's peak less the mean of the minima on either side", on_monitor=True),
    "dp2p_uv": Measure("DP2P", "uV", "The swing between turning points of the envelope", on_monitor=True),
    "auc_uv_s": Measure(
        "Area under the envelope", "uV.s", "The area under the envelope, tonic level included", "AUC", on_monitor=True
    ),
    "etp_uv_s": Measure("EMG-time product", "uV.s", "The EMG-time product: the area above the tonic level", "ETP"),
    "tonic_uv": Measure("Tonic level", "uV", "The mean of the minima on either side", on_monitor=True),
    "inspiratory_time_s": Measure("Inspiratory time", "s", "From the onset to the end of inspiration", on_monitor=True),
    "median_frequency_hz": Measure("Median frequency", "Hz", "Half of the EMG's power lies below it"),
}
"""By field name in `Breath` and `Trend`. The trends, the summary, the report and the TUI follow this table."""

ActivityMeasure: TypeAlias = Literal["p2p_uv", "dp2p_uv", "auc_uv_s", "etp_uv_s"]
"""The measures of a breath's size, which a weaning trial can watch and the TUI can chart."""
ACTIVITY_MEASURES: Final[tuple[str, ...]] = get_args(ActivityMeasure)


def _measure(name: str, description: str = "") -> Any:
    return about(description or MEASURES[name].description, MEASURES[name].unit)


@dataclass(frozen=True, slots=True, kw_only=True)
class Breath(Event):
    """A breath, measured once it is over. `t` is the best estimate of its onset."""

    type: ClassVar[str] = "breath"
    moments: ClassVar[tuple[str, ...]] = ("t", "end")

    end: Annotated[float, about("The end of inspiration", "s")]
    valid: Annotated[bool, about("Undisturbed, and so fit for the trends")]
    p2p_uv: Annotated[float | None, _measure("p2p_uv")]
    dp2p_uv: Annotated[float | None, _measure("dp2p_uv")]
    auc_uv_s: Annotated[float | None, _measure("auc_uv_s")]
    tonic_uv: Annotated[float | None, _measure("tonic_uv")]
    etp_uv_s: Annotated[float | None, _measure("etp_uv_s")] = None
    inspiratory_time_s: Annotated[float | None, _measure("inspiratory_time_s")] = None
    median_frequency_hz: Annotated[float | None, _measure("median_frequency_hz")] = None
    mean_frequency_hz: Annotated[float | None, about("The centroid of the EMG's spectrum", "Hz")] = None
    fatigue_ratio: Annotated[float | None, about("Power at 150-350 Hz over power at 20-46.7 Hz")] = None
    certain: Annotated[bool, about("Surely a breath, so that it counts for the rate and ends an apnea")] = True
    reason: Annotated[str, about("Why it is not valid")] = ""
    evidence: Annotated[float | None, about("How far it stands above rest, in standard deviations of chance")] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Vitals(Event):
    """The state of the patient and the signal, each second."""

    type: ClassVar[str] = "vitals"

    heart_rate: Annotated[float | None, about("Null when it cannot be known", "/min")]
    respiratory_rate: Annotated[float | None, about("Null when it cannot be known", "/min")]
    quality: Annotated[Quality, about("The state of the signal")]
    reason: Annotated[str, about("Why the signal is in that state")] = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Episode(Event):
    """An episode was recognised, or ended. Each gives one event of either state."""

    type: ClassVar[str] = "episode"
    moments: ClassVar[tuple[str, ...]] = ("t", "onset")

    name: Annotated[EpisodeName, about("What kind of episode")]
    state: Annotated[Literal["began", "ended"], about("Whether it has just been recognised, or is over")]
    onset: Annotated[float, about("When it really began, which is before it could be recognised", "s")]
    duration_s: Annotated[float, about("Its length so far", "s")]
    per_hour: Annotated[int, about("Episodes of this kind recognised in the last hour, this one included", "/h")]
    extreme_rate: Annotated[float | None, about("The lowest or highest rate, in an episode of a rate", "/min")] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Trend(Event):
    """Means over the undisturbed breaths of the period that ends at `t`."""

    type: ClassVar[str] = "trend"

    period_s: Annotated[float, about("The length of the period", "s")]
    p2p_uv: Annotated[float | None, _measure("p2p_uv", "Mean P2P")]
    dp2p_uv: Annotated[float | None, _measure("dp2p_uv", "Mean DP2P")]
    auc_uv_s: Annotated[float | None, _measure("auc_uv_s", "Mean AUC")]
    undisturbed_share: Annotated[float, about("The share of the period spent in undisturbed breathing, 0 to 1")]
    breaths: Annotated[int, about("Breaths in the period")]
    apneas: Annotated[int, about("Apneas recognised in the period")]
    bradycardias: Annotated[int, about("Bradycardias recognised in the period")]
    etp_uv_s: Annotated[float | None, _measure("etp_uv_s", "Mean EMG-time product")] = None
    tonic_uv: Annotated[float | None, _measure("tonic_uv", "Mean tonic level")] = None
    inspiratory_time_s: Annotated[float | None, _measure("inspiratory_time_s", "Mean inspiratory time")] = None
    median_frequency_hz: Annotated[
        float | None, _measure("median_frequency_hz", "Mean of the breaths' median frequencies")
    ] = None
    fatigue_ratio: Annotated[float | None, about("Geometric mean of the breaths' fatigue ratios")] = None
    fatigue_fall: Annotated[float | None, about("Its fall since the first breaths; 0.2 or more suggests fatigue")] = (
        None
    )
    coupling: Annotated[float | None, about("Correlation of the diaphragm's and the intercostals' envelopes")] = None
    episodes_per_hour: Annotated[dict[str, int] | None, about("Episodes in the last hour, by name", "/h")] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Trial(Event):
    """A weaning trial started or ended. The event at its end is its summary."""

    type: ClassVar[str] = "trial"

    state: Annotated[Literal["started", "ended"], about("Whether the trial has just started, or is over")]
    measure: Annotated[str, about("The field of a breath that `baseline` and `activity` are means of")]
    baseline: Annotated[float | None, about("Mean activity in the minutes before; null with too few breaths")]
    duration_s: Annotated[float, about("The length of the trial", "s")] = 0.0
    activity: Annotated[float | None, about("Mean activity during the trial")] = None
    activity_ratio: Annotated[float | None, about("`activity` over `baseline`")] = None
    undisturbed_share: Annotated[float | None, about("The share of it spent in undisturbed breathing, 0 to 1")] = None
    apneas: Annotated[int, about("Apneas during the trial")] = 0
    bradycardias: Annotated[int, about("Bradycardias during the trial")] = 0
    crossed: Annotated[tuple[str, ...], about("The advisories raised during the trial")] = ()
    summary: Annotated[str, about("The same, in words")] = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Pairing(Event):
    """An effort set against the reference channel. `t` is its onset, or the reference's if there was no effort."""

    type: ClassVar[str] = "pairing"

    outcome: Annotated[
        Literal["matched", "missed", "auto", "double"],
        about("The effort got one cycle; it got none; a cycle came with no effort; or the effort got several"),
    ]
    delay_s: Annotated[float | None, about("The reference's onset less the effort's", "s")] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Synchrony(Event):
    """The pairings of the period that ends at `t`, summed up."""

    type: ClassVar[str] = "synchrony"

    period_s: Annotated[float, about("The length of the period", "s")]
    matched: Annotated[int, about("Efforts that got one cycle")]
    missed: Annotated[int, about("Efforts that got no cycle")]
    auto: Annotated[int, about("Cycles with no effort")]
    double: Annotated[int, about("Efforts that got more than one cycle")]
    delay_s: Annotated[float | None, about("The median delay", "s")]
    delay_sd_s: Annotated[float | None, about("The standard deviation of the delay", "s")]
    asynchrony_index: Annotated[
        float | None, about("Missed, auto and double over all cycles and missed efforts, 0 to 1")
    ]
