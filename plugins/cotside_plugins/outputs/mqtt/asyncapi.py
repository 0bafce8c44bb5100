"""The MQTT contract as an AsyncAPI document, made from the types that the messages are made from.

Run this module to print it.
"""

import inspect
import json
from dataclasses import dataclass
from typing import Annotated, Any, Final, Literal, TypeAlias

from pydantic import TypeAdapter

from cotside.api import Event, about, events, measures, screening
from cotside_plugins.outputs.mqtt.messages import LIVE, RETAINED, ROOT, WILL_SEQ, Status

Schema: TypeAlias = dict[str, Any]

_MDC: Final = "urn:iso:std:iso:11073:10101"
_LOINC: Final = "http://loinc.org"
_CODES: Final = {
    ("vitals", "heart_rate"): [{"system": _MDC, "code": "147842"}, {"system": _LOINC, "code": "8867-4"}],
    ("vitals", "respiratory_rate"): [{"system": _MDC, "code": "151562"}, {"system": _LOINC, "code": "9279-1"}],
    ("alarm", "name"): [{"system": _MDC, "code": "199680", "when": "apnea"}],
}
_LAST_LEVELS: Final = {"alarm": ("name", "The alarm's name"), "wave": ("signal", "raw, clean or envelope")}
_ADDED: Final[dict[str, Schema]] = {
    "trigger": {"armed": {"type": "boolean", "description": "The box would pass this trigger to its own line"}},
    "alarm": {"admission": {"type": ["string", "null"], "description": "The id of the admission that it changed in"}},
}
_STAMP: Final = {
    "seq": {
        "type": "integer",
        "minimum": 0,
        "description": f"Counts from 1 on each topic. A gap is a lost message. The last will has {WILL_SEQ}",
    },
    "time": {"type": "string", "format": "date-time", "description": "The moment of `t`, or of a status, in UTC"},
    "simulated": {"type": "boolean", "description": "The signal does not come from a patient"},
}


@dataclass(frozen=True, slots=True)
class _WavePayload:
    """A stretch of one signal. Each begins where the last one ended."""

    signal: Annotated[Literal["raw", "clean", "envelope"], about("Which signal")]
    t: Annotated[float, about("The time of the first value, from the first sample", "s")]
    rate_hz: Annotated[float, about("Values per second", "Hz")]
    unit: Annotated[str, about("The unit of the values")]
    values: Annotated[list[float | None], about("Null where a value is not known")]


def document() -> Schema:
    kinds: dict[str, type] = {"status": Status, **_published_events(), "wave": _WavePayload}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "cotside",
            "version": "1",
            "description": (
                "What a cotside box publishes. Fields and topics may be added within a version, so ignore those you "
                "do not know. `x-unit` is a field's unit, and `x-codes` its ISO/IEEE 11073 (MDC) and LOINC codes."
            ),
        },
        "defaultContentType": "application/json",
        "channels": {name: _channel(name) for name in kinds},
        "operations": {name: _operation(name) for name in kinds},
        "components": {"messages": {name: _message(name, kind) for name, kind in kinds.items()}},
    }


def _published_events() -> dict[str, type]:
    modules = (events, measures, screening)
    members = [member for module in modules for member in vars(module).values() if inspect.isclass(member)]
    return {kind.type: kind for kind in members if issubclass(kind, Event) and kind is not Event and kind.published}


def _channel(name: str) -> Schema:
    address, parameters = f"{ROOT}/{{device}}/{name}", {"device": {"description": "The box's device id"}}
    if name in _LAST_LEVELS:
        level, description = _LAST_LEVELS[name]
        address += f"/{{{level}}}"
        parameters[level] = {"description": description}
    return {"address": address, "parameters": parameters, "messages": {name: {"$ref": f"#/components/messages/{name}"}}}


def _operation(name: str) -> Schema:
    binding = {"qos": 0 if name in LIVE else 1, "retain": name in RETAINED}
    return {"action": "send", "channel": {"$ref": f"#/channels/{name}"}, "bindings": {"mqtt": binding}}


def _message(name: str, kind: type) -> Schema:
    schema = TypeAdapter(kind).json_schema(mode="serialization")
    fields = {key: _plain(field, schema.get("$defs", {})) for key, field in schema["properties"].items() if key != "at"}
    for key, field in fields.items():
        if codes := _CODES.get((name, key)):
            field["x-codes"] = codes
    properties = {"type": {"const": name}, **fields, **_ADDED.get(name, {}), **_STAMP}
    return {
        "summary": " ".join((inspect.getdoc(kind) or "").split()),
        "payload": {"type": "object", "properties": properties, "required": list(properties)},
    }


def _plain(schema: Any, definitions: Schema) -> Any:
    """A schema that stands alone, without what says nothing to a subscriber or varies with pydantic's version."""
    if isinstance(schema, list):
        return [_plain(item, definitions) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]] | schema
    return {
        key: _plain(value, definitions)
        for key, value in sorted(schema.items())
        if key not in {"$ref", "title", "default"} and (key, value) != ("additionalProperties", True)
    }


if __name__ == "__main__":
    print(json.dumps(document(), indent=2))
