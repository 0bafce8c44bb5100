"""Gathers what the page shows, and keeps it within its size."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import jinja2
import tomlkit
from markupsafe import Markup

from cotside.api import MEASURES, SCREENING_LIMITS, SCREENING_MEASURES, Admission, Change, Mark, Trial, title
from cotside.api.alarm_rules import PRIORITIES, RULES, rule_of
from cotside.review.report import charts, clock, findings, formatting, strips
from cotside.review.report.annotations import annotations_of
from cotside.review.report.charts import Limit, Row
from cotside.review.report.spectra import spectra
from cotside.review.report.time_series import TimeSeries
from cotside.review.results import REPORT, Results
from cotside.review.statistics import Agreement
from cotside.review.study import Study
from cotside.review.tally import AlarmInterval, Tally

PAGE_BYTES = 4_500_000
"""The strips around alarms share what the rest of the page leaves of this."""

_BYTES_PER_STRIP, _BYTES_PER_POINT = 3500, 4
_MIN_COLUMNS, _MAX_COLUMNS, _DETAIL_COLUMNS = 200, 1000, 2500
_AFTER_ALARM_S, _MAX_ALARM_SHOWN_S = 8.0, 30.0
_MAX_LOG_ENTRIES = 400


class _SettingsSpan(NamedTuple):
    """The analyzers' settings over a stretch of time."""

    start_s: float
    stop_s: float
    analyzers: Mapping[str, Any]


def write_report(
    study: Study, results: Results, tally: Tally, rr: Agreement | None, stretch: tuple[float, float]
) -> None:
    summary, duration_s = results.summary, study.recording.duration_s
    settings = _settings(summary["configuration"], tally, duration_s)
    weaning = settings[-1].analyzers.get("weaning", {})
    period_s = max(setting.analyzers.get("trends", {}).get("period_s", 30) for setting in settings)
    time_series = TimeSeries(results, weaning.get("measure", "p2p_uv"), period_s)
    trials = list(_trials(tally, duration_s))
    drawn = strips.Strips(study, results, time_series)
    spectrum = spectra(study, results)
    templates = _templates(study.recording.start)
    figures = {
        "trends": charts.trends(time_series, list(_limits(settings, trials)), [(t.t, stop_s) for t, stop_s in trials]),
        "timeline": charts.timeline(time_series, rows) if (rows := _timeline(tally, trials, duration_s)) else None,
        "quality": charts.quality(time_series),
        "spectrum": charts.spectrum(spectrum) if spectrum else None,
        "synchrony": charts.synchrony(tally.delays_s, tally.breath_intervals) if tally.delays_s.count else None,
        "rr": charts.rr_agreement(rr) if rr else None,
    }
    parts = {
        "summary": summary,
        "figures": figures,
        "weaning": weaning,
        "spectra": spectrum,
        "intervals": tally.intervals,
        "findings": findings.findings(tally, summary),
        "annotations": annotations_of(study.recording),
        "watched": findings.watched(tally, summary),
        "detail": drawn.strip(*stretch, _DETAIL_COLUMNS),
        "configuration": tomlkit.dumps(_without_nulls(summary["configuration"])),
    }

    def page(alarm_strips: Mapping[int, Markup]) -> Iterator[bytes]:
        log, left_out = findings.log(tally, alarm_strips, _MAX_LOG_ENTRIES)
        shown = {"alarm_strips": list(alarm_strips.values()), "log": log, "left_out": left_out}
        return map(_encoded, templates.get_template("page.html").generate(parts | shown))

    free_bytes = PAGE_BYTES - sum(map(len, page({})))
    with (results.folder / REPORT).open("wb") as file:
        file.writelines(page(_alarm_strips(tally.intervals, drawn, templates.get_template("alarm.html"), free_bytes)))


def _encoded(html: str) -> bytes:
    return html.encode(errors="backslashreplace")


def _templates(start: datetime | None) -> jinja2.Environment:
    def wall_time(t: float, pattern: str = "%Y-%m-%d %H:%M:%S %Z") -> str:
        return f"{start + timedelta(seconds=round(t)):{pattern}}".strip() if start else ""

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "clock": clock.clock,
        "lasting": clock.length,
        "number": formatting.number,
        "wall_time": wall_time,
        "whole": formatting.whole,
        "words": title,
    }
    templates.globals |= {"WIDTH": strips.WIDTH, "LEVELS": strips.LEVELS, "MEASURES": MEASURES}
    templates.globals |= {"SCREENING_MEASURES": SCREENING_MEASURES, "SCREENING_LIMITS": SCREENING_LIMITS}
    return templates


