"""The real command, between a real broker and receivers on loopback."""

import asyncio
import contextlib
import itertools
import json
import re
import ssl
import threading
import time
from pathlib import Path

import pytest
import trustme
from click.testing import CliRunner
from hl7apy.mllp import AbstractHandler, MLLPServer
from paho.mqtt.publish import multiple

from cotside.api import CotsideError, Vitals
from cotside_plugins.bridges.hl7 import receiver as mllp
from cotside_plugins.bridges.hl7 import settings
from cotside_plugins.bridges.hl7.codes import CODES
from cotside_plugins.bridges.hl7.messages import Hl7Message
from cotside_plugins.commands.bridge import command
from tests.support.brokers import HOST, MOSQUITTO, Broker, free_port
from tests.support.hl7_receivers import Received, Receiver, acknowledgement, bridge, check_lives
from tests.support.publishing import Publisher
from tests.support.waiting import until

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="needs Mosquitto")

MANUAL = Path(__file__).parents[4] / "docs" / "hl7.md"
SEQ = itertools.count(1)


@pytest.fixture
def broker():
    with Broker() as broker:
        yield broker


@pytest.fixture
def quick(tmp_path):
    (tmp_path / "hl7.toml").write_text("period_s = 0.2\nsilent_s = 60\nack_timeout_s = 0.5\n")
    return tmp_path / "state", "--settings", tmp_path / "hl7.toml"


def publish(broker, *messages):
    kept = [(f"cotside/v1/{topic}", json.dumps(body | {"seq": next(SEQ)}), 1, True) for topic, body in messages]
    multiple(kept, HOST, broker.port)


def online(device="cot-1"):
    return f"{device}/status", {"state": "online", "admission": {"id": "a", "standby": False}}


def changes(numbers):
    """Of boxes of the last release, which give no ids. The even ones start an alarm, and the odd ones end it."""
    return [("cot-1/alarm/lead_off", {"active": number % 2 == 0, "detail": str(number)}) for number in numbers]


def heard(receiver):
    return [int(message.note) for message in receiver.alarms(code="196882") if message.phase != "continue"]


def test_the_real_output_reaches_hl7apys_server_which_hangs_up_after_each_message(broker, tmp_path):
    got = []

    class Handler(AbstractHandler):
        def reply(self):
            got.append(Received(self.incoming_message))
            return acknowledgement(got[-1].id, "AA").decode()

    with contextlib.ExitStack() as stack:
        handlers = dict.fromkeys(("ORU^R01^ORU_R01", "ORU^R40^ORU_R40"), (Handler,))
        server = stack.enter_context(MLLPServer(HOST, 0, handlers))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        stack.callback(server.shutdown)
        options = ("--simulated", "--period", "0.2")
        process = stack.enter_context(bridge(broker, server.server_address[1], tmp_path / "state", *options))
        with Publisher(broker.port, tmp_path) as cot:

            def rate_arrived():
                cot.send(Vitals(t=cot.box.now(), at=0, heart_rate=150.0, respiratory_rate=None, quality="good"))
                return got and not got[-1].is_alarm and got[-1].row("147842")[5] == "150"

            until(rate_arrived)
            cot.publish(cot.box.change("apnea", cot.box.now(), active=True, latched=True, id="r-1"))
        until(lambda: any("offline" in message.note for message in got))
        process.terminate()
        assert process.wait() == 0
    alarms = [message.validate() for message in got if message.is_alarm and message.phase != "continue"]
    assert [(alarm.code, alarm.phase) for alarm in alarms] == [("199680", "start"), ("cot_silent", "start")]
    assert got[0].validate().field("MSH", 11) == "D"


def test_a_receiver_that_is_down_rejects_or_stays_mute_gets_every_change_in_order(broker, quick):
    with Receiver() as receiver, bridge(broker, receiver.port, *quick):
        publish(broker, online(), *changes([0]))
        until(lambda: heard(receiver) and not receiver.messages[-1].is_alarm)
        receiver.stop()
        publish(broker, *changes(range(1, 20)))
        time.sleep(0.6)
        faults = ["CA", "AR", None, "CA", "CE"]
        receiver.answer = lambda message: faults.pop(0) if message.is_alarm and faults else "CA"
        receiver.start()
        publish(broker, *changes(range(20, 41)))
        until(lambda: len(heard(receiver)) >= 41)
        assert heard(receiver) == list(range(41))
        assert len({message.text for message in receiver.messages if message.note == "2"}) == 1
        receiver.stop()
        time.sleep(0.6)
        receiver.messages, before = [], receiver.alarms()
        receiver.start()
        until(lambda: receiver.alarms(phase="continue", note="40"))
        check_lives(before + receiver.alarms())


