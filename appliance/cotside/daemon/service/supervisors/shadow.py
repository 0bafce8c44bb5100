"""One shadow run: the process that runs the candidate, and its comparison with the live chain.

The comparison is kept here, so that its figures outlive a candidate that crashes. Once the run has started, nothing is
sent to that process, so it cannot make the service wait.
"""

import asyncio
import contextlib
import itertools
import logging
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

from cotside.api import CotsideError, Shadow
from cotside.daemon.ipc.messages import CheckCandidate, Failure, PipelineReport, ShadowReport, StartShadow
from cotside.daemon.ipc.ring import Ring
from cotside.daemon.ipc.shared_state import SharedDescriptors
from cotside.daemon.service.clock import TICK_S
from cotside.daemon.service.event_router import EventRouter
from cotside.daemon.service.supervisors.child import Child
from cotside.daemon.service.supervisors.pipeline import PipelineSupervisor
from cotside.engine import config, document
from cotside.scoring import shadow_text
from cotside.scoring.shadow_comparison import ChainProgress, ShadowComparison

_START_LIMIT_S = 240.0
"""The first use of a plugin compiles it, which is slow on a small computer."""
_MAX_LAG_S = 10.0
_TICKS_PER_UPDATE = 5
_NICENESS = 5

log = logging.getLogger(__name__)


class ShadowRun:
    def __init__(
        self,
        values: Mapping[str, Any],
        shared: SharedDescriptors,
        ring: Ring,
        pipeline: PipelineSupervisor,
        router: EventRouter,
    ) -> None:
        self.state: Literal["starting", "running", "ended"] = "starting"
        self.values = dict(values)
        """The dotted keys in which the candidate differs from the live settings."""
        self.adopting = False
        """While this is set, a swap of the live chain does not end the run."""
        self._ring, self._pipeline, self._router = ring, pipeline, router
        self._live_change = router.current_change[0]
        self._comparison: ShadowComparison | None = None
        self._figures = ShadowComparison(0.0, math.nan, math.nan).figures()
        self._position = 0
        self._why_no_triggers = self._reason = ""
        with shared.read_only() as descriptors:
            self._child = Child("shadow", "cotside.daemon.pipeline.shadow", descriptors, self._on_report)
        _give_way(self._child.pid)
        self._supervising = asyncio.create_task(self._supervise())

    async def start(
        self, written: dict[str, Any], folder: Path, with_fallbacks: Callable[[dict[str, Any]], dict[str, Any]]
    ) -> None:
        """The child checks the settings too, so that the service never imports a candidate's code."""
        stream = self._ring.stream
        try:
            async with asyncio.timeout(_START_LIMIT_S):
                processing = with_fallbacks(await self._child.request(CheckCandidate(written, folder)))
                start = StartShadow(processing, stream, earliest=self._live_change.warm_from)
                self._position, lookahead_s = await self._child.request(start)
        except TimeoutError:
            self.end(f"The candidate was not ready within {_START_LIMIT_S:.0f} s")
        except CotsideError as error:
            self.end(str(error).rstrip("."))
        if self.state != "starting":
            raise CotsideError(f"{self._reason}.")
        start_s, live_lookahead_s = self._ring.state.head / stream.rate_hz, self._pipeline.latest.lookahead_s
        self._comparison = ShadowComparison(start_s, live_lookahead_s, lookahead_s, self._reference())
        self.state, self._figures = "running", self._comparison.figures()
        self._pipeline.on_report = self._on_live_report
        self._router.announce(Shadow, state="started", summary=shadow_text.started(self.status()), figures=None)

    def end(self, reason: str) -> None:
        """Kill the candidate at once, and log the summary. Only the first call has any effect."""
        if self.state == "ended":
            return
        self.state, self._reason = "ended", reason
        self._child.kill(Failure(reason))
        if self._comparison is not None:
            self._pipeline.on_report = None
            self._figures = self._comparison.figures()
            figures = self.status()
            self._router.announce(Shadow, state="ended", summary=shadow_text.summary(figures), figures=figures)

    async def closed(self) -> None:
        """Returns once the run has ended and its process is gone."""
        await asyncio.shield(self._supervising)

    @property
    def pid(self) -> int:
        return self._child.pid

    def status(self) -> dict[str, Any]:
        settings = [document.setting_text(key, value) for key, value in self.values.items()]
        run = {"state": self.state, "settings": settings, "reason": self._reason}
        return run | {"why_no_triggers": self._why_no_triggers} | self._figures

    async def _supervise(self) -> None:
        try:
            for tick in itertools.count():
                await asyncio.sleep(TICK_S)
                self.check()
                if self.state == "ended":
                    break
                if self._comparison is not None and not tick % _TICKS_PER_UPDATE:
                    self._figures = self._comparison.figures()
        except Exception as error:  # No fault of a shadow run may reach the box.
            log.exception("The shadow run failed")
            with contextlib.suppress(Exception):
                self.end(f"The comparison failed: {type(error).__name__}: {error}")
        await self._child.stop()

    def check(self) -> None:
        """End the run if the candidate has failed, or if the chain that it is compared with is gone."""
        change, ring = self._router.current_change[0], self._ring
        if self._child.failure is not None:
            self.end(self._child.failure.cause)
        elif change is not self._live_change and change.reason != "swap":
            self.end("The live chain was started anew")
        elif not self.adopting and _stages(change.processing) != _stages(self._live_change.processing):
            self.end("The live chain was changed")
        elif self.state == "running" and ring.state.head - self._position > ring.stream.samples(_MAX_LAG_S):
            self.end(f"The candidate fell {_MAX_LAG_S:.0f} s behind")

    def _reference(self) -> str | None:
        """The label of the channel that the live synchrony analyzer reads."""
        stream, synchrony = self._ring.stream, self._pipeline.running["analyzers"].get("synchrony", {})
        labels = [stream.channels[column].label for column in stream.columns("reference")]
        return (synchrony["channel"] or labels[0]) if labels and "channel" in synchrony else None

    def _on_report(self, report: ShadowReport) -> None:
        self._position = max(self._position, report.position)  # The warm-up is no lag.
        self._why_no_triggers = report.why_no_triggers
        if self._comparison is not None:
            self._comparison.add_shadow(report.progress)

    def _on_live_report(self, report: PipelineReport) -> None:
        if self._comparison is not None:
            t = report.index / self._ring.stream.rate_hz
            progress = ChainProgress.of(t, report.events, report.cpu_s, report.lookahead_s)
            self._comparison.add_live(progress, report.events, [int(t)] if report.in_doubt else [])


def _stages(processing: Mapping[str, Any]) -> list[Any]:
    return [processing[stage] for stage in config.STAGES]


def _give_way(pid: int) -> None:
    """Run it after the box's own processes, never let it preempt them, and have it killed first if memory runs out.

    The idle class would go further, but would starve the candidate whenever anything else keeps the cores busy.
    """
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
        os.sched_setscheduler(pid, os.SCHED_BATCH, os.sched_param(0))
        Path(f"/proc/{pid}/oom_score_adj").write_text("1000")
