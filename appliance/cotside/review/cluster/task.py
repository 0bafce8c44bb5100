"""What runs inside a Dask worker. It is sent by value and imports nothing of cotside.

So the scheduler needs no cotside, and a worker that lacks it, or has an old one, can still say so.
"""

import asyncio
import contextlib
import os
import pickle
import select
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from subprocess import PIPE
from typing import IO, Any

from distributed import get_worker

LOOK_EVERY_S = 0.5
_START = """
from importlib.metadata import version
try:
    from cotside.review.cluster.job import main
except ImportError as error:
    raise SystemExit(f"cotside {version('cotside')} there is unfit for a cluster: {error}")
main()
"""


Reply = tuple[str, str, Any]
"""The worker's name; `done`, `failed`, `refused` or `died`; and what goes with that word."""


def run(job: bytes, topic: str, number: int) -> Reply:
    """Progress is published under `topic`."""
    worker = get_worker()
    key = worker.get_current_task()

    def wanted() -> bool:
        return key in worker.state.tasks and worker.state.tasks[key].state != "cancelled"

    return _in_a_process(worker, job, lambda share: worker.log_event(topic, (number, share)), wanted)


async def check(job: bytes, dask_worker: Any) -> Reply:
    """For `Client.run`, which needs no free slot, but calls this on the worker's event loop."""
    return await asyncio.to_thread(_in_a_process, dask_worker, job, lambda _: None, lambda: True)


def _in_a_process(worker: Any, job: bytes, progress: Callable[[float], None], wanted: Callable[[], bool]) -> Reply:
    name = str(worker.name) if worker.name == worker.address else f"{worker.name} ({worker.address})"
    path = os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path)
    environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-c", _START]
    started = False
    with tempfile.TemporaryFile() as errors:
        with subprocess.Popen(command, bufsize=0, stdin=PIPE, stdout=PIPE, stderr=errors, env=environment) as process:
            assert process.stdin
            assert process.stdout
            with contextlib.suppress(BrokenPipeError, EOFError):
                process.stdin.write(job)
                while wanted():
                    if select.select([process.stdout], [], [], LOOK_EVERY_S)[0]:
                        word, value = _receive(process.stdout)
                        started |= word == "started"
                        if word == "progress":
                            progress(value)
                        elif word != "started":
                            return name, word, value
        errors.seek(max(0, errors.seek(0, os.SEEK_END) - 1000))
        last_words = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
    if started or process.returncode < 0:
        return name, "died", last_words
    return name, "refused", f"it cannot start a job ({last_words})"


def _receive(pipe: IO[bytes]) -> Any:
    """The pipe has no buffer, which would hide the next answer from `select`."""

    def read(count: int) -> bytes:
        taken = b""
        while len(taken) < count:
            if not (more := pipe.read(count - len(taken))):
                raise EOFError
            taken += more
        return taken

    return pickle.loads(read(int.from_bytes(read(8))))