def test_kills_at_any_moment_lose_nothing_and_start_nothing_twice(broker, quick):
    with Receiver(lambda message: time.sleep(0.005) or "CA") as receiver:
        publish(broker, online(), *changes([0]))
        with bridge(broker, receiver.port, *quick):
            until(lambda: heard(receiver))
        for first in (1, 101):
            publish(broker, *changes(range(first, first + 50)))
            with bridge(broker, receiver.port, *quick):
                until(lambda first=first: len(heard(receiver)) > first)
                publish(broker, *changes(range(first + 50, first + 100)))
        with bridge(broker, receiver.port, *quick):
            until(lambda: len(heard(receiver)) >= 201)
    assert heard(receiver) == list(range(201))
    assert len(check_lives(receiver.alarms(code="196882"))) == 101


def test_an_alarm_does_not_wait_behind_the_vitals_of_a_slow_receiver(broker, quick):
    with Receiver(lambda message: time.sleep(0.1) or "CA") as receiver, bridge(broker, receiver.port, *quick):
        publish(broker, *(online(f"cot-{number}") for number in range(64)))
        until(lambda: len(receiver.messages) > 3)
        publish(broker, *changes([0]))
        before = len(receiver.messages)
        until(lambda: heard(receiver))
    assert receiver.messages.index(receiver.alarms()[0]) - before < 20


def test_an_alarm_does_not_wait_for_an_answer_to_vitals_that_never_comes(broker, quick):
    quick[-1].write_text("period_s = 0.2\nsilent_s = 60\nack_timeout_s = 120\n")
    with Receiver() as receiver, bridge(broker, receiver.port, *quick):
        publish(broker, online())
        until(receiver.reports)
        receiver.answer = lambda message: "CA" if message.is_alarm else None
        until(lambda: not receiver.messages[-1].accepted)
        publish(broker, *changes([0]))
        assert until(lambda: heard(receiver)) == [0]


def test_restating_many_alarms_holds_up_neither_a_new_one_nor_the_vitals(broker, quick):
    with Receiver() as receiver, bridge(broker, receiver.port, *quick):
        publish(broker, online(), *((f"cot-1/alarm/a{number}", {"active": True}) for number in range(120)))
        until(lambda: len(receiver.alarms(phase="start")) == 120)
        receiver.stop()
        time.sleep(0.6)
        receiver.messages, receiver.answer = [], lambda message: time.sleep(0.05) or "CA"
        receiver.start()
        until(lambda: len(receiver.alarms(phase="continue")) > 3)
        publish(broker, *changes([0]))
        until(lambda: heard(receiver) and len(receiver.reports()) > 2)
        assert len(receiver.alarms(phase="continue")) < 120
        receiver.answer = lambda message: "CA"
        until(lambda: len({message.code for message in receiver.alarms(phase="continue")} - {"196882"}) == 120)


def test_every_standing_alarm_arrives_though_the_retained_ones_overflow_the_brokers_queue(broker, quick):
    devices = [f"cot-{number}" for number in range(64)]
    alarms = [(f"{device}/alarm/a{n}", {"active": n == 29}) for device in devices for n in range(30)]
    publish(broker, *map(online, devices), *alarms)
    with Receiver() as receiver, bridge(broker, receiver.port, *quick):
        until(lambda: len(receiver.alarms(phase="start")) >= 64)
        assert sorted(message.bed for message in receiver.alarms(phase="start")) == sorted(devices)
        broker.restart()
        publish(broker, ("cot-1/alarm/a29", {"active": False}))
        assert [message.bed for message in until(lambda: receiver.alarms(phase="end"))] == ["cot-1"]


