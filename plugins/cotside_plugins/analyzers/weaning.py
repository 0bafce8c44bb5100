"""Weaning trials, watched against a clinician's limits (D'Aquino 2019, section 7).

The paper proposes the limits and gives no values. The defaults here are starting points with no clinical study behind
them.
"""

from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from statistics import fmean
from typing import Any, Final

from cotside.api import (
    MEASURES,
    ActivityMeasure,
    Breath,
    Condition,
    Context,
    Episode,
    Event,
    Params,
    Request,
    Trend,
    Trial,
    param,
)
from cotside_plugins.analyzers.watcher import Watcher

FEWEST_BASELINE_BREATHS: Final = 10
FEWEST_TREND_BREATHS: Final = 3
ACTIVITY_RETURN: Final = 0.9
SHARE_RETURN: Final = 0.1


class WeaningParams(Params):
    measure: ActivityMeasure = param("p2p_uv", "The measure of activity")
    baseline_s: float = param(300.0, "The baseline is the mean over so long before a trial", unit="s", ge=20, le=3600)
    max_activity_ratio: float = param(1.5, "The limit on activity, in times the baseline; 0 for none", ge=0, le=20)
    max_activity: float = param(0.0, "The limit on activity, in the measure's unit; 0 for none", ge=0, le=1e5)
    min_undisturbed_share: float = param(0.5, "The limit on a trend's undisturbed share; 0 for none", ge=0, le=0.9)
    max_apneas: int = param(1, "The most apneas allowed", ge=0, le=1000)
    max_bradycardias: int = param(1, "The most bradycardias allowed", ge=0, le=1000)
    count_over_s: float = param(0.0, "Episodes count for so long; 0 for the whole trial", unit="s", ge=0, le=86_400)


@dataclass(slots=True)
class _Running:
    start: float
    measure: str
    baseline: float | None
    activity_sum: float = 0.0
    breaths: int = 0
    breaths_at_last_trend: int = 0
    trended_s: float = 0.0
    undisturbed_s: float = 0.0
    apneas: list[float] = field(default_factory=list)
    bradycardias: list[float] = field(default_factory=list)
    crossed: list[str] = field(default_factory=list)

    def shifted(self, seconds: float) -> "_Running":
        apneas, bradycardias = ([t + seconds for t in times] for times in (self.apneas, self.bradycardias))
        return replace(
            self, start=self.start + seconds, apneas=apneas, bradycardias=bradycardias, crossed=[*self.crossed]
        )


