"""Changes the settings of a running box. A change is applied in full or rolled back."""

import asyncio
import contextlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from cotside.api import CotsideError
from cotside.daemon.service.arming import LineArming
from cotside.daemon.service.config_file import ConfigFile
from cotside.daemon.service.event_router import EventRouter
from cotside.daemon.service.supervisors.hardware import HardwareSupervisor
from cotside.daemon.service.supervisors.outputs import OutputSupervisor
from cotside.daemon.service.supervisors.pipeline import PipelineSupervisor
from cotside.engine import config, document, preflight
from cotside.engine.config import Config


class LiveSettings:
    """The device and the source are fixed for a run. A change to them is saved, and waits for a restart."""

    def __init__(
        self,
        file: ConfigFile,
        running: Config,
        hardware: HardwareSupervisor,
        pipeline: PipelineSupervisor,
        outputs: OutputSupervisor,
        router: EventRouter,
        arming: LineArming,
    ) -> None:
        self.running = running
        self.needs_restart: list[str] = []
        self.rejected = ""
        """Why the file was refused when it was last read."""
        self._file = file
        self._hardware, self._pipeline, self._outputs, self._router = hardware, pipeline, outputs, router
        self._arming = arming
        self._lock = asyncio.Lock()

    async def set(self, values: dict[str, Any]) -> dict[str, Any]:
        """Setting the line's `armed` key acts on the line: false at once, and true once all else has been applied."""
        if self.armed_in(values) is True and self._router.standby:
            raise CotsideError("The line cannot be armed in a standby. Resume first.")
        released = self._arming.release("by a change of settings") if self.armed_in(values) is False else None
        disarms = self._arming.disarms
        async with self._lock:
            was_armed_by_file = preflight.arms_line(self.running)
            retry = self._pipeline.fallbacks.named_by(values)
            try:
                applied = await self._adopt(self._file.edited(values), retry, may_remove=True)
            except CotsideError as error:
                if released and not self._arming.armed:
                    raise CotsideError(f"{error} The trigger line is disarmed all the same.") from error
                raise
            arms = self.armed_in(values) is not None or not (was_armed_by_file or self._arming.overrules_file)
            may_arm = arms and disarms == self._arming.disarms
            leave_to_file = self._follow_file(was_armed_by_file, may_arm=may_arm) or released
            try:
                await asyncio.to_thread(self._file.save, values)
            except CotsideError as error:
                return self._outcome(applied, f"Not saved, so it will not outlast a restart: {error}", saved=False)
            if leave_to_file:
                leave_to_file()
            return self._outcome(applied, "Saved", saved=True)

    async def reload(self) -> dict[str, Any]:
        """A file cut short is often valid TOML, so a reload stops no output but the trigger line."""
        disarms = self._arming.disarms
        async with self._lock:
            was_armed_by_file = preflight.arms_line(self.running)
            try:
                written = await asyncio.to_thread(self._file.reread)
                applied = await self._adopt(written, list(self._pipeline.fallbacks.replaced), may_remove=False)
            except CotsideError as error:
                self.rejected = f"{error} The running settings stay."
                raise
            self.rejected = ""
            arms = not (was_armed_by_file or self._arming.overrules_file)
            if leave_to_file := self._follow_file(was_armed_by_file, may_arm=arms and disarms == self._arming.disarms):
                leave_to_file()
            return self._outcome(applied, "", saved=True)

    def armed_in(self, values: Mapping[str, Any]) -> object:
        """What `values` give for the line's `armed` key, or None."""
        if (line := self._hardware.line) is None:
            return None
        given: dict[str, Any] = {}
        document.edit(given, {key: value for key, value in values.items() if key.startswith("outputs")}, {})
        for key in ("outputs", line.name):
            given = table if isinstance(table := given.get(key), dict) else {}
        return given.get("armed")

    def _follow_file(self, was_armed_by_file: bool, *, may_arm: bool) -> Callable[[], None] | None:
        """If this disarms the line, the result is that of `LineArming.release`."""
        if preflight.arms_line(self.running):
            if may_arm and not self._router.standby:
                self._arming.arm("by a change of settings")
        elif (was_armed_by_file or self._hardware.line is None) and self._arming.armed:
            return self._arming.release("by a change of settings")
        return None

    async def _adopt(self, written: dict[str, Any], retry: Collection[str], *, may_remove: bool) -> list[str]:
        old = self.running
        wanted, new = await asyncio.to_thread(self._checked, written, may_remove)
        applied = config.differences(old.settings(), new.settings())
        needs_restart = config.differences(new.settings(), wanted.settings())
        changes = [*applied, *(f"{each} (after a restart)" for each in needs_restart if each not in self.needs_restart)]
        summary = ", ".join(changes or [f"[{table}] is tried again" for table in retry])
        async with contextlib.AsyncExitStack() as undo:
            undo.push_async_callback(self._outputs.run, old.outputs)
            await self._outputs.run(new.outputs)
            undo.push_async_callback(self._hardware.set_call_lines, self._hardware.call_lines)
            await self._hardware.set_call_lines(preflight.call_lines(new))
            swapped = await self._pipeline.swap(new.processing(), retry, summary)
            undo.push_async_callback(self._pipeline.swap, old.processing(), (), f"Undone: {summary}")
            if (line := preflight.trigger_line(new)) != self._hardware.line:
                await self._hardware.set_line(line)
            undo.pop_all()
        self._router.alarms.retune(new.alarms)
        if summary and not swapped:
            self._router.note_settings(summary)
        self.running, self.needs_restart, self._file.accepted = new, needs_restart, written
        return applied

    def _checked(self, written: Mapping[str, Any], may_remove: bool) -> tuple[Config, Config]:
        """The configuration as written, and as much of it as can take over now."""
        old = self.running
        wanted = new = config.build(written, self._file.folder)
        (preflight.check_outputs if wanted.source == old.source else preflight.check)(wanted)
        if (wanted.device, wanted.source) != (old.device, old.source):
            fixed = {"device": old.settings()["device"], "source": {}}
            new = replace(
                config.build(self._file.without_preset(written) | fixed, self._file.folder), source=old.source
            )
        if not may_remove:
            kept = {name: choice for name, choice in old.outputs.items() if choice != self._hardware.line}
            new = replace(new, outputs=kept | dict(new.outputs))
        preflight.check_outputs(new)
        return wanted, new

    def _outcome(self, applied: list[str], saving: str, *, saved: bool) -> dict[str, Any]:
        sentences = [
            f"In force: {', '.join(applied)}" if applied else "" if self.needs_restart else "Nothing changed",
            f"Needs a restart: {', '.join(self.needs_restart)}" if self.needs_restart else "",
            saving.rstrip("."),
        ]
        message = " ".join(f"{sentence}." for sentence in sentences if sentence)
        return {"applied": applied, "needs_restart": self.needs_restart, "saved": saved, "message": message}
