"""The service process: it starts and watches the other two, owns the alarms, and does all network and disk work.

One asyncio loop does the supervising and never waits for a disk, a broker or a client. Its tick is also the heartbeat
without which the hardware process keeps the line idle, so there are no triggers without alarms.
"""

import asyncio
import contextlib
import gc
import logging
import os
import signal
import socket
import sys
import time
from typing import Any

from cotside.api import CotsideError
from cotside.api.alarm_rules import FAULTS
from cotside.daemon.ipc.ring import Ring
from cotside.daemon.ipc.shared_state import SharedDescriptors
from cotside.daemon.service import alarm_store, disarm_socket, start_failure, state_folder
from cotside.daemon.service.admissions import Admissions
from cotside.daemon.service.arming import LineArming
from cotside.daemon.service.clock import TICK_S, ClockStepDetector, StreamClock
from cotside.daemon.service.components import Components
from cotside.daemon.service.config_file import ConfigFile
from cotside.daemon.service.control.operations import operations
from cotside.daemon.service.control.server import ControlSocket
from cotside.daemon.service.control.status import status
from cotside.daemon.service.event_router import EventRouter
from cotside.daemon.service.faults import FaultDebouncer
from cotside.daemon.service.live_box import LiveBox
from cotside.daemon.service.settings import LiveSettings
from cotside.daemon.service.shadow_runs import ShadowRuns
from cotside.daemon.service.supervisors.hardware import HardwareSupervisor
from cotside.daemon.service.supervisors.outputs import OutputSupervisor
from cotside.daemon.service.supervisors.pipeline import PipelineSupervisor
from cotside.daemon.service.systemd import SystemdNotifier
from cotside.engine import config, preflight

_STATUS_EVERY_S = 0.5
_FINISH_TIMEOUT_S = 1.0
_LAST_PULSE_S = 0.05

log = logging.getLogger(__name__)


