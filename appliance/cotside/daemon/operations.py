"""What a client of the control socket may ask. docs/control.md describes each operation."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from cotside.api import CotsideError
from cotside.daemon.status import status

if TYPE_CHECKING:
    from cotside.daemon.service import Service


def operations(service: "Service") -> dict[str, Callable[..., Any]]:
    switchboard, settings = service.switchboard, service.settings

    def acknowledge(name: str | None = None) -> list[dict[str, Any]]:
        return [alarm.to_json() for alarm in switchboard.acknowledge(name)]

    def pause(seconds: float | None = None) -> dict[str, float | None]:
        return {"paused_until": switchboard.pause(seconds)}

    def mark(label: Annotated[str, Field(min_length=1, max_length=200)]) -> dict[str, Any]:
        return switchboard.mark(label).to_json()

    def history(since: float = 0.0) -> list[dict[str, Any]]:
        return [event.to_json() for event in switchboard.history(since)]

    async def request(name: Literal["trial-start", "trial-stop"]) -> None:
        if "weaning" not in settings.running.analyzers:
            raise CotsideError("Weaning trials are switched off. Set analyzers.weaning.enabled=true.")
        if (name == "trial-start") == (switchboard.trial is not None):
            raise CotsideError("A trial is already running." if switchboard.trial else "No trial is running.")
        await service.pipeline.request(name)

    return {
        "status": lambda: status(service),
        "settings": lambda: settings.running.settings(),
        "set": settings.set,
        "reload": settings.reload,
        "acknowledge": acknowledge,
        "pause": pause,
        "mark": mark,
        "history": history,
        "request": request,
        "command": service.hardware.command,
    }
