"""A recording through the daemon, from the file to the pin and the broker."""

import json

from tests.support.asyncapi import check
from tests.support.brokers import Broker, Subscriber
from tests.support.daemons import Daemon, cotside, eventually


def test_the_pin_a_subscriber_and_analyze_find_the_same_triggers(tmp_path):
    recording = tmp_path / "night.bdf"
    assert cotside("simulate", recording, "--seconds", 18, "--set", "apnea=[[14,4]]").returncode == 0
    assert cotside("analyze", recording, "--out", tmp_path / "out", "--no-report").returncode == 0
    analyzed = [json.loads(line) for line in (tmp_path / "out" / "events.jsonl").read_text().splitlines()]

    with Broker() as broker, Subscriber(broker.port) as subscriber:
        outputs = ("outputs.gpio.armed=true", f"outputs.mqtt.port={broker.port}")
        with Daemon(tmp_path, "source.plugin=replay", "source.path=night.bdf", *outputs) as daemon:
            status = daemon.until(lambda status: status["t"] > 16)
            assert daemon.process.wait(30) == 0
        eventually(lambda: subscriber.payloads("status", state="offline", reason="stopped"))

    for kind in ("trigger", "beat", "breath", "vitals"):
        expected = [event for event in analyzed if event["type"] == kind]
        heard = subscriber.payloads(kind)
        assert [{key: payload[key] for key in expected[0]} for payload in heard] == expected
        assert [payload["seq"] for payload in heard] == list(range(1, len(expected) + 1))
    triggers = subscriber.payloads("trigger", armed=True, simulated=True)
    assert status["outputs"]["gpio"]["rising_edges"] == len(triggers) == len(subscriber.payloads("trigger")) >= 7
    for message in subscriber.messages:
        check(message)


def test_the_box_triggers_with_no_broker_and_connects_when_one_appears(tmp_path):
    broker = Broker()
    with Daemon(tmp_path, "outputs.gpio={}", f"outputs.mqtt.port={broker.port}") as daemon:
        status = daemon.until(lambda status: status["outputs"]["gpio"].get("dropped", {}).get("disarmed"))
        assert status["outputs"]["gpio"]["rising_edges"] == 0
        assert status["trigger"]["why_not"] == "not armed"
        assert str(broker.port) in daemon.alarm("broker_lost")["detail"]
        with broker, Subscriber(broker.port) as subscriber:
            subscriber.wait("status", state="online")
            subscriber.wait("trigger", armed=False)
