"""The broker is absent, dies, or stalls."""

import time

import numpy as np
import pytest

from cotside.api import Mark, Trigger, Vitals, Wave
from cotside_plugins.outputs.mqtt import link, output
from cotside_plugins.outputs.mqtt.backlog import Backlog
from cotside_plugins.outputs.mqtt.connection import LAGGING_S, WINDOW
from cotside_plugins.outputs.mqtt.messages import Message
from tests.support.brokers import Broker, Subscriber
from tests.support.publishing import Publisher


def test_the_box_starts_with_no_broker_says_so_and_connects_when_one_appears(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "LOST_AFTER_S", 0.0)
    broker = Broker()
    with Publisher(broker.port, tmp_path) as cot:
        cot.until(lambda: cot.info["error"])
        assert cot.output.health().faults == {
            "broker_lost": f"No connection to 127.0.0.1:{broker.port}: Connection refused"
        }
        with broker, Subscriber(broker.port) as subscriber:
            cot.until(lambda: subscriber.payloads("status", state="online"))
            cot.until(lambda: not cot.output.health().faults)  # With no patience, an unanswered probe is one too.


def test_a_stalled_broker_is_named_before_the_connection_is_given_up(broker, cot, monkeypatch):
    monkeypatch.setattr(output, "LOST_AFTER_S", 0.1)
    with broker.stalled():
        cot.until(lambda: "broker_lost" in cot.output.health().faults)
        assert cot.info["connected"]
    cot.until(lambda: not cot.output.health().faults)


def test_what_was_missed_follows_in_order_and_what_is_live_does_not(tmp_path):
    with Broker() as broker, Publisher(broker.port, tmp_path) as cot:
        cot.connected()
        broker.stop()
        cot.until(lambda: not cot.info["connected"])
        for t in range(1, 202):
            cot.publish(cot.box.change("apnea", float(t), active=t % 2 == 1))
            cot.publish(Mark(t=float(t), at=0, label="kept, as a trend is"))
            cot.publish(Trigger(t=float(t), at=0))
            cot.publish(Vitals(t=float(t), at=0, heart_rate=None, respiratory_rate=None, quality="good"))
        broker.start()
        with Subscriber(broker.port) as subscriber:
            cot.until(lambda: len(subscriber.heard("mark")) == 201)
    assert subscriber.messages[0].payload["state"] == "online"
    assert [state["t"] for state in subscriber.payloads("alarm/apnea") if state["t"]] == list(range(1, 202))
    assert [mark["t"] for mark in subscriber.payloads("mark")] == list(range(1, 202))
    assert subscriber.payloads("alarm/bradycardia", active=False)
    assert not subscriber.heard("trigger") + subscriber.heard("vitals")
    assert cot.info["triggers_dropped"] == 201


def test_a_standing_alarm_is_restated_to_a_broker_that_forgot_it(broker, cot, subscriber):
    cot.publish(cot.box.change("apnea", 7.0, active=True))
    subscriber.wait("alarm/apnea", active=True)
    cot.output.tick()
    broker.restart()
    with Subscriber(broker.port) as newcomer:
        cot.until(lambda: newcomer.payloads("alarm/apnea", active=True, t=7.0) and newcomer.heard("status"))


def test_a_broker_that_wakes_from_a_stall_delivers_the_alarm_and_the_will_but_no_trigger(broker, cot, subscriber):
    with broker.stalled():
        cot.publish(Trigger(t=1.0, at=0))
        cot.publish(cot.box.change("apnea", 1.0, active=True))
        time.sleep(LAGGING_S * 1.1)
        cot.publish(Trigger(t=2.0, at=0))
        assert cot.info["triggers_dropped"] >= 1
        cot.until(lambda: not cot.info["connected"])
    cot.until(lambda: subscriber.payloads("alarm/apnea", active=True) and cot.info["connected"])
    cot.send(Trigger(t=3.0, at=0))
    assert [trigger["t"] for trigger in subscriber.wait("trigger")] == [3.0]
    assert subscriber.wait("status", state="offline", reason="connection lost", seq=0)
    assert subscriber.payloads("status")[-1]["state"] == "online"


def test_a_stalled_broker_is_sent_no_more_than_its_buffers_hold(broker, subscriber, tmp_path, monkeypatch):
    monkeypatch.setattr(link, "BACKLOG", 100)
    wave = Wave("envelope", 0.0, 1000.0, np.arange(2000.0))
    with Publisher(broker.port, tmp_path) as cot:
        cot.connected().send(Trigger(t=0.0, at=0))
        with broker.stalled():
            for t in range(1000):
                cot.publish(Mark(t=float(t), at=0, label="x"))
                cot.output.publish_wave(wave)
            assert 100 <= cot.info["waiting"] <= 100 + WINDOW
            assert cot.info["dropped"] > 1000


def test_closing_gives_up_on_a_stalled_broker_and_leaves_the_will(broker, cot, subscriber, monkeypatch):
    monkeypatch.setattr(link, "CLOSE_TIMEOUT_S", 0.05)
    with broker.stalled():
        cot.output.close()
    assert subscriber.wait("status", state="offline")


@pytest.mark.parametrize("flood", ["trend", "alarm"])
def test_a_full_backlog_loses_the_oldest_of_the_same_kind(flood):
    backlog = Backlog(3)
    other = Message({"trend": "alarm", "alarm": "trend"}[flood], "", b"first")
    flooding = [Message(flood, "", bytes([n])) for n in range(10)]
    for message in (other, *flooding):
        backlog.add(message)
    taken = [backlog.take() for _ in range(len(backlog))]
    assert taken == ([other, *flooding[-3:]] if flood == "trend" else [*flooding[-3:], other])
    assert backlog.overflowed == 7
