import json

import pytest
from click.testing import CliRunner
from rich.console import Console

from cotside.api import CotsideError, Vitals
from cotside_plugins.commands.watch import command
from cotside_plugins.outputs.mqtt.ward import STALE_AFTER_S, WardTable
from tests.support.brokers import Broker, Subscriber, free_port
from tests.support.publishing import Publisher


def rows(ward, now_s):
    console = Console(width=120)
    with console.capture() as captured:
        console.print(ward.table(now_s, "ward"))
    return [" ".join(line.split()) for line in captured.get().splitlines() if "cot-" in line]


def tell(ward, topic, now_s=0.0, **body):
    ward.hear(f"cotside/v1/{topic}", json.dumps(body).encode(), now_s)


def test_a_silent_cot_is_marked_stale_and_its_numbers_go():
    ward = WardTable()
    tell(ward, "cot-1/status", state="online", armed=True)
    tell(ward, "cot-1/vitals", heart_rate=151.2, respiratory_rate=None, quality="lead_off")
    tell(ward, "cot-1/alarm/lead_off", active=True, priority="medium")
    tell(ward, "cot-1/alarm/apnea", active=False, latched=True, priority="high")
    assert rows(ward, 1.0) == ["cot-1 live 151 -- lead off armed !!!apnea (over), !!lead_off"]
    tell(ward, "cot-1/alarm/apnea", active=False, latched=False)
    assert rows(ward, STALE_AFTER_S + 1) == ["cot-1 STALE 6 s -- -- -- -- last known: !!lead_off"]


def test_alarms_that_are_off_are_named():
    ward = WardTable()
    tell(ward, "cot-1/status", state="online", alarms_off=["apnea", "cannot_tell"])
    tell(ward, "cot-1/vitals", quality="good")
    assert rows(ward, 1.0) == ["cot-1 live -- -- good not armed OFF: apnea, cannot_tell"]


def test_a_standby_is_shown_and_a_new_patient_has_none_of_the_last_ones_numbers():
    ward = WardTable()
    tell(ward, "cot-1/status", state="online", admission={"id": "a", "standby": False})
    tell(ward, "cot-1/vitals", heart_rate=150, quality="good")
    tell(ward, "cot-1/status", state="online", admission={"id": "a", "standby": True})
    assert rows(ward, 1.0) == ["cot-1 STANDBY 150 -- good not armed RESTING"]
    tell(ward, "cot-1/status", state="online", admission={"id": "b", "standby": False})
    assert rows(ward, 1.0) == ["cot-1 live -- -- -- not armed none"]


def test_strange_messages_are_shown_as_text_or_ignored():
    ward = WardTable()
    for payload in (b"\xff", b"[]", b"{", b"[" * 100_000):
        ward.hear("cotside/v1/cot-2/vitals", payload, 0.0)
    tell(ward, "cot-[red]/vitals", heart_rate="fast", respiratory_rate=10**400, quality="[/x]\x1b[2J")
    assert rows(ward, 0.0) == ["cot-[red] live -- -- [/x]?[2J not armed none"]
    ward.hear("cotside/v1/cot-[red]/status", b"", 0.0)
    assert rows(ward, 0.0) == []


def test_it_shows_a_row_for_each_cot_on_a_real_broker(tmp_path):
    with Broker() as broker, Subscriber(broker.port) as subscriber, Publisher(broker.port, tmp_path, "cot-1") as cot:
        with Publisher(broker.port, tmp_path, "cot-2") as gone:
            gone.connected()
        cot.connected().send(Vitals(t=0.0, at=0, heart_rate=150.0, respiratory_rate=50.0, quality="good"))
        cot.publish(cot.box.change("apnea", 1.0, active=True))
        subscriber.wait("alarm/apnea", active=True)
        result = CliRunner().invoke(command, ["--port", str(broker.port), "--seconds", "1"], env={"COLUMNS": "120"})
    assert [" ".join(line.split()) for line in result.output.splitlines() if "cot-" in line] == [
        "cot-1 STALE, simulated -- -- -- -- last known: !!!apnea",
        "cot-2 OFFLINE, simulated -- -- -- -- not known",
    ]


@pytest.mark.parametrize(("more", "words"), [([], "Cannot reach a broker"), (["--ca-file", "x"], "tls is off")])
def test_mistakes_are_named(more, words):
    with pytest.raises(CotsideError, match=words):
        CliRunner().invoke(command, ["--port", str(free_port()), *more], catch_exceptions=False)
