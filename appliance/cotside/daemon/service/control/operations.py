"""What a client of the control socket may ask. docs/control.md describes each operation."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import Field

from cotside.api import CotsideError, Mark
from cotside.daemon.service import event_history
from cotside.daemon.service.components import Components
from cotside.daemon.service.control.bedside import BedsideOperations
from cotside.daemon.service.control.status import status


def operations(parts: Components) -> dict[str, Callable[..., Any]]:
    router, settings = parts.router, parts.settings

    def acknowledge(name: str | None = None) -> list[dict[str, Any]]:
        return [alarm.to_json() for alarm in router.acknowledge(name)]

    def pause(seconds: float | None = None) -> dict[str, float | None]:
        return {"paused_until": router.pause(seconds)}

    def mark(label: Annotated[str, Field(min_length=1, max_length=200)]) -> dict[str, Any]:
        return router.announce(Mark, label=label).to_json()

    def history(since: float = 0.0) -> list[dict[str, Any]]:
        oldest_t = parts.clock.now()[0] - event_history.SPAN_S
        return [event.to_json() for event in router.history.since(max(since or oldest_t, oldest_t))]

    async def request(name: Literal["trial-start", "trial-stop"]) -> None:
        if "weaning" not in settings.running.analyzers:
            raise CotsideError("Weaning trials are switched off. Set analyzers.weaning.enabled=true.")
        if (name == "trial-start") == (router.trial is not None):
            raise CotsideError("A trial is already running." if router.trial else "No trial is running.")
        await parts.pipeline.request(name)

    return {
        **BedsideOperations(parts).by_name(),
        "status": lambda: status(parts),
        "settings": lambda: settings.running.settings(),
        "set": settings.set,
        "reload": settings.reload,
        "acknowledge": acknowledge,
        "pause": pause,
        "mark": mark,
        "history": history,
        "request": request,
        "shadow_start": parts.shadow.start,
        "shadow_stop": parts.shadow.stop,
        "shadow_adopt": parts.shadow.adopt,
        "command": parts.hardware.command,
    }
