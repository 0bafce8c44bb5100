"""What happened, as a clinician would say it: a few sentences, and a log."""

import bisect
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from cotside.api import Admission, Arming, Change, Episode, Mark, Standby, Trial, title
from cotside.api.alarm_rules import PRIORITIES, rule_of
from cotside.api.events import Priority
from cotside.review.report.clock import clock, length
from cotside.review.report.formatting import whole
from cotside.review.tally import READABLE, AlarmInterval, Note, Tally

_ASSOCIATED_WITHIN_S = 10.0
_CHANGES = {"swap": "Settings changed", "settings": "Settings changed", "restart": "Restart"}
_EXTREMES = {"bradycardia": "lowest", "tachycardia": "highest", "bradypnea": "lowest", "tachypnea": "highest"}


class Finding(NamedTuple):
    priority: Priority | None
    """None where nothing is amiss."""
    text: str


class LogEntry(NamedTuple):
    t: float
    priority: Priority | None
    name: str
    duration: str
    detail: str
    interval: int | None = None
    """The number of the alarm whose strip shows it."""


def findings(tally: Tally, summary: Mapping[str, Any]) -> list[Finding]:
    """Never "no apnea" where none could have been seen."""
    by_name: dict[str, list[Episode]] = {}
    for episode in sorted(tally.episodes, key=lambda episode: episode.name):
        by_name.setdefault(episode.name, []).append(episode)
    found = [Finding(_priority(name), _episodes(name, by_name)) for name in by_name]
    priorities = {interval.alarm.name: interval.alarm.priority for interval in tally.intervals}
    for name, totals in summary["alarms"].items():
        if name not in by_name:
            text = f"{title(name)}: {_count(totals['count'], 'alarm')}, active for {length(totals['seconds'])}."
            text += " An apnea may be hidden there." if rule_of(name).hides_apnea else ""
            found.append(Finding(priorities[name], text))
    found.sort(key=lambda finding: -PRIORITIES.index(finding.priority or "low"))
    if tally.alarms_off:
        off = ", ".join(title(name).lower() for name in sorted(tally.alarms_off))
        found.append(Finding("medium", f"Switched off for some or all of the time: {off}."))
    if standbys := summary["standby"]:
        total_s = sum(each["end"] - each["start"] for each in standbys)
        text = f"Standby: {_count(len(standbys), 'time')}, {length(total_s)} in all. The patient's alarms rested then."
        found.append(Finding("medium", text))
    if absent := [name for name in watched(tally, summary) if name not in by_name]:
        found.append(Finding(None, f"No {' and no '.join(absent)} was found while the signal could be read."))
    found += [
        Finding(None, f"Weaning trial to {clock(trial['t'])}: {trial['summary']}") for trial in summary["trials"][-3:]
    ]
    return [*found, _readability(summary)]


def watched(tally: Tally, summary: Mapping[str, Any]) -> list[str]:
    """Those of apnea and bradycardia that were looked for, in a signal that could have shown them."""
    possible = {
        "apnea": any(state in summary["quality_share"] for state in READABLE),
        "bradycardia": summary["heart_rate"]["count"] > 0,
    }
    return [name for name, seen in possible.items() if seen and name not in tally.alarms_off]


def _episodes(name: str, by_name: Mapping[str, Sequence[Episode]]) -> str:
    episodes = by_name[name]
    longest = max(episodes, key=lambda episode: episode.duration_s)
    text = f"{title(name)}: {_count(len(episodes), 'episode')}, {'the longest ' if len(episodes) > 1 else ''}"
    text += f"{_lasted(longest)} from {clock(longest.onset)}"
    if name in _EXTREMES and (rates := [e.extreme_rate for e in episodes if e.extreme_rate is not None]):
        text += f"; {_EXTREMES[name]} rate {min(rates) if _EXTREMES[name] == 'lowest' else max(rates):.0f}/min"
    if name == "apnea" and (slow := by_name.get("bradycardia")):
        text += f"; {sum(any(_follows(b, apnea) for b in slow) for apnea in episodes)} with bradycardia"
    return f"{text}."


