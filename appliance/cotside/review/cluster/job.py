"""The process that runs one job for a worker. It reads a pickled `Job`.

Each answer is a pickled pair of a word and a value, after its length. The worker keeps this process's standard input
open for as long as it wants the result.
"""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from cotside.api import CotsideError
from cotside.recordings import Progress
from cotside.review.cluster.requirements import Requirements

PROGRESS_EVERY_S = 1.0
CLEAN_UP_S = 5.0


class Job(NamedTuple):
    requirements: Requirements
    folder: Path
    """Where relative paths start."""
    work: Callable[[Progress], Any] | None
    """None only checks the requirements."""


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a plugin prints must not get among the answers.

    def say(word: str, value: object) -> None:
        answer = pickle.dumps((word, value))
        answers.write(len(answer).to_bytes(8) + answer)
        answers.flush()

    job: Job = pickle.load(sys.stdin.buffer)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    with suppress(OSError):  # It need not be shared if every path is absolute.
        os.chdir(job.folder)
    if unmet := job.requirements.unmet():
        say("refused", unmet)
        return
    say("started", None)
    told_s = time.monotonic()

    def progress(share: float) -> None:
        nonlocal told_s
        if time.monotonic() - told_s > PROGRESS_EVERY_S:
            told_s = time.monotonic()
            say("progress", share)

    try:
        say("done", job.work(progress) if job.work else None)
    except CotsideError as error:
        say("failed", (str(error), job.requirements.missing_plugins()))


def _end_with_the_worker() -> None:
    while os.read(0, 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(CLEAN_UP_S)
    os._exit(1)
