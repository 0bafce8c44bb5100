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
import sys
import time
from typing import Any

from cotside.api import CotsideError
from cotside.daemon import alarm_store, state_folder
from cotside.daemon.box import LiveBox
from cotside.daemon.clock import TICK_S, SampleClock, WallClockWatch
from cotside.daemon.config_file import ConfigFile
from cotside.daemon.control import ControlSocket
from cotside.daemon.faults import Faults
from cotside.daemon.hardware_keeper import HardwareKeeper
from cotside.daemon.notify import Notifier
from cotside.daemon.operations import operations
from cotside.daemon.output_keeper import OutputKeeper
from cotside.daemon.pipeline_keeper import PipelineKeeper
from cotside.daemon.ring import Ring, Shared
from cotside.daemon.settings import Settings
from cotside.daemon.status import status
from cotside.daemon.switchboard import Switchboard
from cotside.engine import checking, config

_STATUS_EVERY_S = 0.5
_FINISHES_WITHIN_S = 1.0
_LAST_PULSE_S = 0.05

log = logging.getLogger(__name__)


class Service:
    hardware: HardwareKeeper
    pipeline: PipelineKeeper
    ring: Ring
    clock: SampleClock
    switchboard: Switchboard
    box: LiveBox
    settings: Settings
    _outputs: OutputKeeper

    def __init__(self, file: ConfigFile) -> None:
        self.file = file
        self._config = config.build(file.accepted, file.folder)
        checking.check_outputs(self._config)
        self._notifier = Notifier(os.environ)
        self._reload_due = asyncio.Event()

    def run(self) -> None:
        """Until SIGTERM or SIGINT, or the end of the source."""
        sys.setswitchinterval(0.001)  # A trigger on its way to an output waits this long for each busy thread.
        with state_folder.claimed(self._config.device.state_dir):
            asyncio.run(self._live())

    async def _live(self) -> None:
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
        await self._start(cleanup)
        chores = self._keep_ticking(), self.hardware.keep(), self.pipeline.keep(), self._keep_reloading()
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(chore) for chore in chores]
            self._say_ready()
            await self.hardware.ended.wait()
            log.info("The source has ended")
            with contextlib.suppress(CotsideError):
                await self.pipeline.finish()
            await asyncio.sleep(_LAST_PULSE_S)
            for task in tasks:
                task.cancel()

    async def _start(self, cleanup: contextlib.AsyncExitStack) -> None:
        """Samples begin only when everything that needs them is ready."""
        chosen, shared = self._config, Shared.new()
        self.hardware = HardwareKeeper(shared, chosen.device, chosen.source, checking.trigger_line(chosen))
        cleanup.push_async_callback(self.hardware.stop)
        self.pipeline = PipelineKeeper(shared, chosen.processing())
        cleanup.push_async_callback(lambda: self.pipeline.child.stop())

        self.ring = Ring(shared.memory_fd, await self.hardware.open())
        self.clock = SampleClock(self.ring)
        self.switchboard = Switchboard(self.clock, chosen.alarms)
        self.switchboard.restore(alarm_store.load(chosen.device.state_dir))
        self.box = LiveBox(self.ring, self.clock, self.switchboard, simulated=not chosen.source.plugin.reads_patient)
        self._outputs = OutputKeeper(chosen.device, self.box, self.switchboard)
        self.settings = Settings(self.file, chosen, self.hardware, self.pipeline, self._outputs, self.switchboard)
        await self.pipeline.start(self.ring, self.switchboard)

        self.box.latest_status = status(self)
        cleanup.push_async_callback(self._outputs.stop)
        await self._outputs.run(chosen.outputs)
        cleanup.push_async_callback(self._drain)
        socket = ControlSocket(operations(self), self.switchboard.subscribers)
        gc.freeze()
        self.ring.board.service_alive_s = time.monotonic()
        await self.hardware.acquire()
        await cleanup.enter_async_context(socket.listening(chosen.device.state_dir))

    async def _drain(self) -> None:
        """The line is idled first. Then the last samples become events, while the outputs are there to take them."""
        await self.hardware.stop()
        with contextlib.suppress(CotsideError, TimeoutError):
            await asyncio.wait_for(self.pipeline.finish(), _FINISHES_WITHIN_S)

    async def _keep_ticking(self) -> None:
        faults, wall_clock, status_due_s = Faults(), WallClockWatch(), 0.0
        while True:
            now_s = time.monotonic()
            seen = self._outputs.faults() | self.hardware.tick() | self.pipeline.tick()
            seen |= wall_clock.tick() | self.switchboard.subscribers.faults()
            if self.settings.rejected:
                seen["config_rejected"] = self.settings.rejected
            self.switchboard.tick(faults.observe(now_s, seen))
            self.box.all_well = not self.switchboard.alarms.calling
            self.ring.board.service_alive_s = now_s
            self._notifier.progress(now_s, self.ring.board.processed)
            if now_s >= status_due_s:
                status_due_s, self.box.latest_status = now_s + _STATUS_EVERY_S, status(self)
            await asyncio.sleep(TICK_S)

    async def _keep_reloading(self) -> None:
        while True:
            await self._reload_due.wait()
            self._reload_due.clear()
            self._notifier.reloading()
            try:
                outcome: dict[str, Any] = await self.settings.reload()
                log.info("Reloaded. %s", outcome["message"])
            except CotsideError as error:
                log.error("The configuration was refused: %s", error)
            self._say_ready()

    def _say_ready(self) -> None:
        stream = self.ring.stream
        self._notifier.ready(f"Reading {self._config.source.name} at {stream.rate_hz:g} Hz")