def _follows(later: Episode, first: Episode) -> bool:
    return (
        first.onset <= later.onset + later.duration_s
        and later.onset <= first.onset + first.duration_s + _ASSOCIATED_WITHIN_S
    )


def _readability(summary: Mapping[str, Any]) -> Finding:
    shares, duration_s = summary["quality_share"], summary["duration_s"]
    unread = {state: share for state, share in shares.items() if state not in READABLE}
    if len(unread) == len(shares):
        return Finding("high", "The signal could not be read at any time, so nothing can be said about breathing.")
    causes = ", ".join(f"{title(state).lower()} {length(share * duration_s)}" for state, share in unread.items())
    share = 1 - sum(unread.values())
    text = f"The signal could be read for {whole(share, 100)} % of the time."
    return Finding("medium" if share < 0.8 else None, text + (f" The rest: {causes}." if unread else ""))


def log(tally: Tally, drawn: Collection[int], most: int) -> tuple[list[LogEntry], int]:
    """In order of time, and how many are left out. Those are the least urgent."""
    entries = [*_episode_entries(tally), *_alarm_entries(tally), *map(_note_entry, _notes(tally))]
    kept = sorted(entries, key=lambda entry: -PRIORITIES.index(entry.priority or "high"))[:most]
    kept = [entry if entry.interval in drawn else entry._replace(interval=None) for entry in kept]
    return sorted(kept, key=lambda entry: entry.t), len(entries) - len(kept)


def _with_intervals(tally: Tally) -> Iterator[tuple[Episode, int | None]]:
    """Each episode with the number of the alarm that stood when it ended. Episodes in quick succession share one."""
    numbers: dict[str, list[int]] = {}
    for number, interval in enumerate(tally.intervals):
        numbers.setdefault(interval.alarm.name, []).append(number)
    for episode in tally.episodes:
        own = numbers.get(episode.name, [])
        raised = bisect.bisect_right(own, episode.at, key=lambda number: tally.intervals[number].alarm.at)
        end = tally.intervals[own[raised - 1]].end if raised else -math.inf
        yield episode, own[raised - 1] if end is None or end >= episode.onset else None


def _episode_entries(tally: Tally) -> Iterator[LogEntry]:
    for episode, interval in _with_intervals(tally):
        rate = episode.extreme_rate
        detail = "" if rate is None else f"{_EXTREMES.get(episode.name, 'extreme').capitalize()} rate {rate:.0f}/min. "
        detail += "" if interval is None else f"Alarm at {clock(tally.intervals[interval].alarm.t)}."
        yield LogEntry(episode.onset, _priority(episode.name), title(episode.name), _lasted(episode), detail, interval)


def _alarm_entries(tally: Tally) -> Iterator[LogEntry]:
    in_episodes = {interval for _, interval in _with_intervals(tally)}
    for number, interval in enumerate(tally.intervals):
        if number not in in_episodes:
            alarm = interval.alarm
            yield LogEntry(alarm.t, alarm.priority, title(alarm.name), _active_for(interval), alarm.detail, number)


def _notes(tally: Tally) -> Iterator[Note]:
    return (note for note in tally.notes if not isinstance(note, Change) or note.reason != "start")


def _note_entry(note: Note) -> LogEntry:
    if isinstance(note, Mark):
        return LogEntry(note.t, None, "Mark", "", note.label)
    if isinstance(note, Admission | Arming | Standby):
        return LogEntry(note.t, None, title(note.type), "", note.summary)
    return LogEntry(
        note.t, None, f"Trial {note.state}" if isinstance(note, Trial) else _CHANGES[note.reason], "", note.summary
    )


def _priority(name: str) -> Priority:
    return rule_of(name).priority


def _lasted(episode: Episode) -> str:
    return f"{'' if episode.state == 'ended' else 'at least '}{length(episode.duration_s)}"


def _active_for(interval: AlarmInterval) -> str:
    return "to the end" if interval.end is None else length(interval.end - interval.alarm.t)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
