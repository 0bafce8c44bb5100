"""Everything about the simulated patient that can be set."""

from typing import Annotated, Any, Literal, Self, TypeAlias, get_args

from pydantic import Field, model_validator

from cotside.api import Params, param

Montage: TypeAlias = Literal["pair", "pair-ecg", "two-pairs", "oesophageal"]
Schedule: TypeAlias = tuple[tuple[Annotated[float, Field(ge=0)], Annotated[float, Field(gt=0)]], ...]
"""Episodes, each as its start and its duration in seconds."""

DisturbanceKind: TypeAlias = Literal[
    "tone",
    "beating",
    "pump",
    "swinging-hum",
    "swelling-hum",
    "oscillator",
    "bubble-cpap",
    "pacing",
    "pulse-train",
    "hiccups",
    "twitches",
    "expiratory",
    "patting",
    "crackle",
    "noise-bursts",
    "ventilator",
    "sample-loss",
]
DISTURBANCES: tuple[DisturbanceKind, ...] = get_args(DisturbanceKind)


class DisturbanceParams(Params):
    """One disturbance. What is not given here is drawn from the patient's seed."""

    kind: DisturbanceKind = param(..., "What disturbs the signal")
    start_s: float = param(0.0, "When it begins", unit="s", ge=0, le=1e9)
    duration_s: float = param(0.0, "How long it lasts; 0 for ever", unit="s", ge=0, le=1e9)
    size_uv: float = param(0.0, "Its amplitude, or its RMS if it is noise; 0 to draw it", unit="uV", ge=0, le=1e5)
    hz: float = param(0.0, "Its frequency, or how often it comes; 0 to draw it", unit="Hz", ge=0)

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_kind(cls, given: Any) -> Any:
        return {"kind": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _is_not_too_slow(self) -> Self:
        if 0 < self.hz < 0.01:
            raise ValueError("hz must be 0, or at least 0.01")
        return self


class InfantParams(Params):
    seed: int = param(0, "The same seed gives the same samples", ge=0)
    rate_hz: float = param(1000.0, "Sample rate", unit="Hz", ge=250, le=50_000, adult=2000.0, rodent=2000.0)
    montage: Montage = param("pair", "The electrodes: one pair, with an ECG lead, two adjacent pairs, or an array")
    intercostal: bool = param(False, "Add a channel over the intercostal muscles")
    flow: bool = param(False, "Add an airflow channel")
    flow_delay_s: float = param(0.08, "From neural onset to flow", unit="s", ge=0, le=1, adult=0.2, rodent=0.03)

    breath_rate: float = param(55.0, "Mean rate of breathing", unit="/min", ge=4, le=200, adult=16.0, rodent=60.0)
    breath_variability: float = param(0.12, "Relative SD of a breath's length", ge=0, le=0.4)
    inspiratory_share: float = param(0.36, "The share of a breath spent inspiring", ge=0.15, le=0.55, rodent=0.27)
    ramp_power: float = param(0.8, "The EMG grows as time to this power: under 1 is brisk, over 1 slow", ge=0.2, le=3)
    onset_step: float = param(0.1, "The share of its peak that the EMG reaches at once", ge=0, le=1)
    after_activity: float = param(0.15, "Time constant of the EMG's decay, as a share of inspiration", ge=0.02, le=0.5)
    emg_uv: float = param(13.0, "RMS of the EMG at the peak of a mean breath", unit="uV", ge=0, le=1e4, rodent=110.0)
    size_variability: float = param(0.18, "Relative SD of the size, from breath to breath", ge=0, le=0.6)
    size_drift: float = param(1.3, "The size swings slowly by this factor, from least to most", ge=1, le=10)
    size_drift_s: float = param(150.0, "The period of that swing", unit="s", ge=10)
    tonic_uv: float = param(1.2, "RMS of the EMG between breaths", unit="uV", ge=0, le=1e4, rodent=5.0)
    emg_low_hz: float = param(50.0, "Lower corner of the EMG's spectrum", unit="Hz", ge=10, le=500, rodent=90.0)
    emg_high_hz: float = param(150.0, "Upper corner of the EMG's spectrum", unit="Hz", ge=40, le=2000, rodent=380.0)
    spikiness: float = param(0.0, "0 is Gaussian EMG; more makes single motor units stand out", ge=0, le=2)

    heart_rate: float = param(148.0, "Mean heart rate", unit="/min", ge=30, le=700, adult=72.0, rodent=360.0)
    heart_variability: float = param(0.03, "Relative SD of the heart rate", ge=0, le=0.15)
    ecg_uv: float = param(800.0, "Height of the R wave", unit="uV", ge=0, le=2e4, adult=600.0, rodent=130.0)
    qrs_polarity: Literal[1, -1] = param(1, "-1 turns the ECG upside down")
    qrs_width_s: float = param(0.05, "Length of the QRS", unit="s", ge=0.008, le=0.16, adult=0.09, rodent=0.016)
    q_share: float = param(0.12, "Depth of the Q wave, as a share of R", ge=0, le=0.6)
    s_share: float = param(0.35, "Depth of the S wave, as a share of R", ge=0, le=1.5)
    t_share: float = param(0.18, "Height of the T wave, as a share of R", ge=-0.6, le=0.6)
    qrs_notching: float = param(0.0, "RMS of the fine notches within the QRS, as a share of R", ge=0, le=0.1)
    ecg_modulation: float = param(0.1, "How far a breath changes the size and shape of a beat", ge=0, le=0.4)
    ectopic_share: float = param(0.0, "The share of beats that come early and wide", ge=0, le=0.4)

    noise_uv: float = param(1.2, "RMS of the amplifier's white noise", unit="uV", ge=0, le=1e3, rodent=3.0)
    mains_uv: float = param(8.0, "Amplitude of the mains hum", unit="uV", ge=0, le=1e5)
    mains_hz: float = param(50.0, "Frequency of the mains", unit="Hz", ge=45, le=65)
    mains_harmonics: float = param(0.2, "The third harmonic's share; the second and fifth are less", ge=0, le=1)
    wander_uv: float = param(100.0, "Size of the baseline's wander", unit="uV", ge=0, le=1e4)
    offset_uv: float = param(8000.0, "The electrodes' DC offset", unit="uV", ge=-1.5e5, le=1.5e5)

    apnea: Schedule = param((), "When breathing stops, as [[start, duration], ...]", unit="s")
    apnea_fade_s: float = param(0.0, "Breaths die away over this time before each apnea", unit="s", ge=0, le=120)
    periodic: Schedule = param((), "When breathing comes in runs between short pauses", unit="s")
    bradycardia: Schedule = param((), "When the heart is slow", unit="s")
    tachycardia: Schedule = param((), "When the heart is fast", unit="s")
    asystole: Schedule = param((), "When the heart stops", unit="s")
    movement: Schedule = param((), "When the patient moves", unit="s")
    lead_off: Schedule = param((), "When the electrodes are off", unit="s")
    repeat_s: float = param(0.0, "The episodes come again with this period; 0 for once only", unit="s", ge=0)
    unsettled: bool = param(False, "Healthy but restless: random movement, electrode pops, sighs and short pauses")
    bradycardia_rate: float = param(75.0, "The slow rate", unit="/min", ge=10, le=700, adult=34.0, rodent=150.0)
    tachycardia_rate: float = param(225.0, "The fast rate", unit="/min", ge=30, le=800, adult=160.0, rodent=620.0)
    movement_uv: float = param(500.0, "Size of the swings that movement causes", unit="uV", ge=0, le=5e4)
    movement_emg_uv: float = param(25.0, "RMS of other muscles during movement", unit="uV", ge=0, le=1e4)
    lead_off_style: Literal["rail", "floating"] = param("rail", "A loose lead sticks at the limit, or drifts and hums")
    lead_off_flagged: bool = param(True, "The amplifier notices a loose lead and flags its samples")
    disturbances: tuple[DisturbanceParams, ...] = param(
        (),
        "Interference and artefacts. Each is a kind, such as `pump`, or a table of `kind` and any of `start_s`, "
        "`duration_s`, `size_uv` and `hz`",
    )

    stimulus_interval_s: float = param(0.0, "Mean time between stimuli; 0 for none", unit="s", ge=0)
    reflex_latency_s: float = param(0.04, "From a stimulus to its reflex", unit="s", ge=0, le=1)
    reflex_duration_s: float = param(0.05, "Length of the reflex", unit="s", ge=0.005, le=1)
    reflex_gain: float = param(2.0, "The reflex multiplies the EMG by this: under 1 it inhibits", ge=0, le=20)

    @model_validator(mode="after")
    def _periods_are_long_enough(self) -> Self:
        for name in ("repeat_s", "stimulus_interval_s"):
            if 0 < getattr(self, name) < 0.5:
                raise ValueError(f"{name} must be 0, or at least 0.5")
        return self

    @model_validator(mode="after")
    def _disturbances_can_be_sampled(self) -> Self:
        for each in self.disturbances:
            if each.hz >= self.rate_hz / 2:
                raise ValueError(f"the hz of the disturbance {each.kind!r} must be under half of rate_hz")
        return self
