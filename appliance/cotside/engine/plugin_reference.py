"""The plugin reference, written from the declarations that also validate a configuration."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from cotside.api import CotsideError, Factory, Needs, Params, Stage
from cotside.engine.alarms import AlarmParams
from cotside.engine.config import DeviceParams
from cotside.engine.document import DEFAULT_PLUGINS
from cotside.engine.registry import BASES, Registry, summary

_OPENING = """\
# Plugin reference

`cotside plugins --markdown` writes this page from the plugins' parameter models. Do not edit it by hand.

A stage's table names its plugin and sets that plugin's keys, as in `[envelope]` and `plugin = "rms"`. Each analyzer and
output has a table of its own, such as `[outputs.mqtt]`. A default is the neonate's, and holds for the other profiles
unless theirs follows it. [Methods](methods.md) ranks the plugins, and [Writing a plugin](plugins.md) adds one."""

_TYPES = {"number": "number", "integer": "whole number", "string": "text", "boolean": "`true`, `false`"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def markdown(registry: Registry) -> str:
    return "\n\n".join(_paragraphs(registry)) + "\n"


def _paragraphs(registry: Registry) -> Iterator[str]:
    yield _OPENING
    offered = {stage: factories for stage in BASES if (factories := registry.factories(stage))}
    index = [(f"[{stage}](#{stage})", ", ".join(f"`{f.name}`" for f in offered[stage])) for stage in offered]
    yield _table(("Table", "Plugins"), index)
    for stage, factories in offered.items():
        yield f"## {stage}"
        for factory in factories:
            yield from _plugin(registry, factory)
    for table, model in (("device", DeviceParams), ("alarms", AlarmParams)):
        yield from (f"## {table}", _parameters(model))
    yield "## Presets"
    yield 'Pick one with `--preset NAME`, or with `preset = "NAME"` at the top of a configuration.'
    for name, preset in registry.presets().items():
        yield from (f"### `{name}`", "```toml\n" + "\n".join(_assignments(preset)) + "\n```")


def _plugin(registry: Registry, factory: Factory) -> Iterator[str]:
    yield f"### `{factory.name}`"
    try:
        plugin = registry.plugin(factory.stage, factory.name)
    except CotsideError as error:
        yield _plain(str(error))
        return
    remarks = [
        _plain(summary(plugin)),
        "The default." if DEFAULT_PLUGINS.get(factory.stage) == factory.name else "",
        "Runs unless `enabled = false`." if getattr(plugin, "always", False) else "",
        _needs(plugin.needs) if issubclass(plugin, Stage) else "",
    ]
    yield " ".join(filter(None, remarks))
    if factory.stage != "reader":
        yield _parameters(plugin.params_model)


def _needs(needs: Needs) -> str:
    wanted = []
    if needs.most_emg != Needs().most_emg:
        wanted.append(f"{needs.emg} to {needs.most_emg} EMG channels")
    elif needs.emg > 1:
        wanted.append(f"{needs.emg} or more EMG channels")
    if needs.ecg:
        wanted.append("an ECG channel")
    return f"Needs {' and '.join(wanted)}." if wanted else ""


def _parameters(model: type[Params]) -> str:
    rows = [
        (f"`{key}`", _defaults(field), _allowed(field), _unit(field), _plain(field.get("description", "")))
        for key, field in model.model_json_schema()["properties"].items()
    ]
    return _table(("Key", "Default", "Allowed", "Unit", "Meaning"), rows) if rows else "It has no parameters."


def _defaults(field: Mapping[str, Any]) -> str:
    if field.get("default") is None:
        return "none"
    others = (f"; {profile} `{_toml(value)}`" for profile, value in field.get("profiles", {}).items())
    return f"`{_toml(field['default'])}`{''.join(others)}"


def _allowed(field: Mapping[str, Any]) -> str:
    """In words, from a JSON Schema."""
    if "enum" in field:
        return ", ".join(f"`{_toml(value)}`" for value in field["enum"])
    if "anyOf" in field:
        return " or ".join(_allowed(option) for option in field["anyOf"] if option.get("type") != "null")
    if "prefixItems" in field:
        return f"[{', '.join(map(_allowed, field['prefixItems']))}]"
    if "items" in field:
        return f"list of: {_allowed(field['items'])}"
    if "minimum" in field and "maximum" in field:
        bounds = f"{field['minimum']:g} to {field['maximum']:g}"
    else:
        bounds = ", ".join(f"{sign} {field[key]:g}" for key, sign in _BOUNDS.items() if key in field)
    if bounds:
        return f"{bounds}, whole" if field.get("type") == "integer" else bounds
    return "path" if field.get("format") == "path" else _TYPES.get(field.get("type", ""), "table")


def _unit(field: Mapping[str, Any]) -> str:
    return str(field.get("unit") or "").replace("uV", "µV")


def _assignments(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _assignments(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {_toml(value)}"


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)


def _plain(text: str) -> str:
    """Keeps a plugin's words from being read as HTML. Code spans are left as they are."""
    return re.sub(r"`[^`]*`|<", lambda found: "&lt;" if found[0] == "<" else found[0], " ".join(text.split()))


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)
