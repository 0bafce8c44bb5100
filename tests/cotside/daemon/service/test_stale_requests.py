"""Requests that wait. The tests share the server's event loop, so it is stalled for as long as they do not await."""

import asyncio
import functools
import json
import socket

import pytest

from cotside.daemon import client
from cotside.daemon.service.control.server import ControlSocket
from cotside.daemon.service.subscribers import Subscribers, json_line

ARM, SET_ARMED = {"op": "arm"}, {"op": "set", "values": {"armed": True}}


class Served:
    def __init__(self, folder):
        self.done, self.client = [], client.Client(folder)
        names = "arm", "standby", "admit", "acknowledge", "pause", "status"
        operations = {name: self._operation(name) for name in names} | {"set": self._set, "disarm": self.disarm}
        self.control = ControlSocket(operations, Subscribers(), lambda values: values.get("armed"))

    def _operation(self, name):
        return lambda: self.done.append(name)

    def _set(self, values: dict):
        self.done.append("set")

    def disarm(self):
        self.done.append("disarm")
        self.control.note_disarm()

    def send(self, *requests):
        connection = self.client.connect()
        connection.sendall(b"".join(map(json_line, requests)))
        return connection

    async def replies(self, connection):
        connection.shutdown(socket.SHUT_WR)
        with connection, connection.makefile("rb") as lines:
            return [json.loads(line) for line in await asyncio.to_thread(lines.readlines)]

    async def catch_up(self):
        await self.replies(self.send({"op": "status"}))
        self.done.remove("status")


@pytest.fixture
def served(tmp_path):
    return Served(tmp_path)


def while_listening(test):
    @functools.wraps(test)
    def run(served, **arguments):
        async def listen():
            async with served.control.listening(served.client.state_dir):
                await test(served, **arguments)

        asyncio.run(listen())

    return run


@pytest.mark.parametrize("arming", [ARM, SET_ARMED])
@pytest.mark.parametrize("turns", range(10))
@while_listening
async def test_an_arm_never_follows_a_later_disarm_however_far_it_has_come(served, arming, turns):
    waiting = served.send(arming)
    for _ in range(turns):
        await asyncio.sleep(0)
    served.disarm()
    [reply] = await served.replies(waiting)
    assert served.done == ([arming["op"], "disarm"] if reply["ok"] else ["disarm"])
    assert reply["ok"] or "disarmed while this request was waiting" in reply["error"]


@while_listening
async def test_an_arm_that_is_sent_after_a_disarm_is_obeyed(served):
    idle = served.send()
    served.disarm()
    idle.sendall(json_line(ARM))
    await served.replies(idle)
    await served.replies(served.send({"op": "disarm"}, ARM))
    assert served.done == ["disarm", "arm", "disarm", "arm"]


@pytest.mark.parametrize(
    ("op", "arguments", "done"),
    [
        *((op, {}, False) for op in ("arm", "standby", "admit", "acknowledge", "pause")),
        ("set", {"values": {"armed": True}}, False),
        ("set", {"values": {"armed": False}}, True),
        ("disarm", {}, True),
    ],
)
@while_listening
async def test_only_a_disarm_is_done_for_a_client_that_has_timed_out(served, monkeypatch, op, arguments, done):
    with monkeypatch.context() as patch:
        patch.setattr(client, "_TIMEOUT_S", 0.01)
        patch.setattr(client, "_SWAP_TIMEOUT_S", 0.01)
        with pytest.raises(client.NotRunningError, match="stopped answering"):
            served.client.call(op, **arguments)
    await served.catch_up()
    assert served.done == [op] * done


@while_listening
async def test_a_client_that_sends_and_closes_is_obeyed_but_for_the_bedside_operations(served):
    for request in (ARM, {"op": "standby"}, {"op": "acknowledge"}, {"op": "pause"}, SET_ARMED):
        served.send(request).close()
    await served.catch_up()
    assert served.done == ["acknowledge", "pause", "set"]
