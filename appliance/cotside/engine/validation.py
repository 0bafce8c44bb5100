"""Checks one table of a configuration against its parameter model, and explains what is wrong with it."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from cotside.api import CotsideError, Params, Profile, nearest

P = TypeVar("P", bound=Params)

_NOT_TEXT = re.compile(r"[+-]?\d+(?:\.\d+)?|true|false")


def as_table(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise CotsideError(f"{key} is a table, not a value. Set a key inside it, as in {key}.KEY=VALUE.")
    return dict(value)


def validated(model: type[P], key: str, table: Any, profile: Profile, folder: Path, owner: str = "") -> P:
    """The parameters in `table`, with each path made absolute from `folder`."""
    given = as_table(key, table)
    for name, field in model.model_fields.items():
        if get_origin(field.annotation) in (list, tuple) and isinstance(given.get(name), str):
            given[name] = [given[name]]
    try:
        params = model.for_profile(profile, given)
    except ValidationError as error:
        raise CotsideError(_explain(error.errors(), model, key, owner)) from None
    paths = {name: folder / value.expanduser() for name, value in params if isinstance(value, Path)}
    return params.model_copy(update=paths) if paths else params


def _explain(errors: list[ErrorDetails], model: type[Params], table: str, owner: str) -> str:
    first = next((error for error in errors if error["type"] == "extra_forbidden"), errors[0])
    if not first["loc"]:
        return f"[{table}]: {_reason(first)}."
    name = str(first["loc"][0])
    if name not in model.model_fields:
        known = [*model.model_fields, *(["plugin"] if owner else [])]
        whose = f" for the plugin {owner!r}" if owner else ""
        return f"Unknown key {table}.{name}{whose}. {nearest(name, known)}"
    field = model.model_fields[name]
    inner = first["loc"][1:] if first["type"] in ("extra_forbidden", "missing") else ()
    if first["type"] == "missing" or inner:
        return f"{'.'.join(map(str, (table, name, *inner)))}: {_reason(first)}. {name}: {field.description}."
    reasons = dict.fromkeys(_reason(error) for error in errors if error["loc"][:1] == (name,))
    quoted = isinstance(first["input"], str) and _NOT_TEXT.fullmatch(first["input"])
    cure = " In quotation marks it is text, so leave them out." if quoted else ""
    return f"{table}.{name} cannot be {first['input']!r}: {', or '.join(reasons)}.{cure}"


def _reason(error: ErrorDetails) -> str:
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    return reason.replace("String should", "it should").replace("Extra inputs are not permitted", "unknown key")
