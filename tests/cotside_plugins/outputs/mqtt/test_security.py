import logging
import re
import shutil
import ssl
import subprocess
from pathlib import Path

import pytest
import trustme
from pydantic import ValidationError

from cotside.api import CotsideError, Mark, Trigger
from cotside_plugins.outputs.mqtt import MqttParams
from cotside_plugins.outputs.mqtt.settings import tls_context
from tests.support.brokers import MOSQUITTO, Broker, Subscriber, free_port
from tests.support.publishing import Publisher

needs_mosquitto = pytest.mark.skipif(not MOSQUITTO or not shutil.which("mosquitto_passwd"), reason="needs Mosquitto")

PASSWORD = "correct horse"
MANUAL = Path(__file__).parents[4] / "docs" / "mqtt.md"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "stranger.pem")
    for file, name in (("broker", "127.0.0.1"), ("misnamed", "broker.example.org"), ("box", "cot-1.example.org")):
        issued = authority.issue_cert(name)
        issued.cert_chain_pems[0].write_to_path(folder / f"{file}.pem")
        issued.private_key_pem.write_to_path(folder / f"{file}.key")
    return folder


def tls_broker(keys, name="broker", *more):
    files = (f"cafile {keys}/ca.pem", f"certfile {keys}/{name}.pem", f"keyfile {keys}/{name}.key")
    return Broker("allow_anonymous true", *files, *more)


@pytest.fixture
def guarded(tmp_path):
    """A broker with passwords, and with the ACL that the manual gives."""
    (tmp_path / "passwords").write_text("".join(f"{user}:{PASSWORD}\n" for user in ("cot-1", "cot-2", "station")))
    subprocess.run(["mosquitto_passwd", "-U", tmp_path / "passwords"], check=True, capture_output=True)
    (tmp_path / "acl").write_text(re.search(r"```\n(# /etc/mosquitto/cotside.acl.*?)```", MANUAL.read_text(), re.S)[1])
    (tmp_path / "secret").write_text(f"{PASSWORD}\n")
    with Broker(f"password_file {tmp_path}/passwords", f"acl_file {tmp_path}/acl") as broker:
        yield broker


def station(broker):
    return Subscriber(broker.port, prepare=lambda client: client.username_pw_set("station", PASSWORD))


@needs_mosquitto
def test_tls_with_a_client_certificate(keys, tmp_path):
    files = {"ca_file": keys / "ca.pem", "cert_file": keys / "box.pem", "key_file": keys / "box.key"}
    with (
        tls_broker(keys, "broker", "require_certificate true") as broker,
        Subscriber(broker.port, prepare=lambda client: client.tls_set(*map(str, files.values()))) as subscriber,
    ):
        with Publisher(broker.port, tmp_path, tls=True, **files) as cot:
            for t in range(200):
                cot.publish(Mark(t=float(t), at=0, label="x"))
            cot.until(lambda: len(subscriber.heard("mark")) == 200)
        with Publisher(broker.port, tmp_path, tls=True, ca_file=keys / "ca.pem") as nameless:
            nameless.until(lambda: nameless.info["error"])
            assert nameless.info["connections"] == 0


@needs_mosquitto
@pytest.mark.parametrize(("certificate", "authority"), [("broker", "stranger.pem"), ("misnamed", "ca.pem")])
def test_a_broker_that_cannot_prove_itself_is_refused(keys, tmp_path, certificate, authority):
    with (
        tls_broker(keys, certificate) as broker,
        Publisher(broker.port, tmp_path, tls=True, ca_file=keys / authority) as cot,
    ):
        cot.until(lambda: cot.info["error"])
        assert "certificate verify failed" in cot.info["error"]