class ServiceProcess:
    _disarm_requests: socket.socket

    def __init__(self, file: ConfigFile) -> None:
        self._file = file
        self._config = config.build(file.accepted, file.folder)
        preflight.check_outputs(self._config)
        self._notifier = SystemdNotifier(os.environ)
        self._reload_due = asyncio.Event()

    def run(self) -> None:
        """Until SIGTERM or SIGINT, or the end of the source."""
        sys.setswitchinterval(0.001)  # A trigger on its way to an output waits this long for each busy thread.
        state_dir = self._config.device.state_dir
        with state_folder.locked(state_dir), disarm_socket.bound(state_dir) as self._disarm_requests:
            asyncio.run(self._run_until_stopped())

    async def _run_until_stopped(self) -> None:
        loop = asyncio.get_running_loop()
        async with contextlib.AsyncExitStack() as cleanup:
            working = asyncio.create_task(self._work(cleanup))
            for number in (signal.SIGTERM, signal.SIGINT):
                loop.add_signal_handler(number, working.cancel)
            loop.add_signal_handler(signal.SIGHUP, self._reload_due.set)
            with contextlib.suppress(asyncio.CancelledError):
                await working
            self._notifier.stopping()

    async def _work(self, cleanup: contextlib.AsyncExitStack) -> None:
        parts = await self._start(cleanup)
        loops = self._tick_loop(parts), parts.hardware.supervise(), parts.pipeline.supervise(), self._reload_loop(parts)
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(loop) for loop in loops]
            self._notifier.ready()
            await parts.hardware.ended.wait()
            log.info("The source has ended")
            with contextlib.suppress(CotsideError):
                await parts.pipeline.finish()
            await asyncio.sleep(_LAST_PULSE_S)
            for task in tasks:
                task.cancel()

    async def _start(self, cleanup: contextlib.AsyncExitStack) -> Components:
        """Samples begin only when everything that needs them is ready."""
        chosen, shared = self._config, SharedDescriptors.new()
        hardware = HardwareSupervisor(
            shared,
            chosen.device,
            chosen.source,
            preflight.trigger_line(chosen),
            preflight.call_lines(chosen),
            self._disarm_requests.fileno(),
        )
        cleanup.push_async_callback(hardware.stop)
        pipeline = PipelineSupervisor(shared, chosen.processing())
        cleanup.push_async_callback(lambda: pipeline.child.stop())

        ring = Ring(shared.memory_fd, await hardware.open())
        clock = StreamClock(ring)
        router = EventRouter(clock, chosen.alarms)
        router.restore(alarm_store.load(chosen.device.state_dir))
        box = LiveBox(ring, clock, router, simulated=not chosen.source.plugin.reads_patient)
        outputs = OutputSupervisor(chosen.device, box, router)
        arming = LineArming(chosen.device.state_dir, ring.state, self._disarm_requests, router)
        await cleanup.enter_async_context(arming.saving.running())
        admissions = Admissions(chosen.device.state_dir, ring.stream.rate_hz, clock, router, pipeline, arming)
        await cleanup.enter_async_context(admissions.saving.running())
        settings = LiveSettings(self._file, chosen, hardware, pipeline, outputs, router, arming)
        shadow = ShadowRuns(shared, ring, self._file, settings, pipeline, router)
        parts = Components(
            self._file, settings, ring, clock, router, box, hardware, pipeline, outputs, arming, admissions, shadow
        )
        await pipeline.start(ring, router)

        box.latest_status = status(parts)
        cleanup.push_async_callback(outputs.stop)
        await outputs.run(chosen.outputs)
        cleanup.push_async_callback(shadow.discard, "The box stopped")
        cleanup.push_async_callback(self._drain, parts)
        arming.start(armed_by_file=preflight.arms_line(chosen))
        cleanup.callback(arming.stop)
        control = ControlSocket(operations(parts), router.subscribers, settings.armed_in)
        arming.on_disarm = control.note_disarm
        admissions.start()
        gc.freeze()
        ring.state.service_alive_s = time.monotonic()
        await hardware.acquire()
        start_failure.clear(chosen.device.state_dir)
        await cleanup.enter_async_context(control.listening(chosen.device.state_dir))
        return parts

    async def _drain(self, parts: Components) -> None:
        """The line is idled first. Then the last samples become events, while the outputs are there to take them."""
        await parts.hardware.stop()
        with contextlib.suppress(CotsideError, TimeoutError):
            await asyncio.wait_for(parts.pipeline.finish(), _FINISH_TIMEOUT_S)

    async def _tick_loop(self, parts: Components) -> None:
        faults, wall_clock, status_due_s = FaultDebouncer(), ClockStepDetector(), 0.0
        while True:
            now_s = time.monotonic()
            seen = parts.outputs.faults() | parts.hardware.tick() | parts.pipeline.tick()
            seen |= wall_clock.tick() | parts.router.subscribers.faults()
            if parts.settings.rejected:
                seen["config_rejected"] = parts.settings.rejected
            if unsaved := parts.arming.saving.fault or parts.admissions.saving.fault:
                seen.setdefault("recorder_fault", unsaved)
            parts.arming.tick()
            parts.admissions.tick()
            parts.router.tick(faults.observe(now_s, seen))
            heard_from_both = parts.hardware.reporting and parts.pipeline.reporting
            parts.ring.state.all_well = heard_from_both and not parts.router.alarms.calling
            parts.ring.state.service_alive_s = now_s
            self._notifier.progress(now_s, parts.ring.state.processed)
            if now_s >= status_due_s:
                status_due_s, parts.box.latest_status = now_s + _STATUS_EVERY_S, status(parts)
                self._notifier.status(self._summary(parts))
            await asyncio.sleep(TICK_S)

    async def _reload_loop(self, parts: Components) -> None:
        while True:
            await self._reload_due.wait()
            self._reload_due.clear()
            self._notifier.reloading()
            try:
                outcome: dict[str, Any] = await parts.settings.reload()
                log.info("Reloaded. %s", outcome["message"])
            except CotsideError as error:
                log.error("The configuration was refused: %s", error)
            self._notifier.ready()

    def _summary(self, parts: Components) -> str:
        faults = [alarm for alarm in parts.router.alarm_states if alarm.active and alarm.name in FAULTS]
        if faults:
            return "; ".join(f"{alarm.name}: {alarm.detail}" for alarm in faults)
        if not parts.hardware.reporting:
            return "Starting"
        return f"Reading {self._config.source.name} at {parts.ring.stream.rate_hz:g} Hz"
