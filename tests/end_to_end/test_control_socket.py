"""The clients of a running box, well and badly behaved."""

import contextlib
import json
import socket
import stat

import pytest

from cotside.api import CotsideError
from tests.support.daemons import Daemon, active, eventually


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("box") / ("a folder whose path is too long for a socket's address " * 2)
    folder.mkdir()
    with Daemon(folder, "source.speed=10", "outputs.recorder={}", "outputs.nurse-call={}") as daemon:
        yield daemon


def reply_to(daemon, request):
    with daemon.client.connect() as connection, connection.makefile("rb") as replies:
        with contextlib.suppress(BrokenPipeError):
            connection.sendall(request + b"\n")
        return json.loads(replies.readline())


@pytest.mark.parametrize(
    ("request_line", "reason"),
    [
        (b"\xff\xfe\x00 garbage", "one line of JSON"),
        (b"[1, 2]", "one line of JSON"),
        (b"[" * 50_000, "one line of JSON"),
        (b"x" * 100_000, "bytes at most"),
        (b'{"op": "stauts"}', "Did you mean 'status'"),
        (b'{"op": "pause", "seconds": "soon"}', "seconds"),
        (b'{"op": "pause", "seconds": NaN}', "cannot last"),
        (b'{"op": "set", "values": 3}', "values"),
        (b'{"op": "mark", "label": ""}', "label"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_is_refused_with_its_reason(daemon, request_line, reason):
    reply = reply_to(daemon, request_line)
    assert (reply["ok"], reason in reply["error"]) == (False, True)
    assert daemon.status()["restarts"] == {"hardware": 0, "pipeline": 0}


def test_garbage_raises_an_alarm_that_calls_no_one(daemon):
    daemon.until(lambda status: "client_fault" not in active(status))
    reply_to(daemon, b"garbage")
    alarm = daemon.alarm("client_fault")
    assert (alarm["priority"], "no request" in alarm["detail"]) == ("low", True)


def test_stalled_clients_lock_no_one_out(daemon):
    with contextlib.ExitStack() as stack:
        deaf = stack.enter_context(daemon.client.connect())
        deaf.sendall(b'{"op": "subscribe", "waves": true}\n')
        flooding = stack.enter_context(daemon.client.connect())
        flooding.send(b'{"op": "status"}\n' * 3000, socket.MSG_DONTWAIT)
        for _ in range(80):
            stack.enter_context(daemon.client.connect()).sendall(b'{"op": "sta')
        before = daemon.status()
        after = daemon.until(lambda status: status["trigger"]["count"] > before["trigger"]["count"] + 5)
    assert after["lost_samples"] == 0


def test_only_the_owner_and_group_may_use_the_socket_and_read_the_recordings(daemon):
    eventually(lambda: list(daemon.state_dir.glob("recordings/*/*.bdf")))
    paths = [daemon.state_dir, *daemon.state_dir.rglob("*")]
    assert [path for path in paths if path.stat().st_mode & stat.S_IRWXO] == []
    assert stat.S_IMODE((daemon.state_dir / "control.sock").stat().st_mode) == 0o660


def test_an_apnea_calls_the_nurse_latches_and_is_acknowledged_from_the_command_line(daemon):
    def energised(status):
        return status["outputs"]["nurse-call"]["energised"]

    daemon.until(lambda status: status["trigger"]["count"] > 3 and energised(status))
    daemon.call("command", name="apnea")
    daemon.alarm("apnea")
    daemon.until(lambda status: not energised(status) and "apnea" not in active(status))
    assert "apnea (high, ended)" in daemon.cli("status").stdout
    assert "Paused for" in daemon.cli("pause").stdout
    daemon.until(energised)
    assert daemon.call("pause", seconds=0) == {"paused_until": None}
    daemon.until(lambda status: not energised(status))
    assert daemon.cli("ack", "apnea").stdout == "Acknowledged: apnea.\n"
    daemon.until(energised)
    eventually(lambda: [line for line in daemon.journal() if line.get("name") == "apnea" and line["acknowledged"]])


def test_a_weaning_trial_and_a_mark_from_the_command_line(daemon):
    assert daemon.cli("trial", "start").stdout.startswith("Trial started")
    with pytest.raises(CotsideError, match="already running"):
        daemon.call("request", name="trial-start")
    assert daemon.cli("mark", "caffeine", "[b]given").returncode == 0
    assert daemon.cli("trial", "stop").stdout.startswith("Trial ended")
    status = json.loads(daemon.cli("status", "--json").stdout)
    assert status["trial"] is None
    assert [event["label"] for event in daemon.call("history") if event["type"] == "mark"] == ["caffeine [b]given"]
