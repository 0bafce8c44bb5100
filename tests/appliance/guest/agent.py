"""Does in the test machine what the tests ask over a serial line: one JSON request and one reply per line.

Whatever depends on timing happens here, on the machine's own clock.
"""

import json
import os
import re
import select
import socket
import subprocess
import time
import traceback
import tty
from pathlib import Path

TRACING = Path("/sys/kernel/tracing")
LEVEL = re.compile(r" (\d+\.\d+): gpio_value: (\d+) set (\d)")
CONTROL_SOCKET = "/var/lib/cotside/control.sock"


class Trace:
    """Each change of level on an output pin since boot, from the kernel's trace.

    A pin keeps its level until that is set again, whatever becomes of its owner. That is the worst that a Pi does.
    """

    def __init__(self):
        (TRACING / "trace_clock").write_text("mono")
        (TRACING / "buffer_percent").write_text("0")
        (TRACING / "events/gpio/gpio_value/enable").write_text("1")
        self.pipe = os.open(TRACING / "trace_pipe", os.O_RDONLY | os.O_NONBLOCK)
        self._edges = {}

    def edges(self, pin):
        while select.select([self.pipe], [], [], 0)[0]:
            for time_s, number, level in LEVEL.findall(os.read(self.pipe, 65536).decode()):
                edges = self._edges.setdefault(int(number), [])
                if int(level) != len(edges) % 2:
                    edges.append(float(time_s))
        return self._edges.get(pin, [])


class Agent:
    def __init__(self):
        self._trace = Trace()

    def now(self):
        return time.monotonic()

    def sleep(self, seconds):
        time.sleep(seconds)

    def run(self, command):
        done = subprocess.run(command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False)
        return done.returncode, done.stdout.decode(errors="replace")

    def call(self, request):
        """The box's reply, or None if it gives none. Its own command line would take seconds to start."""
        try:
            with socket.socket(socket.AF_UNIX) as box:
                box.settimeout(30)
                box.connect(CONTROL_SOCKET)
                box.sendall(json.dumps(request).encode() + b"\n")
                return json.loads(box.makefile().readline())
        except (OSError, ValueError):
            return None

    def edges(self, pin):
        """The times at which the pin rose and fell, by turns."""
        return self._trace.edges(pin)

    def signal(self, pid, number, pin=None, high=None):
        """The time at which the signal was sent: at once, or as soon as a pin next goes high or low."""
        if pin is not None:
            before, give_up_s = len(self.edges(pin)), time.monotonic() + 10
            while (count := len(self.edges(pin))) == before or count % 2 != high:
                if time.monotonic() > give_up_s:
                    raise TimeoutError(f"GPIO {pin} did not change")
                time.sleep(0.003)
        os.kill(pid, number)
        return time.monotonic()


def main():
    agent = Agent()
    # Behind the sample loop, and ahead of all else. What it starts has no priority.
    os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(10))
    line = os.open("/dev/ttyS1", os.O_RDWR | os.O_NOCTTY)
    tty.setraw(line)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.sendto(b"READY=1", os.environ.pop("NOTIFY_SOCKET"))
    with os.fdopen(line, "rb") as requests, os.fdopen(line, "w", closefd=False) as replies:
        print(json.dumps({"result": "ready"}), file=replies, flush=True)
        for request in requests:
            try:
                name, arguments = json.loads(request)
                reply = {"result": getattr(agent, name)(*arguments)}
            except Exception:
                reply = {"error": traceback.format_exc()}
            print(json.dumps(reply), file=replies, flush=True)


main()
