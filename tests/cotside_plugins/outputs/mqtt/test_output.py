import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pytest

from cotside.api import STALE_S, Beat, CotsideError, Device, Event, Mark, Trigger, Vitals, Wave
from cotside_plugins.outputs.mqtt import Mqtt, MqttParams
from tests.support.boxes import ScriptedBox, alarm
from tests.support.brokers import Subscriber
from tests.support.publishing import Publisher


def retained(broker, cot):
    """What a newcomer is given, by the end of its topic."""
    with Subscriber(broker.port) as newcomer:
        cot.publish(Mark(t=0.0, at=0, label="after what is retained"))
        cot.until(lambda: newcomer.heard("mark"))
        return {heard.topic.split("/", 3)[3]: heard.payload for heard in newcomer.messages if heard.retained}


@pytest.mark.parametrize("armed", [False, True])
def test_a_trigger_says_when_it_was_and_whether_it_counts(cot, subscriber, armed):
    cot.box.armed = armed
    cot.send(Trigger(t=1.25, at=1250))
    [trigger] = subscriber.wait("v1/cot-1/trigger")
    assert datetime.fromisoformat(trigger["time"]) == cot.box.utc(1.25)
    assert (trigger["t"], trigger["armed"], trigger["simulated"]) == (1.25, armed, True)


def test_a_stale_trigger_is_dropped_counted_and_leaves_a_gap(cot, subscriber):
    cot.box.age = STALE_S + 0.001
    cot.publish(Trigger(t=1.0, at=0))
    assert cot.info["triggers_dropped"] == 1
    cot.box.age = STALE_S - 0.001
    cot.send(Trigger(t=2.0, at=0))
    [trigger] = subscriber.wait("trigger")
    assert (trigger["t"], trigger["seq"]) == (2.0, cot.info["triggers_dropped"] + 1)


def test_seq_counts_on_each_topic(cot, subscriber):
    for t in (1.0, 2.0):
        cot.publish(Mark(t=t, at=0, label="feed"))
    cot.publish(cot.box.change("apnea", 3.0, active=True))
    assert [mark["seq"] for mark in subscriber.wait("mark", 2)] == [1, 2]
    assert [state["seq"] for state in subscriber.wait("alarm/apnea", 2)] == [1, 2]


def test_only_status_and_alarms_are_retained(broker, cot, subscriber):
    cot.send(Trigger(t=1.0, at=0))
    cot.send(Beat(t=1.0, at=0))
    cot.send(Vitals(t=1.0, at=0, heart_rate=150.0, respiratory_rate=50.0, quality="good"))
    subscriber.wait("vitals")
    assert retained(broker, cot).keys() == {"status", "alarm/apnea", "alarm/bradycardia"}


def test_what_is_not_a_number_is_null(cot, subscriber):
    cot.send(Vitals(t=1.0, at=0, heart_rate=math.nan, respiratory_rate=math.inf, quality="weak"))
    cot.send(Wave("envelope", 1.0, 50.0, np.array([1.5, math.nan, -math.inf])))
    assert subscriber.wait("vitals", heart_rate=None, respiratory_rate=None)
    assert subscriber.wait("wave/envelope")[0]["values"] == [1.5, None, None]


def test_waves_other_than_the_envelope_come_on_request(broker, cot, subscriber, tmp_path):
    with Publisher(broker.port, tmp_path, "cot-2", waves=["raw"]) as other:
        for publisher in (cot, other.connected()):
            for signal in ("clean", "raw", "envelope"):
                publisher.send(Wave(signal, 0.0, 100.0, np.ones(3)))
        subscriber.wait("cot-1/wave/envelope")
        subscriber.wait("cot-2/wave/raw")
    assert sum("/wave/" in heard.topic for heard in subscriber.messages) == 2


def test_status_follows_the_self_test_but_not_the_counters(cot, subscriber):
    cot.box.source = {"plugin": "emulated", "cmrr_db": 104.0, "frames": 1234}
    cot.until(lambda: subscriber.payloads("status", source={"plugin": "emulated", "cmrr_db": 104.0}))
    assert [status["seq"] for status in subscriber.payloads("status")] == [1, 2]


def test_closing_says_offline(cot, subscriber):
    cot.output.close()
    assert subscriber.wait("status", state="offline")[0]["reason"] == "stopped"


def test_alarms_retained_by_an_earlier_run_are_cleared(broker, cot, subscriber, tmp_path):
    for name in ("apnea", "from_a_plugin_since_removed"):
        cot.publish(cot.box.change(name, 5.0, active=True, latched=True))
    cot.output.close()
    with Publisher(broker.port, tmp_path) as again:
        again.until(lambda: subscriber.payloads("alarm/from_a_plugin_since_removed", active=False))
        states = retained(broker, again)
    for name in ("apnea", "from_a_plugin_since_removed"):
        assert (states[f"alarm/{name}"]["active"], states[f"alarm/{name}"]["latched"]) == (False, False)


@pytest.mark.parametrize("text", ["", "[]", '{"alarms": {"x": 1}}'])
def test_a_damaged_list_of_old_alarms_is_ignored(broker, subscriber, tmp_path, text):
    (tmp_path / "mqtt-alarms.json").write_text(text)
    with Publisher(broker.port, tmp_path) as cot:
        cot.until(lambda: subscriber.heard("alarm/apnea"))
    assert not subscriber.heard("alarm/x")


@pytest.mark.parametrize("device", ["", "a/b", "+", "cot#", "a\0b", "cot\n"])
def test_a_device_id_cannot_reach_other_topics(device):
    with pytest.raises(CotsideError, match="device id"):
        Mqtt(MqttParams(), Device(device))


def test_a_plugins_names_stay_within_their_level(cot, subscriber):
    @dataclass(frozen=True, kw_only=True)
    class Sigh(Event):
        type = "sigh/#"

    cot.publish(Sigh(t=1.0, at=0))
    cot.publish(alarm("a/+", active=True))
    assert subscriber.wait("cot-1/sigh%2F%23", type="sigh/#")
    assert subscriber.wait("cot-1/alarm/a%2F%2B", name="a/+")


def test_a_patients_box_is_not_called_simulated(broker, subscriber, tmp_path):
    with Publisher(broker.port, tmp_path, box=ScriptedBox(simulated=False)) as cot:
        cot.until(lambda: subscriber.heard("status"))
    assert {heard.payload["simulated"] for heard in subscriber.messages} == {False}