class Weaning(Watcher[WeaningParams]):
    """Runs a weaning trial: a baseline, advisories when a limit is crossed, and a summary."""

    alarms = ("weaning_activity", "weaning_undisturbed", "weaning_apneas", "weaning_bradycardias")
    reads = (Breath, Episode, Request, Trend)

    def __init__(self, params: WeaningParams, context: Context) -> None:
        super().__init__(params, context)
        self._recent: deque[Breath] = deque()
        self._trial: _Running | None = None
        self._from_earlier_trial: Collection[str] = ()

    def see(self, event: Event) -> None:
        trial = self._trial
        if isinstance(event, Breath):
            if event.valid:
                self._add_breath(event)
        elif isinstance(event, Request):
            self._obey(event.name)
        elif trial and isinstance(event, Trend):
            self._check_trend(trial, event)
        elif trial and isinstance(event, Episode) and event.state == "began":
            {"apnea": trial.apneas, "bradycardia": trial.bradycardias}.get(event.name, []).append(event.t)

    def tick(self, doubt: int) -> None:
        if trial := self._trial:
            self._check_count(trial, "apneas", trial.apneas, self.params.max_apneas)
            self._check_count(trial, "bradycardias", trial.bradycardias, self.params.max_bradycardias)
        for name in self._from_earlier_trial:
            self.clear_condition(name)
        self._from_earlier_trial = ()

    def checkpoint(self, t: float) -> dict[str, Any]:
        return asdict(self._trial.shifted(-t)) if self._trial else {}

    def restore(self, state: Mapping[str, Any], t: float) -> None:
        self._trial = _Running(**state).shifted(t) if state else None

    def resume(self, conditions: Mapping[str, Condition]) -> Collection[str]:
        resumed = super().resume(conditions)
        self._from_earlier_trial = () if self._trial else resumed
        return resumed

    def _add_breath(self, breath: Breath) -> None:
        self._recent.append(breath)
        while self._recent and self._recent[0].t < self.t - self.params.baseline_s:
            self._recent.popleft()
        trial = self._trial
        if trial and breath.t >= trial.start and (value := getattr(breath, trial.measure)) is not None:
            trial.activity_sum += value
            trial.breaths += 1

    def _obey(self, request: str) -> None:
        if request == "trial-start" and not self._trial:
            self._start()
        elif request == "trial-stop" and self._trial:
            self._stop(self._trial)

    def _start(self) -> None:
        measure, since = self.params.measure, self.t - self.params.baseline_s
        values = [value for b in self._recent if b.t >= since and (value := getattr(b, measure)) is not None]
        baseline = fmean(values) if len(values) >= FEWEST_BASELINE_BREATHS else None
        self._trial = _Running(self.t, measure, baseline)
        summary = "Trial started with no baseline: too few undisturbed breaths came before it."
        if baseline is not None:
            summary = (
                f"Trial started. Baseline {baseline:.1f} {MEASURES[measure].display_unit}, from {len(values)} breaths."
            )
        self.emit(Trial(t=self.t, at=self.at, state="started", measure=measure, baseline=baseline, summary=summary))

    def _stop(self, trial: _Running) -> None:
        self.tick(0)
        self._trial = None
        for name in trial.crossed:
            self.clear_condition(name)
        activity = trial.activity_sum / trial.breaths if trial.breaths else None
        ratio = activity / trial.baseline if activity is not None and trial.baseline else None
        share = trial.undisturbed_s / trial.trended_s if trial.trended_s else None
        findings = [
            "no undisturbed breath"
            if activity is None
            else f"activity {activity:.1f} {MEASURES[trial.measure].display_unit}",
            *([] if ratio is None else [f"{ratio:.2f} times the baseline"]),
            *([] if share is None else [f"{share:.0%} undisturbed"]),
            f"apneas {len(trial.apneas)}, bradycardias {len(trial.bradycardias)}",
        ]
        verdict = f"Limits crossed: {', '.join(trial.crossed)}." if trial.crossed else "No limit was crossed."
        summary = Trial(
            t=self.t,
            at=self.at,
            state="ended",
            measure=trial.measure,
            baseline=trial.baseline,
            duration_s=self.t - trial.start,
            activity=activity,
            activity_ratio=ratio,
            undisturbed_share=share,
            apneas=len(trial.apneas),
            bradycardias=len(trial.bradycardias),
            crossed=tuple(trial.crossed),
            summary=f"Trial ended after {(self.t - trial.start) / 60:.1f} min: {', '.join(findings)}. {verdict}",
        )
        self.emit(summary)

    def _check_trend(self, trial: _Running, trend: Trend) -> None:
        p, share = self.params, trend.undisturbed_share
        inside_s = min(trend.period_s, trend.t - trial.start)
        trial.trended_s += inside_s
        trial.undisturbed_s += inside_s * share
        breaths, trial.breaths_at_last_trend = trial.breaths - trial.breaths_at_last_trend, trial.breaths
        if inside_s < trend.period_s / 2:
            return
        if share < p.min_undisturbed_share:
            self._cross(trial, "weaning_undisturbed", f"{share:.0%} undisturbed, under {p.min_undisturbed_share:.0%}")
        elif share >= p.min_undisturbed_share + SHARE_RETURN or not p.min_undisturbed_share:
            self.clear_condition("weaning_undisturbed")
        if (activity := getattr(trend, trial.measure)) is not None and breaths >= FEWEST_TREND_BREATHS:
            self._check_activity(trial, activity)

    def _check_activity(self, trial: _Running, activity: float) -> None:
        limits = (self.params.max_activity, self.params.max_activity_ratio * (trial.baseline or 0.0))
        limit = min(filter(None, limits), default=float("inf"))
        if activity > limit:
            self._cross(
                trial,
                "weaning_activity",
                f"Activity {activity:.1f}, over {limit:.1f} {MEASURES[trial.measure].display_unit}",
            )
        elif activity <= ACTIVITY_RETURN * limit:
            self.clear_condition("weaning_activity")

    def _check_count(self, trial: _Running, what: str, times: list[float], most: int) -> None:
        since = self.t - self.params.count_over_s if self.params.count_over_s else trial.start
        if (count := sum(t >= since for t in times)) > most:
            self._cross(trial, f"weaning_{what}", f"{what.title()} in the trial: {count}, over {most}")
        else:
            self.clear_condition(f"weaning_{what}")

    def _cross(self, trial: _Running, name: str, detail: str) -> None:
        self.assert_condition(name, detail)
        if name not in trial.crossed:
            trial.crossed.append(name)
