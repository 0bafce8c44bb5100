"""Keeps the hardware process running. When it dies or stalls, its lines are taken back and idled at once."""

import asyncio
import logging

from cotside.api import CotsideError, Device, Health, Line, Stream
from cotside.daemon.ipc.line import open_call_line, open_line
from cotside.daemon.ipc.messages import (
    Failure,
    HardwareReport,
    OpenSource,
    SetCallLines,
    SetLine,
    SourceCommand,
    SourceEnded,
    StartAcquiring,
)
from cotside.daemon.ipc.shared_state import SharedDescriptors, map_shared_state
from cotside.daemon.service.clock import StallTimer
from cotside.daemon.service.supervisors.child import Child
from cotside.engine.choice import Choice

_STALL_LIMIT_S = 1.0
_START_UP_STALL_LIMIT_S = 120.0
_NO_SAMPLES_S = 1.3
_RETRY_S = 1.0
_NO_REPORT = HardwareReport(Health(), Health(), realtime={}, latency={})

log = logging.getLogger(__name__)


class HardwareSupervisor:
    _stream: Stream

    def __init__(
        self,
        shared: SharedDescriptors,
        device: Device,
        source: Choice,
        line: Choice | None,
        call_lines: tuple[Choice, ...],
        disarm_fd: int,
    ) -> None:
        self.line, self.call_lines = line, call_lines
        self.report = _NO_REPORT
        self.restarts = 0
        self.ended = asyncio.Event()
        """Set once the source has no more to give."""
        self._shared, self._device, self._source = shared, device, source
        self._disarm_fd = disarm_fd
        self._state = map_shared_state(shared.memory_fd)
        self.acquiring = False
        self._failure = ""
        self._heartbeat_timer, self._samples_timer = StallTimer(), StallTimer()
        self.child = self._spawn()

    def _spawn(self) -> Child:
        return Child("hardware", "cotside.daemon.hardware", self._shared, self._on_message, self._disarm_fd)

    async def open(self) -> Stream:
        self._stream = await self._open()
        return self._stream

    async def _open(self) -> Stream:
        stream: Stream = await self.child.request(OpenSource(self._source, self._device))
        await self.child.request(SetLine(self.line))
        await self.child.request(SetCallLines(self.call_lines))
        return stream

    async def acquire(self) -> None:
        await self.child.request(StartAcquiring(self._stream, self._disarm_fd))
        self.acquiring, self._failure = True, ""
        self._heartbeat_timer, self._samples_timer = StallTimer(), StallTimer()

    async def supervise(self) -> None:
        """Never returns."""
        while True:
            self._failure = (await self.child.wait_for_exit()).cause
            log.error("%s", self._failure)
            was_acquiring = self.acquiring
            await self.stop()
            if not was_acquiring:
                await asyncio.sleep(_RETRY_S)
            self.restarts += 1
            self.child, self._heartbeat_timer = self._spawn(), StallTimer()
            try:
                if await self._open() != self._stream:
                    raise CotsideError("The source came back with other channels. Restart the box.")
                await self.acquire()
            except CotsideError as error:
                self.child.kill(Failure(str(error).rstrip(".")))

    async def stop(self) -> None:
        self.acquiring, self.report = False, _NO_REPORT
        clean_exit = await self.child.stop()
        self._state.line_live = False
        for line in () if clean_exit else filter(None, (self.line, *self.call_lines)):
            try:
                await asyncio.to_thread(self._idle, line)
            except Exception as error:
                self._failure += f", and {line.key} could not be idled: {error}"
                log.error("%s could not be idled: %s", line.key, error)

    def _idle(self, line: Choice) -> None:
        real = self._source.plugin.reads_patient
        if issubclass(line.plugin, Line):
            open_line(line, self._device, real=real).close()
        else:
            open_call_line(line, self._device, self._state, real=real).close()

    @property
    def reporting(self) -> bool:
        """Whether the running process has sent a report. Until then, nothing is known of the source's faults."""
        return self.acquiring and self.report is not _NO_REPORT

    @property
    def annunciating(self) -> bool:
        """Whether a working call line would let someone hear or see an alarm."""
        held = self.report.call_lines
        return any(
            line.plugin.annunciates and line.name in held and not held[line.name].faults for line in self.call_lines
        )

    def call_line_health(self) -> dict[str, Health]:
        """While no process holds a line, it has the health of one that is not open."""
        held = self.report.call_lines
        return {line.name: held.get(line.name) or line.build(self._device).health() for line in self.call_lines}

    async def set_line(self, line: Choice | None) -> None:
        await self._change(SetLine(line), undo=SetLine(self.line))
        self.line = line

    async def set_call_lines(self, lines: tuple[Choice, ...]) -> None:
        if lines != self.call_lines:
            await self._change(SetCallLines(lines), undo=SetCallLines(self.call_lines))
            self.call_lines = lines

    async def _change(self, request: object, *, undo: object) -> None:
        """If a new line cannot be opened, the old one is put back. While no process runs, the next one takes it."""
        if self.acquiring:
            try:
                await self.child.request(request)
            except CotsideError:
                await self.child.request(undo)
                raise
        elif self.child.failure is None:
            self.child.kill(Failure("A line was changed while the hardware process was starting"))

    async def command(self, name: str) -> None:
        if not self.acquiring:
            raise CotsideError("The source is being restarted. Try again in a moment.")
        await self.child.request(SourceCommand(name))

    def tick(self) -> dict[str, str]:
        """The faults that hold now."""
        limit_s = _STALL_LIMIT_S if self.acquiring else _START_UP_STALL_LIMIT_S
        if self._heartbeat_timer.tick(self._state.hardware_alive_s) > limit_s:
            self.child.kill(Failure("The hardware process stalled"))
        if not self.acquiring:
            return {"hardware_fault": self._failure}
        healths = self.report.source, self.report.line, *self.report.call_lines.values()
        faults = {name: cause for health in healths for name, cause in health.faults.items()}
        if self._samples_timer.tick(self._state.head) > _NO_SAMPLES_S and not (faults or self.ended.is_set()):
            faults["hardware_fault"] = f"The source {self._source.name!r} gives no samples"
        return faults

    def _on_message(self, message: HardwareReport | SourceEnded) -> None:
        if isinstance(message, SourceEnded):
            self.ended.set()
        else:
            self.report = message
