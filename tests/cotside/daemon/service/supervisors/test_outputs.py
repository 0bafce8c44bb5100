import asyncio
import itertools
from concurrent.futures import Future
from types import SimpleNamespace

from cotside.api import Device
from cotside.daemon.service.supervisors import outputs


def test_a_stop_is_not_lost_at_the_moment_an_output_opens(monkeypatch):
    opened = Future()
    opened.set_result(None)
    monkeypatch.setattr(outputs, "OutputThread", lambda *_, **__: SimpleNamespace(opened=opened))

    async def stop_at_each_turn_of_the_loop():
        obeyed = []
        for turns in itertools.count():
            supervisor = outputs.OutputSupervisor(Device(), None, SimpleNamespace(outputs={}, initial_events=list))
            starting = asyncio.create_task(supervisor.run({}))
            for _ in range(turns):
                await asyncio.sleep(0)
            if not starting.cancel():
                starting.result()
                break
            await asyncio.wait([starting])
            obeyed.append(starting.cancelled())
        return obeyed

    assert set(asyncio.run(stop_at_each_turn_of_the_loop())) == {True}
