"""Hands jobs to a Dask scheduler, and gathers their results."""

import logging
import pickle
import secrets
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

from cotside.api import CotsideError
from cotside.recordings import Progress
from cotside.review.cluster.job import Job
from cotside.review.cluster.requirements import Requirements

J = TypeVar("J")
R = TypeVar("R")

log = logging.getLogger(__name__)

CONNECT_S = 10.0
LOOK_EVERY_S = 0.2
FETCH_S = 5.0
TRIES = 3
"""For a job whose own process dies. Dask itself runs a job again when its worker does."""


def run_on_cluster(
    scheduler: str,
    requirements: Requirements,
    work: Callable[[J, Progress], R],
    jobs: Sequence[J],
    failed: Callable[[J, str | None], R],
    progress: Progress | None = None,
) -> list[R]:
    """Each job's result, in order. `failed` gives that of a job that raised this `CotsideError`, or that died."""
    if find_spec("distributed") is None:
        raise CotsideError("--scheduler needs Dask. Install it with: pip install 'cotside[cluster]'")
    import cloudpickle
    from distributed import Client

    from cotside.review.cluster import task

    cloudpickle.register_pickle_by_value(task)
    try:
        if not scheduler.strip():  # Dask would start a cluster of its own.
            raise ValueError("the address is empty")
        client = Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise CotsideError(
            f"Cannot reach a Dask scheduler at {scheduler!r}: {error}. Give its address, such as tcp://head:8786."
        ) from None
    job = partial(Job, requirements, Path.cwd())
    try:
        with client:
            checked = client.run(task.check, pickle.dumps(job(None)), on_error="ignore")
            _refuse([(name, value) for name, word, value in checked.values() if word == "refused"])
            replies = _gather(client, task.run, [pickle.dumps(job(partial(work, one))) for one in jobs], progress)
    except (OSError, CancelledError):
        raise CotsideError(
            f"Lost the Dask scheduler at {scheduler}. Finished results are kept: run the same command again."
        ) from None
    return [value if word == "done" else failed(one, value) for one, (word, value) in zip(jobs, replies, strict=True)]


def _gather(client: Any, run: Callable[..., Any], jobs: list[bytes], progress: Progress | None) -> list[Any]:
    from distributed import KilledWorker

    topic = f"cotside-{secrets.token_hex(8)}"
    shares: dict[int, float] = {}
    client.subscribe_topic(topic, lambda event: shares.update([event[1]]))

    def submit(number: int, tries: int) -> None:
        running[client.submit(run, jobs[number], topic, number, key=f"{topic}-{number}-{tries}")] = number, tries

    running: dict[Any, tuple[int, int]] = {}
    replies: dict[int, tuple[str, Any]] = {}
    for number in range(len(jobs)):
        submit(number, 1)
    had_workers = True
    while running:
        time.sleep(LOOK_EVERY_S)
        for future in [future for future in running if future.done()]:
            number, tries = running.pop(future)
            try:
                worker, word, value = future.result(FETCH_S)
            except TimeoutError:  # Its worker died with the result, so it runs again.
                running[future] = number, tries
                continue
            except KilledWorker:
                worker, word, value, tries = "", "died", "", TRIES
            except (OSError, CancelledError):
                raise
            except Exception as error:
                raise CotsideError(
                    f"Dask could not run a job: {error!r}. Its workers need this Python and Dask."
                ) from None
            if word == "died" and tries < TRIES:
                submit(number, tries + 1)
            else:
                replies[number] = _outcome(worker, word, value)
        had_workers = _note_workers(client, had_workers)
        if progress:
            progress(
                sum(1.0 if number in replies else shares.get(number, 0.0) for number in range(len(jobs))) / len(jobs)
            )
    return [replies[number] for number in range(len(jobs))]


def _outcome(worker: str, word: str, value: Any) -> tuple[str, Any]:
    if word == "refused":
        _refuse([(worker, value)])
    if word == "failed":
        error, missing = value
        return word, f"{error} The worker {worker} lacks {', '.join(missing)}." if missing else error
    return word, value if word == "done" else None


def _note_workers(client: Any, had_workers: bool) -> bool:
    """A cluster that scales on demand starts workers only once it has jobs."""
    if not (has_workers := bool(client.nthreads())) and had_workers:
        log.warning("The cluster has no workers. Waiting for one.")
    return has_workers


def _refuse(workers: Iterable[tuple[str, str]]) -> None:
    if reasons := "".join(f"\n  {name}: {reason}." for name, reason in sorted(workers)):
        raise CotsideError(
            f"These workers are refused, since they would not give the results that this machine does:{reasons}\n"
            "Give them this machine's software and files, or take them out of the cluster. Then run this again."
        )