@needs_mosquitto
@pytest.mark.parametrize("way", ["password_file", "password_credential"])
def test_the_password_logs_in_and_is_never_shown(guarded, tmp_path, monkeypatch, caplog, way):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    secret = {way: tmp_path / "secret" if way == "password_file" else "secret"}
    with station(guarded) as subscriber, Publisher(guarded.port, tmp_path, username="cot-1", **secret) as cot:
        cot.until(lambda: subscriber.heard("status"))
        assert PASSWORD not in f"{caplog.text} {cot.output.health()} {cot.output.params!r} {subscriber.messages}"


@needs_mosquitto
def test_a_wrong_password_is_reported_and_a_mended_one_needs_no_restart(guarded, tmp_path):
    (tmp_path / "secret").write_text("wrong")
    with Publisher(guarded.port, tmp_path, username="cot-1", password_file=tmp_path / "secret") as cot:
        cot.until(lambda: "refused the login" in cot.info["error"])
        (tmp_path / "secret").write_text(PASSWORD)
        assert cot.connected().info["error"] == ""


@needs_mosquitto
def test_the_manuals_acl_keeps_a_box_to_its_own_topics(guarded, tmp_path):
    login = {"username": "cot-2", "password_file": tmp_path / "secret"}
    with station(guarded) as subscriber:
        with Publisher(guarded.port, tmp_path, "cot-1", **login) as misconfigured:
            misconfigured.connected()
        with Publisher(guarded.port, tmp_path, "cot-2", **login) as cot:
            cot.until(lambda: subscriber.heard("cot-2/status"))
    assert {heard.topic.split("/")[2] for heard in subscriber.messages} == {"cot-2"}


@needs_mosquitto
def test_the_manuals_bridge_forwards_alarms_and_keeps_triggers_on_the_ward(tmp_path):
    topics = re.findall(r"^topic \+/.*", MANUAL.read_text(), re.M)
    with (
        Broker() as hospital,
        Subscriber(hospital.port, "nicu/#") as subscriber,
        Broker("allow_anonymous true", "connection up", f"address 127.0.0.1:{hospital.port}", *topics) as ward,
        Publisher(ward.port, tmp_path) as cot,
    ):
        cot.until(lambda: subscriber.heard("status"))
        cot.send(Trigger(t=1.0, at=0))
        cot.publish(cot.box.change("apnea", 2.0, active=True))
        assert subscriber.wait("cotside/v1/cot-1/alarm/apnea", active=True)
    assert not subscriber.heard("trigger")


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"username": "u", "password_file": "missing"}, "Cannot read the MQTT password from missing"),
        ({"username": "u", "password_credential": "mqtt"}, "LoadCredential"),
        ({"tls": True, "ca_file": "missing"}, "Cannot load ca_file missing"),
        ({"tls": True, "cert_file": "missing"}, "Cannot load cert_file missing"),
    ],
)
def test_a_secret_that_cannot_be_read_is_named(tmp_path, monkeypatch, params, words):
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    cot = Publisher(free_port(), tmp_path, **params)
    with pytest.raises(CotsideError, match=words):
        cot.output.open(cot.box)
    cot.output.close()


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"ca_file": "ca.pem"}, "tls is off"),
        ({"tls": True, "key_file": "box.key"}, "needs its cert_file"),
        ({"password_file": "secret"}, "needs a username"),
        ({"username": "u", "password_file": "secret", "password_credential": "mqtt"}, "not both"),
        ({"host": "mqtt://broker"}, "bare name"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(params, words):
    with pytest.raises(ValidationError, match=words):
        MqttParams(**params)


def test_verification_is_the_same_where_python_s_default_is_strict(monkeypatch, keys):
    strict = ssl.create_default_context()
    strict.verify_flags |= ssl.VERIFY_X509_STRICT
    monkeypatch.setattr(ssl, "create_default_context", lambda **_: strict)
    context = tls_context(keys / "ca.pem", None, None)
    assert not context.verify_flags & ssl.VERIFY_X509_STRICT
    assert (context.verify_mode, context.check_hostname) == (ssl.CERT_REQUIRED, True)
