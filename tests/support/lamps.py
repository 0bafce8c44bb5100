"""A third party's output, with a parameter of every kind that a form must cope with."""

import enum
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from cotside.api import Factory, Health, Output, Params, hookimpl, param


class Shade(enum.Enum):
    WARM = "warm"
    COLD = "cold"


class Fade(BaseModel):
    up_s: float = 0.5
    curve: str = "linear"


class LampParams(Params):
    brightness: float = param(0.5, "How [bold]bright[/] it glows", unit="lm", ge=0, le=9, adult=2.0)
    shade: Shade = param(Shade.WARM, "Its colour")
    blinks: Literal["never", 1, 2] | None = param(None, "How often it blinks")
    label: str = param("lamp", "Its name")
    log: Path | None = param(None, "Where it writes")
    rooms: tuple[str, ...] = param(("a, b", "7"), "Where it hangs")
    hours: tuple[tuple[float, float], ...] = param(((1.0, 2.5),), "When it is dark")
    levels: list[int] = Field(default_factory=lambda: [1, 2])
    fade: Fade = param(Fade(), "How it fades")
    dims: bool = param(True, "Dim at night")


class Lamp(Output[LampParams]):
    """Glows with each breath [/]."""

    def open(self, box):
        pass

    def health(self):
        return Health(info={"glow": self.params.brightness, "label": self.params.label})


@hookimpl
def cotside_plugins():
    return [Factory("outputs", "lamp", Lamp), Factory("outputs", "torn", "tests.no_such_module:Torn")]


def install(folder):
    """The environment in which a daemon finds these plugins by their entry point."""
    (info := folder / "lamps-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lamps\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[cotside]\nlamps = {__name__}\n")
    return {"PYTHONPATH": f"{folder}:{Path(__file__).parents[2]}"}
