"""The admission of a running box: beginning one, taking it up after a restart, and its standby."""

import secrets
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Final, Literal

from cotside.api import Admission, Event, Vitals
from cotside.daemon.service import event_history
from cotside.daemon.service.admission_store import AdmissionStore, SavedAdmission, moved
from cotside.daemon.service.arming import LineArming
from cotside.daemon.service.background_save import BackgroundSave
from cotside.daemon.service.clock import StreamClock
from cotside.daemon.service.event_router import EventRouter
from cotside.daemon.service.supervisors.pipeline import PipelineSupervisor
from cotside.engine.checkpoint import Checkpoint
from cotside.engine.presence import Presence

STANDBY_MINUTES: Final = 15.0
MAX_STANDBY_MINUTES: Final = 1440.0

_SUMMARIES: Final = {
    "admit": "A new patient was admitted",
    "first start": "An admission began with the box's start",
    "restart": "The admission goes on after a restart",
}


class Admissions:
    """A standby is not saved: a box always starts by monitoring."""

    def __init__(
        self,
        state_dir: Path,
        rate_hz: float,
        clock: StreamClock,
        router: EventRouter,
        pipeline: PipelineSupervisor,
        arming: LineArming,
    ) -> None:
        self.saving = BackgroundSave(f"the admission in {state_dir}", self._prepare_save)
        self.presence = Presence()
        self._store = AdmissionStore(state_dir)
        self._rate_hz, self._clock, self._router, self._pipeline, self._arming = (
            rate_hz,
            clock,
            router,
            pipeline,
            arming,
        )
        self._patient_is_back = False
        if saved := self._store.load():
            self._take_up(saved)
        else:
            router.admission = _admission("first start", 0.0, 0, secrets.token_hex(6), datetime.now(UTC))
        router.history.add(router.admission)

    def start(self) -> None:
        """Call this just before samples begin, since only then is the wall time of the first one known."""
        router = self._router
        router.history.restore(self._store.load_history(router.admission.id, self._wall_s(0.0), self._rate_hz))
        router.observe = self._observe
        self.saving.request()

    async def admit(self) -> None:
        change = await self._pipeline.admit()
        self._arming.disarm("for a new patient")
        self.presence, self._patient_is_back = Presence(), False
        started = self._clock.utc(change.t)
        self._router.admit(_admission("admit", change.t, change.at, secrets.token_hex(6), started), change)

    def standby(self, minutes: float) -> None:
        self._arming.disarm("for a standby")
        self._patient_is_back = False
        self._router.set_standby(60 * minutes, f"Standby for at most {minutes:g} min: the patient's alarms rest")

    def resume(self, why: str) -> None:
        if self._router.standby:
            self._router.set_standby(None, f"Standby ended: {why}")

    def confirm_same_patient(self) -> None:
        self.presence.absent_s = None
        self.saving.request()

    def tick(self) -> None:
        if (standby := self._router.standby) is None:
            return
        if self._patient_is_back:
            self.resume("the leads show a patient again")
        elif self._clock.now()[0] >= (standby.until or 0.0):
            self.resume("its time was up")

    def _observe(self, event: Event) -> None:
        if isinstance(event, Vitals):
            self._patient_is_back |= self.presence.see(event)
        elif isinstance(event, Checkpoint) or event.type in event_history.KINDS:
            self.saving.request()

    def _take_up(self, saved: SavedAdmission) -> None:
        router, age_s = self._router, max(0.0, time.time() - saved.saved_s)
        router.admission = _admission("restart", 0.0, 0, saved.id, saved.started)
        router.trial = saved.trial and moved(saved.trial, -age_s, self._rate_hz)
        router.checkpoints = {each.name: moved(each, -age_s, self._rate_hz) for each in saved.checkpoints}
        self.presence = Presence(None if saved.last_seen_t is None else saved.last_seen_t - age_s, saved.absent_s)

    def _wall_s(self, t: float) -> float:
        return self._clock.utc(t).timestamp()

    def _prepare_save(self) -> Callable[[], None]:
        router, (now_t, _), seen_t = self._router, self._clock.now(), self.presence.last_seen_t
        saved = SavedAdmission(
            format=1,
            id=router.admission.id,
            started=datetime.fromisoformat(router.admission.started),
            saved_s=time.time(),
            last_seen_t=None if seen_t is None else seen_t - now_t,
            absent_s=self.presence.absent_s,
            trial=router.trial and moved(router.trial, -now_t, self._rate_hz),
            checkpoints=tuple(moved(each, -now_t, self._rate_hz) for each in router.checkpoints.values()),
        )
        unsaved = router.history.unsaved
        events = [(self._wall_s(event.t), event) for event in list(unsaved)]

        def save() -> None:
            self._store.save(saved, events)
            for _ in events:
                unsaved.popleft()

        return save


def _admission(
    reason: Literal["admit", "first start", "restart"], t: float, at: int, admission_id: str, started: datetime
) -> Admission:
    stamp = started.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return Admission(t=t, at=at, id=admission_id, started=stamp, reason=reason, summary=_SUMMARIES[reason])
