"""The operations on shadow runs: start a candidate beside the live chain, and then stop it or adopt it."""

from collections.abc import Mapping
from typing import Any

from cotside.api import CotsideError, nearest
from cotside.daemon.ipc.ring import Ring
from cotside.daemon.ipc.shared_state import SharedDescriptors
from cotside.daemon.service.config_file import ConfigFile
from cotside.daemon.service.event_router import EventRouter
from cotside.daemon.service.settings import LiveSettings
from cotside.daemon.service.supervisors.pipeline import PipelineSupervisor
from cotside.daemon.service.supervisors.shadow import ShadowRun
from cotside.engine import config

_CANDIDATE_TABLES = ("preset", *config.STAGES, "analyzers")


class ShadowRuns:
    """There is one run at a time. One that has ended stays in the status until the next starts."""

    def __init__(
        self,
        shared: SharedDescriptors,
        ring: Ring,
        file: ConfigFile,
        settings: LiveSettings,
        pipeline: PipelineSupervisor,
        router: EventRouter,
    ) -> None:
        self._shared, self._ring, self._file = shared, ring, file
        self._settings, self._pipeline, self._router = settings, pipeline, router
        self._run: ShadowRun | None = None

    def status(self) -> dict[str, Any] | None:
        return self._run.status() if self._run else None

    def processes(self) -> dict[str, int]:
        return {"shadow": self._run.pid} if self._run and self._run.state != "ended" else {}

    async def start(self, values: dict[str, Any]) -> dict[str, Any]:
        if self._run and self._run.state != "ended":
            raise CotsideError("A shadow run is under way. Stop it or adopt it first.")
        written, fallbacks = self._candidate(values), self._pipeline.fallbacks
        previous, run = self._run, ShadowRun(values, self._shared, self._ring, self._pipeline, self._router)
        self._run = run
        try:
            await run.start(written, self._file.folder, lambda each: fallbacks.apply(each, fallbacks.named_by(values)))
        except CotsideError:
            if self._run is run:
                self._run = previous
            raise
        return run.status()

    async def stop(self) -> dict[str, Any]:
        """A run that has already ended gives its summary too."""
        if (run := self._run) is None:
            raise CotsideError("There is no shadow run. Start one with `cotside shadow start KEY=VALUE`.")
        run.end("It was stopped")
        await run.closed()
        return run.status()

    async def adopt(self) -> dict[str, Any]:
        """As `set` with the candidate's values. If that is refused, the run goes on."""
        if run := self._run:
            run.check()
        if run is None or run.state == "starting":
            raise CotsideError("No candidate is running. Start one with `cotside shadow start KEY=VALUE`.")
        if run.state == "ended":
            raise CotsideError(f"The shadow run has ended. {run.status()['reason']}. Start another.")
        run.adopting = True
        try:
            outcome = await self._settings.set(run.values)
        finally:
            run.adopting = False
        run.end("The candidate was adopted")
        return outcome | {"shadow": run.status()}

    async def discard(self, reason: str) -> None:
        """End any run, and take its figures out of the status."""
        if run := self._run:
            self._run = None
            run.end(reason)
            await run.closed()

    def _candidate(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The accepted settings with `values` set, for the running device, and with no source or outputs."""
        for key in values:
            if (table := key.partition(".")[0]) not in _CANDIDATE_TABLES:
                cure = "Change it with `cotside set`." if table in config.TABLES else nearest(table, _CANDIDATE_TABLES)
                raise CotsideError(f"A shadow run tries stages, analyzers and presets, not {key!r}. {cure}")
        written = self._file.without_preset(self._file.edited(values))
        return written | {"device": self._settings.running.settings()["device"], "source": {}, "outputs": {}}