def test_tls_verifies_both_ends(broker, quick, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("bridge.example.org").private_key_and_cert_chain_pem.write_to_path(tmp_path / "bridge.pem")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.issue_cert(HOST).configure_cert(context)
    authority.configure_trust(context)
    options = ("--to-tls", "--to-ca-file", tmp_path / "ca.pem", "--to-cert-file", tmp_path / "bridge.pem")
    publish(broker, online())
    with Receiver(tls=context) as receiver:
        with pytest.raises(mllp.UnreachableError, match="certificate verify failed"):
            exchange(receiver, 1, ssl.create_default_context())
        with bridge(broker, receiver.port, *quick, *options):
            assert until(receiver.reports)[0].patient == "cot-1/a"


def exchange(receiver, count, tls=None, timeout_s=5):
    async def send():
        answers = []
        with contextlib.closing(mllp.Receiver(HOST, receiver.port, tls, timeout_s)) as link:
            for number in range(count):
                try:
                    answers.append((await link.send(Hl7Message(f"m{number}", f"MSH|^~\\&||||||||m{number}\r"))).code)
                except mllp.UnansweredError:
                    answers.append(None)
        await asyncio.sleep(0)
        return answers

    return asyncio.run(send())


@pytest.mark.parametrize(
    ("reply", "code"),
    [
        (lambda name: acknowledgement(name, "CA") + acknowledgement(name, "AA"), "CA"),
        (lambda name: acknowledgement("other") + acknowledgement("") + acknowledgement(name, "AE"), "AE"),
        (lambda name: acknowledgement("", "AR"), "AR"),
        (lambda name: acknowledgement(name).replace(b"\rMSA", b"\r\nMSA"), "CA"),
        *[(lambda name, junk=junk: junk + b"\x1c\r", None) for junk in (b"", b"\x0b", b"\x0bMSH", b"\x0bMSH|^~\\&|")],
        (lambda name: b"\x0b" + b"x" * 100_000, None),
    ],
)
def test_only_its_own_acknowledgement_answers_a_message(reply, code):
    with Receiver(lambda message: reply(message.id)) as receiver:
        assert exchange(receiver, 2) == [code, code]


def test_a_receiver_that_is_slower_than_the_timeout_is_served_in_the_end():
    with Receiver(lambda message: time.sleep(0.15) or "CA") as receiver:
        answers = exchange(receiver, 4, timeout_s=0.1)
    assert (answers[0], answers[-1]) == (None, "CA")


@pytest.mark.parametrize(
    ("options", "written", "words"),
    [
        (["--to", "central"], "", "Give HOST:PORT"),
        (["--to-ca-file", "x"], "", "Add --to-tls"),
        (["--period", "nan"], "", "period_s"),
        (["--state-dir", "/dev/null/x"], "", "Choose another --state-dir"),
        ([], "perod_s = 1", "Did you mean 'period_s'"),
        ([], "period_s = ", "not valid TOML"),
        ([], 'facility = "a|b"', "facility: it may have parts"),
        ([], 'codes.heart_rate = "147842"', r"codes.heart_rate: write a code as identifier\^text"),
        ([], 'codes.heartrate = "1^a^MDC"', "Did you mean 'heart_rate'"),
    ],
)
def test_mistakes_are_named(tmp_path, options, written, words):
    (tmp_path / "hl7.toml").write_text(written)
    usual = ["hl7", "--to", f"{HOST}:{free_port()}", "--port", str(free_port()), "--seconds", "0.1"]
    with pytest.raises(CotsideError, match=words):
        CliRunner().invoke(command, [*usual, "--settings", tmp_path / "hl7.toml", *options], catch_exceptions=False)


def test_a_refused_login_ends_it_with_code_2(quick, capfd):
    with Broker("allow_anonymous false") as broker, bridge(broker, free_port(), *quick) as process:
        assert process.wait() == 2
    assert "Check --username" in capfd.readouterr().err


def test_the_manual_has_every_setting_and_a_valid_example(tmp_path):
    manual = MANUAL.read_text()
    (tmp_path / "hl7.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.S)[1])
    assert settings.load(tmp_path / "hl7.toml", {}).beds
    assert [name for name in [*settings.BridgeSettings.model_fields, *CODES] if f"`{name}`" not in manual] == []
