"""Holds a run's triggers, breaths and beats against the truth, as `cotside simulate` writes it.

A breath or beat is due unless it falls in the first 10 s, the last 3 s, or just around a loose lead; nor is a breath
due around a movement. A false trigger counts at any time but the last 3 s.
"""

from dataclasses import dataclass, field, fields

import numpy as np

from cotside.api import Alarm, Beat, Breath, Trigger, Vitals
from cotside.engine import config, offline
from cotside_plugins.sources.infant import Infant

LEARNING_S, TAIL_S = 10.0, 3.0
LEAD_IN_S, AFTER_MOVEMENT_S, AFTER_LEAD_OFF_S = 0.5, 1.0, 5.0
EARLIEST_ONSET_S = 0.25
BEAT_TOLERANCE_S = 0.05
APNEA_S, ALARM_DUE_S, SILENT_S = 20.0, (18.5, 22.0), 30.0
"""Each from the end of the last breath."""
BREATHING_ALARMS = ("apnea", "cannot_tell", "no_signal", "lead_off")
AFTER_BREATH_S, AFTER_PAUSE_S = 0.5, 2.0
RATE_WINDOWS_S = {"neonate": (6, 12, 20), "adult": (10, 20, 40), "rodent": (6, 12, 20)}
RATE_LAG_S, RATE_TOLERANCE, RATE_TOLERANCE_PER_MIN = 1.0, 0.2, 3.0


