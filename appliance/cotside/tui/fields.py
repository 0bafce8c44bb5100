"""The fields of a form, made from any parameter model, and their values as people type and read them."""

import enum
import json
from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeAlias, Union, get_args, get_origin

import tomlkit
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from cotside.api import Params
from cotside.engine.document import parse_overrides

Kind: TypeAlias = Literal["switch", "choice", "text", "list", "value"]

_BOUNDS = {"ge": "at least", "gt": "over", "le": "at most", "lt": "under"}


@dataclass(frozen=True)
class Field:
    """Its values are in JSON's types, as the daemon gives and takes them."""

    name: str
    description: str
    kind: Kind
    default: Any = None
    unit: str = ""
    bounds: str = ""
    choices: tuple[Any, ...] = ()

    def parse(self, text: str) -> Any:
        """Empty input means the default, except where empty text or an empty list is a value."""
        if self.kind == "text":
            return text or (None if self.default is None else "")
        if self.kind == "list" and not text.startswith("["):
            return [_typed(item) for item in text.split(",") if item.strip()]
        return _typed(text) if text else self.default

    def typed(self, value: Any) -> str:
        """The value as text that `parse` accepts."""
        if self.kind == "list" and isinstance(value, list) and not any(_needs_brackets(item) for item in value):
            return ", ".join(map(_written, value))
        return _written(value)

    def shown(self, value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        value = float(f"{value:.6g}") if isinstance(value, float) else value
        return f"{text} {self.unit}".rstrip() if (text := self.typed(value)) else "none"

    @property
    def rules(self) -> str:
        """The allowed values and the default, in words."""
        allowed = self.bounds or ", ".join(map(_written, self.choices))
        if self.kind == "list":
            allowed = f"Any of {allowed}, with commas" if self.choices else "A list, with commas"
        return " · ".join(filter(None, (allowed, f"default {self.shown(self.default)}")))


def fields_of(model: type[Params], profile: str) -> list[Field]:
    return [_field(name, info, profile) for name, info in model.model_fields.items()]


def _field(name: str, info: FieldInfo, profile: str) -> Field:
    extra: Any = info.json_schema_extra if isinstance(info.json_schema_extra, dict) else {}
    usual = None if info.is_required() else info.get_default(call_default_factory=True, validated_data={})
    default = to_jsonable_python(extra.get("profiles", {}).get(profile, usual), fallback=str)
    unit = (extra.get("unit") or "").replace("uV", "µV").replace("1/min", "/min")
    kind, choices = _kind(info.annotation)
    limits = {key: getattr(rule, key) for rule in info.metadata for key in _BOUNDS if hasattr(rule, key)}
    if limits.keys() == {"ge", "le"}:
        bounds = f"{_written(limits['ge'])} to {_written(limits['le'])}"
    else:
        bounds = ", ".join(f"{_BOUNDS[key]} {_written(limit)}" for key, limit in limits.items())
    return Field(name, info.description or "", kind, default, unit, bounds and f"{bounds} {unit}".rstrip(), choices)


def _kind(annotation: Any) -> tuple[Kind, tuple[Any, ...]]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _kind(arguments[0])
    if origin in (Union, UnionType) and len(types := [each for each in arguments if each is not NoneType]) == 1:
        kind, choices = _kind(types[0])
        return kind, (*choices, None) if kind == "choice" else choices
    if origin is Literal:
        return "choice", tuple(to_jsonable_python(arguments))
    if origin in (list, tuple, set, frozenset):
        return "list", _kind(arguments[0])[1] if arguments else ()
    if isinstance(annotation, type) and issubclass(annotation, enum.Enum):
        return "choice", tuple(member.value for member in annotation)
    return "switch" if annotation is bool else "text" if annotation in (str, Path) else "value", ()


def _typed(text: str) -> Any:
    return to_jsonable_python(parse_overrides([f"value={text}"])["value"])


def _needs_brackets(item: Any) -> bool:
    return isinstance(item, list | dict) or (isinstance(item, str) and ("," in item or _typed(item) != item))


def _written(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: item for key, item in value.items() if item is not None})
        return table.as_string()
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        return f"[{', '.join(map(_written, value))}]"
    return "" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
