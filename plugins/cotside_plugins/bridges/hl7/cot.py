"""One cot: whose it is, which of its alarms the receiver knows, and what must be said when either changes.

Every notice comes from the difference between an alarm's new state and the last one that was passed on. So a state
that is heard again says nothing, and after changes were missed the receiver still ends up right.
"""

import dataclasses
import logging
import math
import secrets
import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Final
from urllib.parse import unquote

from cotside_plugins.bridges.hl7 import payloads
from cotside_plugins.bridges.hl7.notices import AlarmEpisode, AlarmNotice, Now, Patient, Phase, Value, VitalsReport
from cotside_plugins.bridges.hl7.payloads import AlarmState, Body
from cotside_plugins.bridges.hl7.settings import BridgeSettings

log = logging.getLogger(__name__)

FRESH_S: Final = 2.5
"""Vitals come each second. Older ones than this are not known."""
SETTLE_S: Final = 2.0
"""A box that reconnects sends its status ahead of the changes that it kept. They follow within this time."""
SHORTEST_ACTIVITY_S: Final = 5.0
REMEMBERED: Final = 256
"""More than the messages that a box (64) and a broker (20) can both send again."""
MOST_ALARMS: Final = 128
RATES: Final = ("heart_rate", "respiratory_rate")
ACTIVITY: Final = ("p2p_uv", "tonic_uv", "auc_uv_s", "etp_uv_s")
SILENT: Final = "/cot_silent"
STANDBY: Final = "/standby"
"""The bridge's own alarms. No level of a box's topic has a slash."""
_RANKS: Final = ("low", "medium", "high")


@dataclass(slots=True)
class Record:
    """All of a cot that outlives the bridge's process."""

    patient: Patient
    has_status: bool = False
    previous: Patient | None = None
    """The patient before, until the box has had time to send the last of that patient's changes."""
    offline: str = ""
    standby: bool = False
    alarms_off: str = ""
    episodes: dict[str, AlarmEpisode] = field(default_factory=dict)
    seqs: dict[str, int] = field(default_factory=dict)
    digests: list[str] = field(default_factory=list)
    instances: list[str] = field(default_factory=list)


