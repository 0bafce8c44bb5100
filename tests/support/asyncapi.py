"""Holds a message that was heard against the published contract."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path

from jsonschema import Draft7Validator

CONTRACT = json.loads((Path(__file__).parents[2] / "docs" / "asyncapi.json").read_text(encoding="utf-8"))


def check(heard):
    name = heard.payload["type"]
    assert re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", CONTRACT["channels"][name]["address"]), heard.topic)
    # Subscribers must allow fields that they do not know, but the box must send none that the contract lacks.
    schema = CONTRACT["components"]["messages"][name]["payload"] | {"additionalProperties": False}
    Draft7Validator(schema).validate(heard.payload)
    assert datetime.fromisoformat(heard.payload["time"]).tzinfo == UTC
    assert not heard.retained or CONTRACT["operations"][name]["bindings"]["mqtt"]["retain"]
