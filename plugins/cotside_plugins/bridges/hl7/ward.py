"""Every cot on the broker: routes what each one publishes, and says whose vitals are due."""

import logging
from collections.abc import Callable, Mapping
from typing import Final

from cotside_plugins.bridges.hl7 import payloads
from cotside_plugins.bridges.hl7.cot import Cot, Record
from cotside_plugins.bridges.hl7.notices import AlarmNotice, Now, VitalsReport
from cotside_plugins.bridges.hl7.settings import BridgeSettings
from cotside_plugins.outputs.mqtt.messages import ROOT

log = logging.getLogger(__name__)

MOST_COTS: Final = 1024
LONGEST_DEVICE_ID: Final = 1000
WARN_EVERY_S: Final = 60.0
MOST_WARNINGS: Final = 100


class Ward:
    def __init__(
        self,
        settings: BridgeSettings,
        records: Mapping[str, Record],
        tell: Callable[[AlarmNotice], None],
        now: Now,
        *,
        simulated: bool,
    ) -> None:
        self._settings = settings
        self._simulated = simulated
        self._tell = tell
        self.changed: set[str] = set()
        """The cots whose records are yet to be stored."""
        self.cots = {device: Cot(device, record, settings, self._pass_on, now) for device, record in records.items()}
        self._connected_s = now.s
        self._warned: set[str] = set()
        self._warned_s = now.s
        for device, record in records.items():
            if record.patient.simulated and not simulated:
                self._retire(device, now)

    def hear(self, topic: str, payload: bytes, now: Now, *, retained: bool = False) -> None:
        device, _, ending = topic.removeprefix(f"{ROOT}/").partition("/")
        try:
            if payload:
                self._route(device, ending, payload, now, retained=retained)
            elif ending == "status":  # Clearing its retained status is how a box is retired.
                self._retire(device, now)
        except ValueError as error:
            self._warn(topic, f"Ignoring a message on {topic[:200]!r}: {error}", now)

    def advance(self, now: Now, *, connected: bool) -> None:
        if connected:
            self._connected_s = now.s
        for device, cot in self.cots.items():
            if cot.advance(now, broker_away_s=now.s - self._connected_s):
                self.changed.add(device)

    def next_report(self, now: Now) -> VitalsReport | None:
        """The report that is most overdue. It is made now, so none ever waits and grows old."""
        cot = min(self.cots.values(), key=lambda cot: cot.report_due_s, default=None)
        if cot is None or cot.report_due_s > now.s:
            return None
        period_s = self._settings.period_s
        on_time = now.s - cot.report_due_s < period_s / 2
        cot.report_due_s = (cot.report_due_s if on_time else now.s) + period_s
        return cot.report(now)

    def _route(self, device: str, ending: str, payload: bytes, now: Now, *, retained: bool) -> None:
        body = payloads.parse(payload)
        simulated = bool(body.get("simulated"))
        if simulated and not self._simulated:
            if ending == "status":
                self._warn(device, f"Leaving out {device[:200]!r}, which is simulated. --simulated passes it on", now)
            return
        if device not in self.cots:
            if retained and ending != "status":
                return  # A retired box leaves its alarms on the broker.
            if len(self.cots) >= MOST_COTS or len(device) > LONGEST_DEVICE_ID:
                raise ValueError(f"the limits are {MOST_COTS} cots, and {LONGEST_DEVICE_ID} characters in a device id")
            record = Cot.new_record(device, simulated=simulated)
            self.cots[device] = Cot(device, record, self._settings, self._pass_on, now)
            self.changed.add(device)
        cot = self.cots[device]
        if ending == "status":
            cot.hear_status(body, payload, now)
            self.changed.add(device)
        elif ending.startswith("alarm/"):
            cot.hear_alarm(ending.removeprefix("alarm/"), body, payload, now, retained=retained)
            self.changed.add(device)
        elif ending == "vitals" and not retained:
            cot.hear_vitals(body, now)
        elif ending == "breath" and not retained:
            cot.hear_breath(body, now)

    def _retire(self, device: str, now: Now) -> None:
        if cot := self.cots.pop(device, None):
            cot.retire(now)
            self.changed.add(device)

    def _pass_on(self, notice: AlarmNotice) -> None:
        self.changed.add(notice.device)
        self._tell(notice)

    def _warn(self, subject: str, warning: str, now: Now) -> None:
        if now.s - self._warned_s > WARN_EVERY_S:
            self._warned, self._warned_s = set(), now.s
        if subject not in self._warned and len(self._warned) < MOST_WARNINGS:
            self._warned.add(subject)
            log.warning("%s", warning)
