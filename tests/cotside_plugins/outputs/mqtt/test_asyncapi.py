import numpy as np
import pytest
from jsonschema import Draft7Validator

from cotside.api import Mark, Request, Wave
from cotside_plugins.outputs.mqtt.asyncapi import document
from cotside_plugins.sources.infant import Infant, InfantParams
from tests.support.asyncapi import CONTRACT, check
from tests.support.running import run

PAYLOADS = {name: message["payload"] for name, message in CONTRACT["components"]["messages"].items()}


def test_the_published_contract_is_current():
    assert document() == CONTRACT, "run: python -m cotside_plugins.outputs.mqtt.asyncapi > docs/asyncapi.json"


def test_every_field_is_described_by_a_valid_schema():
    for name, payload in PAYLOADS.items():
        Draft7Validator.check_schema(payload)
        assert [key for key, field in payload["properties"].items() if "description" not in field] == ["type"], name


def test_the_standard_codes_and_units_are_named():
    def codes(name, field):
        return [entry["code"] for entry in PAYLOADS[name]["properties"][field]["x-codes"]]

    assert codes("vitals", "heart_rate") == ["147842", "8867-4"]
    assert codes("vitals", "respiratory_rate") == ["151562", "9279-1"]
    assert codes("alarm", "name") == ["199680"]
    assert PAYLOADS["breath"]["properties"]["p2p_uv"]["x-unit"] == "uV"


@pytest.fixture(scope="module")
def latest():
    """Made before the box connects: a first run compiles, and the broker drops a box that is silent for that long."""
    infant = Infant(InfantParams())
    found = run(infant.take(infant.stream.samples(130)), infant.stream)
    return {event.type: event for event in found.events if event.published}


def test_real_messages_keep_the_contract(latest, broker, cot, subscriber):
    assert latest.keys() >= {"trigger", "beat", "breath", "vitals", "trend"}
    wave = Wave("envelope", 0.0, 50.0, np.array([1.0, np.nan]))
    for item in (*latest.values(), wave, Mark(t=1.0, at=0, label="feed"), Request(t=1.0, at=0, name="trial-start")):
        cot.send(item)
    cot.output.close()
    subscriber.wait("status", state="offline")
    assert {heard.payload["type"] for heard in subscriber.messages} >= {*latest, "wave", "status", "alarm"}
    for heard in subscriber.messages:
        check(heard)
        # The embedded broker delivers at the subscription's QoS, whatever the publisher's.
        assert broker.embedded or heard.qos == CONTRACT["operations"][heard.payload["type"]]["bindings"]["mqtt"]["qos"]
