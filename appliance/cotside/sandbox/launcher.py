"""Runs a daemon for as long as another command needs one."""

import contextlib
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from cotside.api import CotsideError
from cotside.daemon.client import Client, NotRunningError
from cotside.daemon.ipc.child_setup import end_with_parent

_STOP_TIMEOUT_S = 15.0
_COMPILING = re.compile(r"Compiling kernel .*")


@contextlib.contextmanager
def launched(
    config: Path, state_dir: Path, log: Path, progress: Callable[[str], None] | None = None
) -> Iterator[Client]:
    """Gives a client once the daemon answers. The daemon does not outlive this process.

    Until then, `progress` is given each line in which the daemon says that it is compiling.
    """
    with log.open("wb") as output:
        daemon = subprocess.Popen(
            [sys.executable, "-P", "-m", "cotside", "run", "--config", config],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            process_group=0,
            preexec_fn=lambda: end_with_parent(signal.SIGTERM),
        )
    try:
        client, told = Client(state_dir), 0
        while not _answers(client):
            if progress:
                for line in _COMPILING.findall(log.read_text(errors="replace"))[told:]:
                    progress(line)
                    told += 1
            if daemon.poll() is not None:
                last_line = log.read_text(errors="replace").strip().rpartition("\n")[2].removeprefix("Error: ")
                raise CotsideError(f"The box did not start. {last_line}")
            time.sleep(0.05)
        yield client
    finally:
        daemon.terminate()
        try:
            daemon.wait(_STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            daemon.kill()
            daemon.wait()


def _answers(client: Client) -> bool:
    try:
        client.call("status")
    except NotRunningError:
        return False
    return True
