"""A real daemon in a folder of its own, for tests and benchmarks.

with Daemon(tmp_path, "source.plugin=emulated", "outputs.gpio.armed=true") as daemon:
    daemon.until(lambda status: status["trigger"]["count"] > 3)
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import tomlkit

from cotside.daemon.client import Client, NotRunningError
from cotside.daemon.ipc.shared_state import map_shared_state
from cotside.engine import document

PATIENCE_S = 120.0
"""Long enough for a first start, which compiles the kernels, on a busy machine."""
COTSIDE = (sys.executable, "-m", "cotside")


def cotside(*arguments, **options):
    return subprocess.run([*COTSIDE, *map(str, arguments)], capture_output=True, text=True, check=False, **options)


def eventually(find, timeout_s=PATIENCE_S, what=""):
    """What `find` returns, once that is true."""
    deadline_s = time.monotonic() + timeout_s
    while not (found := find()):
        assert time.monotonic() < deadline_s, f"waited {timeout_s} s in vain {what() if callable(what) else what}"
        time.sleep(0.02)
    return found


def alive(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


class Daemon:
    """`settings` are KEY=VALUE pairs, set in `text` to make its file. `with` starts it and waits until it answers."""

    def __init__(self, folder, *settings, text="", env=None):
        self.folder = Path(folder)
        self.config = self.folder / "cotside.toml"
        self.state_dir = self.folder / "state"
        self.client = Client(self.state_dir)
        self.env = os.environ | (env or {})
        self.process = None
        toml = tomlkit.parse(text)
        document.edit(toml, document.parse_overrides(settings), {})
        self.config.write_text(toml.as_string())

    def __enter__(self):
        self.start()
        try:
            self.until(lambda status: status["samples"])
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with (self.folder / "log").open("a") as log:
            command = [*COTSIDE, "run", "--config", self.config]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self.env, cwd=self.folder)

    def stop(self):
        """Its exit code."""
        self.process.terminate()
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()
            self.process.wait()

    def crash(self, role):
        """Kill a child process, and wait until its successor works."""
        self.signal(role, signal.SIGKILL)
        self.alarm(f"{role}_fault")
        self.until(lambda status: f"{role}_fault" not in active(status))

    def restart(self):
        """Kill it as a power cut would, and start it again. Its first status with samples."""
        children = list(self.status()["processes"].values())
        self.process.kill()
        self.process.wait()
        eventually(lambda: not any(map(alive, children)))
        self.start()
        return self.until(lambda status: status["samples"])

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def call(self, op, **arguments):
        return self.client.call(op, **arguments)

    def status(self):
        return self.call("status")

    def set(self, *settings):
        return self.call("set", values=document.parse_overrides(settings))

    def signal(self, role, number):
        os.kill(self.status()["processes"][role], number)

    def cli(self, *arguments):
        return cotside(*arguments, "--config", self.config, env=self.env)

    def until(self, holds, timeout_s=PATIENCE_S):
        """The first status of which `holds` is true."""
        last = None

        def look():
            nonlocal last
            assert self.process.poll() is None, f"the daemon exited with {self.process.returncode}:\n{self.log}"
            with contextlib.suppress(NotRunningError):
                return holds(last := self.status()) and last

        return eventually(look, timeout_s, lambda: f"\n{last}\n{self.log}")

    def alarm(self, name, timeout_s=PATIENCE_S):
        """The named alarm, once it is active."""
        return active(self.until(lambda status: name in active(status), timeout_s))[name]

    def journal(self):
        return [json.loads(line) for line in (self.state_dir / "journal.jsonl").read_text().splitlines()]


def shared_state(daemon):
    """What the daemon's processes share, for a look at the line that does not go through the service."""
    descriptors = Path(f"/proc/{daemon.status()['processes']['service']}/fd")
    for path in descriptors.iterdir():
        with contextlib.suppress(FileNotFoundError):
            if "cotside-ring" in str(path.readlink()):
                with path.open("r+b") as file:
                    return map_shared_state(file.fileno())
    raise AssertionError("the daemon has no shared memory")


def active(status):
    return {alarm["name"]: alarm for alarm in status["alarms"] if alarm["active"]}
