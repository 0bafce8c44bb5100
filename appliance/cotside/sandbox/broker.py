"""The demo's MQTT broker: amqtt on loopback, in a process of its own so that it never holds up the box.

The child prints its port, then serves until its standard input closes, which also happens when the parent is killed.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator

from cotside.api import CotsideError

HOST = "127.0.0.1"


@contextlib.contextmanager
def embedded_broker(port: int = 1883) -> Iterator[int]:
    """Run a broker on `port`, or on a free port if that one is taken. Gives the port once it is listening."""
    process, port = start_broker(port)
    with process:
        try:
            yield port
        finally:
            process.kill()


def start_broker(port: int) -> tuple["subprocess.Popen[str]", int]:
    """The broker's process, which the caller must end, and its port."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(port)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,  # Ctrl-C is for the box, which must still publish that it is offline.
    )
    last_line = ""
    for last_line in process.stdout or ():
        if last_line.strip().isdigit():
            return process, int(last_line)
    process.communicate()
    raise CotsideError(f"The embedded broker did not start ({last_line.strip()}). Reinstall cotside, or use Mosquitto.")


async def _serve(port: int) -> None:
    import asyncio
    import functools
    import logging
    import os
    import socket

    from amqtt.broker import Broker

    logging.disable()
    try:
        listener = socket.create_server((HOST, port))
    except OSError:
        listener = socket.create_server((HOST, 0))
    broker = Broker(
        {
            "listeners": {"default": {"type": "external"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    await asyncio.start_server(functools.partial(broker.stream_connected, listener_name="default"), sock=listener)
    print(listener.getsockname()[1], flush=True)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())  # Nobody reads the pipe from here on.
    await asyncio.to_thread(sys.stdin.read)
    os._exit(0)  # There is nothing to save, and amqtt's own shutdown waits for its clients.


if __name__ == "__main__":
    import asyncio

    asyncio.run(_serve(int(sys.argv[1])))
