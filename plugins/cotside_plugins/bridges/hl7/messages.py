"""Notices as HL7 v2.6 text: ORU^R01 for vitals (IHE PCD-01), and ORU^R40 for alarms (PCD-04).

python-hl7 is not used to write them, since its `escape` gives Latin-1 bytes whatever the message's character set.
"""

import itertools
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Final, NamedTuple

from cotside_plugins.bridges.hl7.codes import ALARM_CODES, ALARM_SOURCES, CODES, LOCAL, METRICS
from cotside_plugins.bridges.hl7.notices import AlarmNotice, Patient, Value, VitalsReport
from cotside_plugins.bridges.hl7.payloads import AlarmState, digest, identifier
from cotside_plugins.bridges.hl7.settings import BridgeSettings

LONGEST_STRING: Final = 199
"""Of the data type ST, escapes included."""
LONGEST_NOTE: Final = 2000

_ESCAPES: Final = {"|": "\\F\\", "^": "\\S\\", "&": "\\T\\", "~": "\\R\\", "\\": "\\E\\"}
_PRIORITIES: Final = {"low": "PL", "medium": "PM", "high": "PH"}
_KINDS: Final = {"physiological": "SP", "technical": "ST", "advisory": "SA"}

Fields = dict[int, str]


class Hl7Message(NamedTuple):
    id: str
    text: str


def escape(text: str, longest: int = LONGEST_STRING) -> str:
    """Text that can end no component, field, segment or frame. If too long, it is cut between characters."""
    if text == '""':  # That is how HL7 writes "delete this value".
        return "\\X2222\\"
    pieces = [_ESCAPES.get(c) or (c if c.isprintable() else f"\\X{c.encode().hex().upper()}\\") for c in text]
    ends = itertools.accumulate(map(len, pieces))
    return "".join(piece for piece, end in zip(pieces, ends, strict=True) if end <= longest)


def _escape_id(text: str) -> str:
    """Cutting two identifiers short must not make them one."""
    whole = escape(text, LONGEST_NOTE)
    return whole if len(whole) <= LONGEST_STRING else f"{escape(text, LONGEST_STRING - 17)}-{digest(text.encode())}"


def _time(moment: datetime) -> str:
    return f"{moment:%Y%m%d%H%M%S}.{moment.microsecond // 1000:03}+0000"


def _segment(name: str, fields: Mapping[int, str]) -> str:
    first = 2 if name == "MSH" else 1  # MSH-1 is the separator itself.
    return "|".join([name, *(fields.get(number, "") for number in range(first, max(fields) + 1))]).rstrip("|") + "\r"