def _alarm_strips(
    intervals: Sequence[AlarmInterval], drawn: strips.Strips, template: jinja2.Template, free_bytes: int
) -> dict[int, Markup]:
    """By number. The more alarms, the coarser each strip; if they still do not fit, the least urgent go."""
    each = free_bytes // max(len(intervals), 1) - _BYTES_PER_STRIP
    columns = min(max(each // (_BYTES_PER_POINT * drawn.points_per_column), _MIN_COLUMNS), _MAX_COLUMNS)
    shown = {}
    for i, interval in sorted(enumerate(intervals), key=lambda pair: -PRIORITIES.index(pair[1].alarm.priority)):
        alarm = interval.alarm
        before_s = rule_of(alarm.name).lead_in_s
        stop_s = min(interval.end or alarm.t, alarm.t + _MAX_ALARM_SHOWN_S) + _AFTER_ALARM_S
        html = template.render(number=i, interval=interval, strip=drawn.strip(alarm.t - before_s, stop_s, columns))
        if (free_bytes := free_bytes - len(_encoded(html))) < 0:
            break
        shown[i] = Markup(html)
    return dict(sorted(shown.items()))


def _settings(first: Mapping[str, Any], tally: Tally, duration_s: float) -> list[_SettingsSpan]:
    changes = [(0.0, first), *((note.t, note.processing) for note in tally.notes if isinstance(note, Change))]
    stops_s = [*(t for t, _ in changes[1:]), duration_s]
    return [_SettingsSpan(t, stop_s, given["analyzers"]) for (t, given), stop_s in zip(changes, stops_s, strict=True)]


def _trials(tally: Tally, duration_s: float) -> Iterator[tuple[Trial, float]]:
    """The start of each trial, and when it ended."""
    events = [note for note in tally.notes if isinstance(note, Trial)]
    for i, event in enumerate(events):
        if event.state == "started":
            yield event, events[i + 1].t if i + 1 < len(events) else duration_s


def _limits(settings: Sequence[_SettingsSpan], trials: Sequence[tuple[Trial, float]]) -> Iterator[Limit]:
    for start_s, stop_s, analyzers in settings:
        heart, weaning = analyzers.get("heart", {}), analyzers.get("weaning", {})
        for series, value, label in (
            ("heart_rate", heart.get("low_rate"), "Bradycardia"),
            ("heart_rate", heart.get("high_rate"), "Tachycardia"),
            (weaning.get("measure"), weaning.get("max_activity"), "Weaning limit"),
            ("undisturbed_share", weaning.get("min_undisturbed_share"), "Weaning limit"),
        ):
            if value:
                yield Limit(series, value, start_s, stop_s, label)
        for trial, trial_stop_s in trials:
            span = max(start_s, trial.t), min(stop_s, trial_stop_s)
            if (ratio := weaning.get("max_activity_ratio")) and trial.baseline and span[0] < span[1]:
                yield Limit(trial.measure, ratio * trial.baseline, *span, f"Weaning limit, {ratio:g} × baseline")


def _timeline(tally: Tally, trials: Sequence[tuple[Trial, float]], duration_s: float) -> list[Row]:
    spans: defaultdict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    for episode in tally.episodes:
        row = title(episode.name), RULES[episode.name].priority
        spans[row].append((episode.onset, episode.onset + episode.duration_s))
    for interval in tally.intervals:
        alarm = interval.alarm
        spans[title(alarm.name), alarm.priority].append((alarm.t, duration_s if interval.end is None else interval.end))
    for trial, stop_s in trials:
        spans["Weaning trial", "note"].append((trial.t, stop_s))
    for standby in tally.standbys(duration_s):
        spans["Standby", "note"].append(standby)
    for note in tally.notes:
        if isinstance(note, Admission) and note.t:
            spans["Box restarted", "note"].append((note.t, note.t))
        if isinstance(note, Mark) or (isinstance(note, Change) and note.reason != "start"):
            spans["Mark" if isinstance(note, Mark) else "Settings changed", "note"].append((note.t, note.t))
    rows = [Row(label, colour, found) for (label, colour), found in spans.items()]
    return sorted(rows, key=lambda row: ("high", "medium", "low", "note").index(row.colour))


def _without_nulls(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML has no null. A key that is left out has that default."""
    return {k: _without_nulls(v) if isinstance(v, Mapping) else v for k, v in table.items() if v is not None}
