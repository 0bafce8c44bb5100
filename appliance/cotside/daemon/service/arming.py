"""Whether the trigger line is armed. That is a state of the running box, which the configuration only starts from."""

import asyncio
import functools
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final

from cotside.api import Arming
from cotside.daemon.ipc.shared_state import SharedState
from cotside.daemon.service import arming_store, disarm_socket
from cotside.daemon.service.arming_store import LineState
from cotside.daemon.service.background_save import BackgroundSave
from cotside.daemon.service.event_router import EventRouter

CAME_BACK_DISARMED: Final = "line_disarmed"


class LineArming:
    """Each change reaches the hardware process at once, through the shared state, and the disk afterwards."""

    def __init__(self, state_dir: Path, shared: SharedState, requests: socket.socket, router: EventRouter) -> None:
        self.disarms = 0
        """How often it was told to disarm. A slow change of settings does not arm if this has moved meanwhile."""
        self.on_disarm: Callable[[], None] = lambda: None
        self.saving = BackgroundSave(
            f"the trigger line's state in {state_dir}",
            lambda: functools.partial(arming_store.save, state_dir, self._state),
        )
        self._state: LineState = arming_store.load(state_dir)
        self._shared, self._requests, self._router = shared, requests, router

    @property
    def armed(self) -> bool:
        return bool(self._shared.armed)

    @property
    def overrules_file(self) -> bool:
        return self._state == "disarmed"

    def start(self, *, armed_by_file: bool) -> None:
        """If the line comes back disarmed, the saved state stays `armed` until the alarm for that has ended."""
        asyncio.get_running_loop().add_reader(self._requests, self.disarm, "on request")
        if armed_by_file and not self.overrules_file:
            self.arm("by the configuration, at the start")
        elif self._state == "armed":
            detail = "The trigger line was armed before the box restarted, and is now disarmed. Arm it, or acknowledge"
            self._router.report_condition(CAME_BACK_DISARMED, detail)
        else:  # A full disk may have kept the end of that alarm from being saved.
            self._router.report_condition(CAME_BACK_DISARMED, "")
        self.saving.request()

    def stop(self) -> None:
        asyncio.get_running_loop().remove_reader(self._requests)

    def tick(self) -> None:
        if self._state == "armed" and not self.armed and CAME_BACK_DISARMED not in self._router.active_alarms():
            self._enter("idle", "")

    def arm(self, why: str) -> None:
        self._enter("armed", why)

    def disarm(self, why: str) -> None:
        """It outlasts restarts, and overrules the configuration until the next `arm`."""
        self.disarms += 1
        self._enter("disarmed", why)
        disarm_socket.drain(self._requests)
        self.on_disarm()

    def release(self, why: str) -> Callable[[], None]:
        """Disarm. Call the result once the file no longer arms the line, to leave the next start to the file again."""
        overruled = self.overrules_file
        self.disarm(why)
        disarms = self.disarms

        def leave_to_file() -> None:
            if self.overrules_file and not overruled and disarms == self.disarms:
                self._enter("idle", why)

        return leave_to_file

    async def outcome(self) -> dict[str, Any]:
        """The reply to `arm` or `disarm`."""
        unsaved = await self.saving.wait()
        message = f"The trigger line is {'armed' if self.armed else 'disarmed'}."
        if unsaved:
            message += f" {unsaved}, so check it after a restart."
        return {"armed": self.armed, "saved": not unsaved, "message": message}

    def _enter(self, state: LineState, why: str) -> None:
        was_armed, self._shared.armed, self._state = self.armed, state == "armed", state
        self.saving.request()
        if self.armed != was_armed:
            summary = f"The trigger line was {'armed' if self.armed else 'disarmed'} {why}"
            self._router.announce(Arming, armed=self.armed, summary=summary)
        self._router.report_condition(CAME_BACK_DISARMED, "")