class Hl7Builder:
    def __init__(self, settings: BridgeSettings, id_prefix: str) -> None:
        """`id_prefix` keeps this run's message ids apart from those of other runs and other bridges."""
        self._settings = settings
        self._codes = CODES | settings.codes
        self._alarm_codes = ALARM_CODES | settings.alarm_codes
        self._namespace = settings.application.partition("^")[0]
        self._ids = (f"{id_prefix}{number:x}" for number in itertools.count(1))

    def report(self, report: VitalsReport, now: datetime) -> Hl7Message:
        message_id = next(self._ids)
        header = {7: _time(now), 9: "ORU^R01^ORU_R01", 10: message_id, 21: self._settings.vitals_profile}
        order = {3: f"{message_id}^{self._namespace}", 4: self._codes["report"], 7: _time(report.measured)}
        rows = [
            self._metric(name, report.values.get(name)) | {4: f"1.0.0.{number}"}
            for number, name in enumerate(METRICS, 1)
        ]
        return Hl7Message(message_id, "".join(self._segments(report.device, report.patient, header, order, rows)))

    def alarm(self, notice: AlarmNotice, now: datetime) -> Hl7Message:
        message_id = next(self._ids)
        episode, state = notice.episode, notice.episode.state
        header = {7: _time(now), 9: "ORU^R40^ORU_R40", 10: message_id, 21: self._settings.alarm_profile}
        order = {3: f"{message_id}^{self._namespace}", 4: self._codes["alarm"], 7: _time(now)}
        if notice.phase == "start":
            order[3] = f"{_escape_id(episode.instance)}^{self._namespace}"
        else:
            order[29] = f"^{_escape_id(episode.instance)}&{self._namespace}"
        priority, kind = _PRIORITIES[state.priority], _KINDS[state.kind]
        metric = ALARM_SOURCES.get(state.name) if state.kind == "physiological" else None
        attributes = {
            "phase": notice.phase,
            "state": "active" if state.active else "latched" if state.latched else "inactive",
            "inactivation": _inactivation(state),
            "priority": priority,
            "kind": kind,
        }
        rows = [
            self._event(state) | {8: f"{priority}~{kind}", 14: _time(episode.changed)},
            self._metric(metric, notice.values.get(metric))
            if metric
            else {2: "CWE", 3: self._codes["source"], 5: self._codes["device"]},
            *({2: "ST", 3: self._codes[name], 5: value} for name, value in attributes.items()),
        ]
        parent = f"1.0.0.{list(METRICS).index(metric) + 1 if metric else 0}"
        rows = [row | {4: f"{parent}.{facet}"} for facet, row in enumerate(rows, 1)]
        segments = self._segments(notice.device, episode.patient, header, order, rows, state.detail)
        return Hl7Message(message_id, "".join(segments))

    def _event(self, state: AlarmState) -> Fields:
        label = escape(state.name.replace("_", " ").capitalize())
        code = self._alarm_codes.get(state.name) or f"{escape(state.name)}^{label}^{LOCAL}"
        if state.kind == "physiological" and not self._settings.event_in_value:
            return {2: "ST", 3: code, 5: label}
        return {2: "CWE", 3: self._codes["alarm"], 5: code}

    def _metric(self, name: str, value: Value) -> Fields:
        row = {2: METRICS[name].type, 3: self._codes[name], 6: METRICS[name].unit}
        match value:
            case None:
                return row | {8: "NAV", 11: "X"}
            case str():
                return row | {5: escape(value)}
            case datetime():
                return row | {5: _time(value)}
            case _:
                return row | {5: f"{value:.{METRICS[name].decimals}f}"}

    def _segments(
        self, device: str, patient: Patient, header: Fields, order: Fields, rows: list[Fields], note: str = ""
    ) -> Iterable[str]:
        """The note follows the first of the rows."""
        settings = self._settings
        parties = (settings.application, settings.facility, settings.receiving_application, settings.receiving_facility)
        mode = "D" if patient.simulated else "P"
        usual = {2: "^~\\&", 11: mode, 12: "2.6", 15: "AL", 16: "NE", 18: "UNICODE UTF-8"}
        name = _escape_id(identifier(device))
        yield _segment("MSH", usual | dict(enumerate(parties, 3)) | header)
        yield _segment("PID", {3: f"{_escape_id(patient.id)}^^^{escape(settings.authority)}^PI", 5: "^^^^^^U", 31: "Y"})
        yield _segment("PV1", {2: "I", 3: settings.beds.get(device) or f"{escape(settings.unit)}^^{name}"})
        yield _segment("OBR", {1: "1"} | order)
        yield _segment(
            "OBX", {1: "1", 3: self._codes["device"], 4: "1.0.0.0", 11: "X", 18: f"{name}^{self._namespace}"}
        )
        for number, row in enumerate(rows, 2):
            flags = [row.get(8), "DEMO" if patient.simulated else None]
            yield _segment("OBX", {1: str(number), 11: "R"} | row | {8: "~".join(filter(None, flags))})
            if note and row is rows[0]:
                yield _segment("NTE", {1: "1", 3: escape(note, LONGEST_NOTE)})


def _inactivation(state: AlarmState) -> str:
    flags = {"alarm-off": state.off, "audio-paused": state.paused, "alert-acknowledged": state.acknowledged}
    return "~".join(name for name, holds in flags.items() if holds) or "enabled"