class Cot:
    def __init__(
        self, device: str, record: Record, settings: BridgeSettings, tell: Callable[[AlarmNotice], None], now: Now
    ) -> None:
        self.device = device
        self.record = record
        self._name = payloads.identifier(device)
        self._settings = settings
        self._tell = tell
        self._vitals: dict[str, Value] = {}
        self._measured = now.utc
        self._heard_s = -math.inf
        self._expected_from_s = now.s
        self._standby_heard_s: float | None = None
        """When vitals last came in this standby. A box that sends none there is not silent when they stay away."""
        self._settled_s = now.s + SETTLE_S
        self._breaths: deque[tuple[float, dict[str, float | None]]] = deque(maxlen=1000)
        self.report_due_s = now.s + min(settings.period_s, SETTLE_S)

    @staticmethod
    def new_record(device: str, *, simulated: bool) -> Record:
        """Until a status says whose cot it is, it has an identifier that nothing else will ever have."""
        return Record(Patient(f"{payloads.identifier(device)}/{secrets.token_hex(8)}", simulated))

    def hear_status(self, body: Body, payload: bytes, now: Now) -> None:
        record = self.record
        if body.get("state") not in ("online", "offline"):
            raise ValueError("`state` is neither online nor offline")
        if self._is_repeat(body, payload):
            return
        online = body["state"] == "online"
        # A last will was written when the box connected, so its admission may be long over.
        if online or not record.has_status:
            admission = body["admission"] if isinstance(body.get("admission"), dict) else {}
            self._identify(body, admission, now)
            off = body.get("alarms_off")
            record.alarms_off = payloads.text(", ".join(map(payloads.text, off))) if isinstance(off, list) else ""
            standby = online and admission.get("standby") is True
            if standby != record.standby or record.offline:
                self._forget_signs(now)
            record.standby = standby
        if not online:
            self._forget_signs(now)
        record.offline = "" if online else payloads.text(body.get("reason")) or "no reason given"
        detail = "The box is in standby, and is not monitoring"
        standing_by = AlarmState(name="standby", kind="advisory", priority="low", active=record.standby, detail=detail)
        self._apply(STANDBY, standing_by, now.utc, record.patient)
        self._watch_silence(now, broker_away_s=0.0)

    def hear_alarm(self, topic: str, body: Body, payload: bytes, now: Now, *, retained: bool) -> None:
        record = self.record
        state = payloads.alarm_state(unquote(topic), body)
        topic = payloads.identifier(topic)
        if retained and record.offline and state.standing and topic not in record.episodes:
            return  # It may be of any age. The box says it again when it is back.
        if state.standing and topic not in record.episodes and len(record.episodes) >= MOST_ALARMS:
            raise ValueError(f"{MOST_ALARMS} alarms of this cot stand already")
        if self._is_repeat(body, payload):
            return
        self._count(topic, body.get("seq"))
        changed = payloads.moment(body.get("time")) or now.utc
        patient = self._patient_at(changed, payloads.identifier(body.get("admission")))
        if body.get("simulated"):
            patient = dataclasses.replace(patient, simulated=True)
        self._apply(topic, state, changed, patient)

    def hear_vitals(self, body: Body, now: Now) -> None:
        if self.record.standby and now.s - self._expected_from_s > SETTLE_S:
            self._standby_heard_s = now.s
        if self._is_current(body, now):
            self._vitals = {name: payloads.number(body.get(name)) for name in RATES}
            self._vitals["quality"] = payloads.text(body.get("quality")) or None
            self._measured, self._heard_s = payloads.moment(body.get("time")) or now.utc, now.s

    def hear_breath(self, body: Body, now: Now) -> None:
        if body.get("valid") is True and self._is_current(body, now):
            self._breaths.append((now.s, {name: payloads.number(body.get(name)) for name in ACTIVITY}))

    def advance(self, now: Now, broker_away_s: float) -> bool:
        """Let time pass. True if the record changed with no notice to show for it."""
        self._watch_silence(now, broker_away_s)
        if broker_away_s:
            self._settled_s = now.s + SETTLE_S
        if self.record.previous is None or now.s < self._settled_s:
            return False
        self.record.previous = None
        self._hand_over(now, lambda episode: episode.state.kind != "physiological")
        return True

    def report(self, now: Now) -> VitalsReport:
        record = self.record
        fresh = now.s - self._heard_s <= FRESH_S
        states = {
            "offline": record.offline,
            "silent": SILENT in record.episodes,
            "standby": record.standby,
            "monitoring": fresh,
        }
        state = next((name for name, holds in states.items() if holds), "waiting")
        values: dict[str, Value] = {"cot_state": state, "admitted": record.patient.admitted}
        if fresh:
            since_s = now.s - max(self._settings.period_s, SHORTEST_ACTIVITY_S)
            recent = [sizes for heard_s, sizes in self._breaths if heard_s > since_s]
            for name in ACTIVITY:
                known = [size for sizes in recent if (size := sizes[name]) is not None]
                values[name] = statistics.fmean(known) if known else None
            values |= self._vitals | {"alarms_off": record.alarms_off or "none"}
        return VitalsReport(self.device, record.patient, self._measured if fresh else now.utc, values)

    def restate(self, topic: str) -> None:
        self._notify(topic, self.record.episodes[topic], "continue")

    def retire(self, now: Now) -> None:
        for topic in list(self.record.episodes):
            self._close(topic, now.utc, "The box was retired")

    def _identify(self, status: Body, admission: Body, now: Now) -> None:
        """A box that knows of no admissions gets a new identifier each time that it starts."""
        record = self.record
        named = payloads.identifier(admission.get("id"))
        key = named or payloads.identifier(status.get("started"))
        patient = Patient(
            f"{self._name}/{key}" if key else record.patient.key,
            bool(status.get("simulated")),
            payloads.moment(admission.get("started")) if named else None,
        )
        before, record.patient = record.patient, patient
        if not named and (not record.has_status or patient.id != before.id):
            log.warning("%r knows of no admissions. Restart it between infants, or upgrade it", self.device)
        if not record.has_status:
            record.has_status = True
            for topic, episode in record.episodes.items():
                if episode.patient.simulated == patient.simulated:
                    record.episodes[topic] = dataclasses.replace(episode, patient=patient)
        elif patient.id != before.id:
            record.previous, self._settled_s = before, now.s + SETTLE_S
            self._forget_signs(now)
            # The status can trail the new patient's first alarms.
            self._hand_over(now, lambda episode: patient.admitted is not None and episode.changed >= patient.admitted)

    def _hand_over(self, now: Now, chosen: Callable[[AlarmEpisode], bool]) -> None:
        """End an earlier patient's episodes, and start them for the present one."""
        for topic, episode in list(self.record.episodes.items()):
            if episode.patient.id != self.record.patient.id and chosen(episode):
                self._close(topic, now.utc, "Another patient was admitted")
                self._open(topic, episode.state, now.utc, self.record.patient)

    def _patient_at(self, moment: datetime, admission: str) -> Patient:
        """Whose a change is. A box may have had several patients while it could not reach the broker."""
        present, previous = self.record.patient, self.record.previous
        if previous is None:
            return present
        if not admission:
            return previous if self._predates_admission(moment) else present
        key = f"{self._name}/{admission}"
        return next((known for known in (present, previous) if known.key == key), Patient(key, present.simulated))

    def _predates_admission(self, moment: datetime) -> bool:
        admitted = self.record.patient.admitted
        return admitted is not None and moment < admitted

    def _is_current(self, body: Body, now: Now) -> bool:
        """Whether a measurement is of the patient who is being monitored now."""
        record = self.record
        late = record.previous and self._predates_admission(payloads.moment(body.get("time")) or now.utc)
        same_source = bool(body.get("simulated")) == record.patient.simulated
        return same_source and not (late or record.offline or record.standby)

    def _forget_signs(self, now: Now) -> None:
        self._vitals, self._heard_s, self._expected_from_s = {}, -math.inf, now.s
        self._standby_heard_s = None
        self._breaths.clear()
        self.report_due_s = now.s

    def _watch_silence(self, now: Now, broker_away_s: float) -> None:
        record, limit_s = self.record, self._settings.silent_s
        if record.offline:
            detail = f"The box is offline: {record.offline}"
        elif broker_away_s > limit_s:
            detail = "The bridge has no connection to the broker"
        elif self._standby_heard_s is not None and now.s - self._standby_heard_s > limit_s:
            detail = "The box has stopped sending vitals"
        elif now.s - self._heard_s <= limit_s or (record.standby and not broker_away_s):
            detail = ""
        elif now.s - max(self._heard_s, self._expected_from_s) > limit_s and not record.standby:
            detail = "The box has stopped sending vitals"
        else:
            return  # It is too soon to tell, so the alarm stays as it is.
        if detail or SILENT in record.episodes:
            state = AlarmState(name="cot_silent", kind="technical", priority="high", active=bool(detail), detail=detail)
            self._apply(SILENT, state, now.utc, record.patient)

    def _is_repeat(self, body: Body, payload: bytes) -> bool:
        """QoS 1 can repeat a run of messages, and a start that came again after its end would be a second start."""
        if "seq" not in body:
            return False
        if (digest := payloads.digest(payload)) in self.record.digests:
            return True
        self.record.digests = [*self.record.digests, digest][-REMEMBERED:]
        return False

    def _count(self, topic: str, seq: object) -> None:
        seqs = self.record.seqs
        if isinstance(seq, int) and 0 < seq < 2**63 and (topic in seqs or len(seqs) < MOST_ALARMS):
            if (missed := seq - seqs.get(topic, seq) - 1) > 0:
                log.error("The broker did not deliver %d changes of %r on %r", missed, topic, self.device)
            seqs[topic] = seq

    def _apply(self, topic: str, state: AlarmState, changed: datetime, patient: Patient) -> None:
        episode = self.record.episodes.get(topic)
        if episode and state == episode.state:
            return
        if episode and state.standing and _is_another(episode, state, patient):
            self._close(topic, changed, episode.state.detail)
            episode = None
        if episode is None:
            if state.standing:
                self._open(topic, state, changed, patient)
            return
        self._notify(topic, dataclasses.replace(episode, state=state, changed=changed), _phase(episode.state, state))

    def _open(self, topic: str, state: AlarmState, changed: datetime, patient: Patient) -> None:
        instance = f"{self._name}/{state.id or state.name}"
        if state.id is None or instance in self.record.instances:
            instance += f"-{secrets.token_hex(6)}"
        else:
            self.record.instances = [*self.record.instances, instance][-REMEMBERED:]
        self._notify(topic, AlarmEpisode(instance, patient, state, changed), "start")

    def _close(self, topic: str, changed: datetime, detail: str) -> None:
        episode = self.record.episodes[topic]
        over = dataclasses.replace(episode.state, active=False, latched=False, detail=detail)
        self._notify(topic, dataclasses.replace(episode, state=over, changed=changed), _phase(episode.state, over))

    def _notify(self, topic: str, episode: AlarmEpisode, phase: Phase) -> None:
        if episode.state.standing:
            self.record.episodes[topic] = episode
        else:
            del self.record.episodes[topic]
        timely = abs((episode.changed - self._measured).total_seconds()) <= FRESH_S
        values = self._vitals if timely and episode.patient.id == self.record.patient.id else {}
        self._tell(AlarmNotice(self.device, topic, episode, phase, values))


def _is_another(episode: AlarmEpisode, state: AlarmState, patient: Patient) -> bool:
    """Whether a state that stands belongs to a new episode. With no ids, a condition that returns begins one."""
    before = episode.state
    if patient.id != episode.patient.id and not _is_earlier(patient, episode.patient):
        return True
    if state.id and before.id:
        return state.id != before.id
    return state.active and not before.active


def _is_earlier(patient: Patient, other: Patient) -> bool:
    return other.admitted is not None and (patient.admitted is None or patient.admitted < other.admitted)


def _phase(before: AlarmState, after: AlarmState) -> Phase:
    if not after.standing:
        return "end" if before.active else "reset"
    rise = _RANKS.index(after.priority) - _RANKS.index(before.priority)
    return "escalate" if rise > 0 else "deescalate" if rise < 0 else "update"
