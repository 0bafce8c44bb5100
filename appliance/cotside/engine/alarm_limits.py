"""The settings that decide when an alarm is raised, where they differ from the profile's."""

from typing import Any, NamedTuple

from cotside.engine import config
from cotside.engine.config import Config


class ChangedLimit(NamedTuple):
    key: str
    value: Any
    default: Any
    description: str
    unit: str


def changed_limits(running: Config) -> list[ChangedLimit]:
    """Of `[alarms]`, and of each analyzer that the profile runs and that has alarms or that one of those needs."""
    usual = config.build({"device": {"profile": running.device.profile}})
    needed = {name for choice in usual.analyzers.values() for name in choice.plugin.requires}
    changed = _differences("alarms", running.alarms, usual.alarms)
    for name, choice in usual.analyzers.items():
        if not (choice.plugin.alarms or name in needed):
            continue
        if name in running.analyzers:
            changed += _differences(choice.key, running.analyzers[name].params, choice.params)
        else:
            changed.append(ChangedLimit(f"{choice.key}.enabled", False, True, f"The {name} analyzer runs", ""))
    return changed


def _differences(table: str, params: Any, usual: Any) -> list[ChangedLimit]:
    values, defaults = params.model_dump(mode="json"), usual.model_dump(mode="json")
    fields = type(usual).model_json_schema()["properties"]
    return [
        ChangedLimit(
            f"{table}.{name}", values[name], default, fields[name]["description"], fields[name].get("unit", "")
        )
        for name, default in defaults.items()
        if values[name] != default
    ]
