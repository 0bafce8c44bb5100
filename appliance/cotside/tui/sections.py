"""The tables of the configuration, in the order and under the names by which people look for them."""

from dataclasses import dataclass
from typing import Final

from cotside.api import title
from cotside.engine.document import DEFAULT_PLUGINS
from cotside.engine.registry import Registry

_ALARM_LIMITS: Final = {
    "analyzers.heart": "Heart rate",
    "analyzers.apnea": "Apnea",
    "analyzers.breathing": "Breathing",
    "analyzers.weaning": "Weaning",
    "alarms": "Pause and call",
}
_TITLES: Final = {"outputs.gpio": "Trigger line", "outputs.mqtt": "MQTT", "trigger": "Trigger detector"}


@dataclass(frozen=True)
class Section:
    key: str
    """Its table in the configuration."""
    title: str

    @property
    def stage(self) -> str:
        return self.key.partition(".")[0]

    @property
    def name(self) -> str:
        """The analyzer or output that it sets up, if it does."""
        return self.key.partition(".")[2]


def sections(registry: Registry) -> dict[str, list[Section]]:
    """By heading. Every installed analyzer and output has one, and none is imported to find that out."""

    def section(key: str) -> Section:
        return Section(key, _TITLES.get(key) or title(key.rpartition(".")[2]))

    outputs, analyzers = ([f"{s}.{each.name}" for each in registry.factories(s)] for s in ("outputs", "analyzers"))
    return {
        "Alarm limits": [Section(key, title) for key, title in _ALARM_LIMITS.items() if key in ("alarms", *analyzers)],
        "Outputs": [section(key) for key in outputs],
        "Stages": [section(stage) for stage in DEFAULT_PLUGINS],
        "Analyzers": [section(key) for key in analyzers if key not in _ALARM_LIMITS],
        "Box": [section("device")],
    }
