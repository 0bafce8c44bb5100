"""A configuration as people write it: TOML text, `KEY=VALUE` overrides, and how layers are merged."""

import codecs
import copy
import math
import tomllib
from collections.abc import Iterable, Mapping, MutableMapping
from datetime import date, time
from pathlib import Path
from typing import Any, TypeAlias

from cotside.api import CotsideError, nearest
from cotside.engine.toml_errors import explain

Document: TypeAlias = MutableMapping[str, Any]
Presets: TypeAlias = Mapping[str, Mapping[str, Any]]

DEFAULT_PLUGINS: Mapping[str, str] = {
    "source": "simulator",
    "quality": "guard",
    "filter": "adaptive-mains",
    "qrs": "matched-beat",
    "ecg_removal": "heart-weight",
    "envelope": "weighted-rms",
    "trigger": "cusum",
    "breath": "change-point",
}


def read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise CotsideError(f"Cannot read the configuration {path}: {error.strerror}. Check --config.") from error
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise CotsideError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from error


def parse(text: str, path: Path | None) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise CotsideError(f"{path} is not valid TOML: {explain(error, text)}") from error


def parse_overrides(overrides: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` pairs, by key. A value that is not TOML is text, and an empty one is None."""
    values = {}
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise CotsideError(f"{override!r} is not a setting. Write KEY=VALUE, as in filter.mains_hz=50.")
        values[key.strip()] = _value(text.strip())
    return values


def setting_text(key: str, value: Any) -> str:
    """One setting as `KEY=VALUE`, for people to read."""
    return f"{key}={'' if value is None else str(value).lower() if isinstance(value, bool) else value}"


def _nested(values: Mapping[str, Any]) -> dict[str, Any]:
    layer: dict[str, Any] = {}
    for key, value in values.items():
        *parents, leaf = key.split(".")
        if not all((*parents, leaf)):
            raise CotsideError(f"{key!r} is not a key. Join names with single dots, as in filter.mains_hz.")
        table = layer
        for parent in parents:
            if not isinstance(table.get(parent), dict):
                table[parent] = {}
            table = table[parent]
        table[leaf] = copy.deepcopy(value)
    return layer


def _value(text: str) -> Any:
    if not text:
        return None
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
    # No setting is a date or `nan`, but a label or a device id can look like one.
    return text if isinstance(value, date | time) or (isinstance(value, float) and not math.isfinite(value)) else value


def edit(document: Document, values: Mapping[str, Any], presets: Presets) -> None:
    """Set dotted keys in `document`. None takes a key away. A new plugin or preset drops the old one's parameters."""
    layer = _nested(values)
    if name := _preset_name(layer):
        for stage in _preset(name, presets).keys() & DEFAULT_PLUGINS.keys():
            document.pop(stage, None)
        document.pop("preset", None)
        _table(document, "device").pop("preset", None)
    _drop_replaced(document, layer, with_preset(document, presets))
    _merge(document, layer)


def with_preset(document: Mapping[str, Any], presets: Presets) -> dict[str, Any]:
    """The document laid over the preset that it names."""
    name = _preset_name(document)
    whole = copy.deepcopy(dict(_preset(name, presets))) if name else {}
    _drop_replaced(whole, document, whole)
    _merge(whole, document)
    whole.pop("preset", None)
    _table(whole, "device").pop("preset", None)
    return whole


def _table(document: Mapping[str, Any], key: str) -> Any:
    table = document.get(key)
    return table if isinstance(table, Mapping) else {}


def _preset_name(document: Mapping[str, Any]) -> Any:
    return document.get("preset") or _table(document, "device").get("preset")


def _preset(name: Any, presets: Presets) -> Mapping[str, Any]:
    if str(name) not in presets:
        raise CotsideError(f"There is no preset {str(name)!r}. {nearest(str(name), presets)}")
    return presets[str(name)]


def _drop_replaced(document: Document, layer: Mapping[str, Any], in_force: Mapping[str, Any]) -> None:
    for stage, default in DEFAULT_PLUGINS.items():
        old = _table(in_force, stage).get("plugin", default)
        if (_table(layer, stage).get("plugin", old) or default) != old:
            table = _table(document, stage)
            for key in [key for key in table if key != "plugin"]:
                del table[key]


def _merge(document: Document, layer: Mapping[str, Any]) -> None:
    for key, value in layer.items():
        if value is None:
            document.pop(key, None)
        elif isinstance(value, Mapping):
            if not isinstance(document.get(key), Mapping):
                document[key] = {}
            _merge(document[key], value)
        else:
            document[key] = value