@dataclass
class Score:
    """Scores add up. Each list has an entry for each hit."""

    breaths: int = 0
    delays_ms: list[float] = field(default_factory=list)
    false_triggers: list[float] = field(default_factory=list)
    onset_errors_ms: list[float] = field(default_factory=list)
    false_breaths: list[float] = field(default_factory=list)
    beats: int = 0
    found_beats: int = 0
    false_beats: list[float] = field(default_factory=list)
    rr_errors_ms: list[float] = field(default_factory=list)

    def __add__(self, other):
        return Score(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    @property
    def trigger_errors(self):
        """The numbers missed and false. Likewise `breath_errors` and `beat_errors`."""
        return self.breaths - len(self.delays_ms), len(self.false_triggers)

    @property
    def breath_errors(self):
        return self.breaths - len(self.onset_errors_ms), len(self.false_breaths)

    @property
    def beat_errors(self):
        return self.beats - self.found_beats, len(self.false_beats)

    def delay_ms(self, percentile=50):
        return float(np.percentile(self.delays_ms or [np.nan], percentile))

    def figures(self):
        breaths, beats = self.breaths or np.nan, self.beats or np.nan
        return {
            "triggered %": 100 * len(self.delays_ms) / breaths,
            "false %": 100 * len(self.false_triggers) / breaths,
            "delay ms": self.delay_ms(),
            "95th ms": self.delay_ms(95),
            "counted %": 100 * len(self.onset_errors_ms) / breaths,
            "extra %": 100 * len(self.false_breaths) / breaths,
            "onset SD ms": float(np.std(self.onset_errors_ms or [np.nan])),
            "beats %": 100 * self.found_beats / beats,
            "false beats %": 100 * len(self.false_beats) / beats,
            "RR SD ms": float(np.std(self.rr_errors_ms or [np.nan])),
        }


@dataclass
class MonitorScore:
    """What a nurse is told: the respiratory rate, and the alarms in long apneas. Scores add up."""

    rate_seconds: int = 0
    wrong_rate_seconds: int = 0
    apneas: int = 0
    apnea_minutes: float = 0.0
    apnea_triggers: int = 0
    alarms_in_time: int = 0
    silent_apneas: int = 0
    false_apnea_alarms: int = 0

    def __add__(self, other):
        return MonitorScore(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    @property
    def triggers_per_apnea_minute(self):
        return self.apnea_triggers / (self.apnea_minutes or np.nan)

    @property
    def wrong_rate_percent(self):
        return 100 * self.wrong_rate_seconds / (self.rate_seconds or np.nan)


class Events(list):
    """A run's events without its signals. It can be scored in place of an `offline.Result`."""

    def of(self, kind):
        return [event for event in self if isinstance(event, kind)]

    def times(self, kind):
        return np.array([event.t for event in self.of(kind)])


def simulate(params, seconds, profile="neonate", overrides=()):
    """The score of the pipeline on one simulated patient."""
    infant = Infant(params, profile)
    samples = infant.take(infant.stream.samples(seconds))
    return score(offline.process(config.load(None, overrides, profile), infant.stream, samples), infant.truth())


def score(result, truth):
    end_s = truth["seconds"] - TAIL_S
    blind = [(-np.inf, LEARNING_S), (end_s, np.inf)]
    blind += [(start - LEAD_IN_S, end + AFTER_LEAD_OFF_S) for start, end in truth.get("lead_off", ())]
    hidden = blind + [(start - LEAD_IN_S, end + AFTER_MOVEMENT_S) for start, end in truth.get("movement", ())]

    onsets, ends = np.reshape([(breath["onset"], breath["end"]) for breath in truth.get("breaths", ())], (-1, 2)).T
    due = _outside(onsets, hidden)
    # Where the truth is a ventilator's flow, the effort comes before it.
    triggers, false_triggers = _match(result.times(Trigger), onsets - truth.get("early_s", 0), ends)
    breaths, false_breaths = _match(result.times(Breath), onsets - truth.get("early_s", EARLIEST_ONSET_S), ends)

    peaks = np.array(truth.get("beats", ()))
    peaks_due = _outside(peaks, blind)
    beats, false_beats = _match(result.times(Beat), peaks - BEAT_TOLERANCE_S, peaks + BEAT_TOLERANCE_S)
    return Score(
        breaths=int(due.sum()),
        delays_ms=_ms((triggers - onsets)[due]),
        false_triggers=false_triggers[false_triggers < end_s].tolist(),
        onset_errors_ms=_ms((breaths - onsets)[due]),
        false_breaths=false_breaths[_outside(false_breaths, hidden)].tolist(),
        beats=int(peaks_due.sum()),
        found_beats=int(np.isfinite(beats[peaks_due]).sum()),
        false_beats=false_beats[_outside(false_beats, blind)].tolist(),
        rr_errors_ms=_ms(np.diff(beats - peaks)[peaks_due[1:]]) if truth.get("exact_beats") else [],
    )


def apneas(truth):
    """The pauses that call for an alarm."""
    return [(start, end) for start, end in truth["pauses"] if end - start > APNEA_S]


def monitor_score(result, truth):
    """An apnea is silent if no alarm about the breathing is active `SILENT_S` into it.

    An apnea alarm is false if it is raised outside any pause. One raised too early in a pause is only not in time.
    """
    alarms, triggers = result.of(Alarm), result.times(Trigger)
    spans = {name: _active_spans(alarms, name) for name in BREATHING_ALARMS}
    raised = np.array([start for start, _ in spans["apnea"]])
    total = MonitorScore(*_rate_seconds(result.of(Vitals), truth))
    total.false_apnea_alarms = sum(not any(a <= t <= b + AFTER_PAUSE_S for a, b in truth["pauses"]) for t in raised)
    for start, end in apneas(truth):
        sounding = any(a <= start + SILENT_S < b for name in spans for a, b in spans[name])
        total += MonitorScore(
            apneas=1,
            apnea_minutes=(end - start - AFTER_BREATH_S) / 60,
            apnea_triggers=int(np.sum((triggers > start + AFTER_BREATH_S) & (triggers < end))),
            alarms_in_time=int(np.any((raised >= start + ALARM_DUE_S[0]) & (raised <= start + ALARM_DUE_S[1]))),
            silent_apneas=int(end - start > SILENT_S and not sounding),
        )
    return total


def _active_spans(alarms, name):
    changes = []
    for alarm in alarms:
        if alarm.name == name and alarm.active != len(changes) % 2:
            changes.append(alarm.t)
    return list(zip(changes[::2], [*changes[1::2], np.inf], strict=False))


def _rate_seconds(vitals, truth):
    """The seconds judged, and those whose rate is far from the true one over every window. Null is not wrong."""
    onsets = np.array([breath["onset"] for breath in truth["breaths"]])
    windows_s = np.array(RATE_WINDOWS_S[truth["profile"]])
    judged = [each for each in vitals if windows_s.max() < each.t < truth["seconds"] - TAIL_S]
    wrong = 0
    for each in judged:
        if each.respiratory_rate is not None:
            until_s = each.t - RATE_LAG_S
            rates = 60 * (np.searchsorted(onsets, until_s) - np.searchsorted(onsets, until_s - windows_s)) / windows_s
            lowest = (1 - RATE_TOLERANCE) * rates.min() - RATE_TOLERANCE_PER_MIN
            highest = (1 + RATE_TOLERANCE) * rates.max() + RATE_TOLERANCE_PER_MIN
            wrong += not lowest <= each.respiratory_rate <= highest
    return len(judged), wrong


def _match(times, starts, ends):
    """The first time in each window, or NaN, and the times left over."""
    times = np.append(np.sort(times), np.inf)
    first = np.searchsorted(times, starts)
    hit = (times[first] <= ends) & (first != np.append(first[1:], -1))
    return np.where(hit, times[first], np.nan), np.delete(times[:-1], first[hit])


def _outside(times, spans):
    return np.all([(times < start) | (times > end) for start, end in spans], axis=0)


def _ms(seconds):
    return (1e3 * seconds[np.isfinite(seconds)]).tolist()
