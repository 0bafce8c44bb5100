"""What the analyzers report. Sizes in µV are diaphragm activity, a proxy for effort."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, TypeAlias

from cotside.api.events import Event, about

Quality: TypeAlias = Literal["learning", "good", "weak", "movement", "mains", "clipped", "lead_off", "no_signal"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Breath(Event):
    """A breath, measured once it is over. `t` is the best estimate of its onset."""

    type: ClassVar[str] = "breath"

    end: Annotated[float, about("The end of inspiration", "s")]
    valid: Annotated[bool, about("Undisturbed, and so fit for the trends")]
    p2p_uv: Annotated[float | None, about("The envelope's peak less the mean of the minima on either side", "uV")]
    dp2p_uv: Annotated[float | None, about("The swing between turning points of the envelope", "uV")]
    auc_uv_s: Annotated[float | None, about("The area under the envelope, tonic level included", "uV.s")]
    tonic_uv: Annotated[float | None, about("The mean of the minima on either side", "uV")]


@dataclass(frozen=True, slots=True, kw_only=True)
class Vitals(Event):
    """The state of the patient and the signal, each second."""

    type: ClassVar[str] = "vitals"

    heart_rate: Annotated[float | None, about("Null when it cannot be known", "/min")]
    respiratory_rate: Annotated[float | None, about("Null when it cannot be known", "/min")]
    quality: Annotated[Quality, about("The state of the signal")]
    reason: Annotated[str, about("Why the signal is in that state")] = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Trend(Event):
    """Means over the undisturbed breaths of the period that ends at `t`."""

    type: ClassVar[str] = "trend"

    period_s: Annotated[float, about("The length of the period", "s")]
    p2p_uv: Annotated[float | None, about("Mean P2P", "uV")]
    dp2p_uv: Annotated[float | None, about("Mean DP2P", "uV")]
    auc_uv_s: Annotated[float | None, about("Mean AUC", "uV.s")]
    undisturbed_share: Annotated[float, about("The share of the period spent in undisturbed breathing, 0 to 1")]
    breaths: Annotated[int, about("Breaths in the period")]
    apneas: Annotated[int, about("Apneas that began in the period")]
    bradycardias: Annotated[int, about("Bradycardias that began in the period")]
