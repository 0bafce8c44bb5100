"""Jobs spread over every core, so that one whose process dies costs no other its result."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from cotside.recordings import Progress

J = TypeVar("J")
R = TypeVar("R")

_SPAWN = multiprocessing.get_context("spawn")
_LOOK_EVERY_S = 0.2


class _Board:
    """What the processes share: how far each job has got, and whether to give up."""

    own: "_Board"
    """Set in each worker as it starts."""

    def __init__(self, jobs: int) -> None:
        self.shares: Any = _SPAWN.RawArray("d", jobs)
        self.abandoned: Any = _SPAWN.RawValue("b", False)


def run_all(
    work: Callable[[J, Progress], R], jobs: Sequence[J], died: Callable[[J], R], progress: Progress | None = None
) -> list[R]:
    """Each job's result, in order. `work` must be importable; `died` gives the result of a job whose process died."""
    board = _Board(len(jobs))
    done = _run_together(work, dict(enumerate(jobs)), board, progress)
    # A worker that dies takes the whole pool with it, so what is left runs singly, to find the one at fault.
    for number, job in enumerate(jobs):
        if number not in done:
            done |= _run_together(work, {number: job}, board, progress) or {number: died(job)}
    return [done[number] for number in range(len(jobs))]


def _run_together(
    work: Callable[[J, Progress], R], jobs: Mapping[int, J], board: _Board, progress: Progress | None
) -> dict[int, R]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ProcessPoolExecutor(min(len(jobs), cores), _SPAWN, _start_worker, (board,)) as pool:
        try:
            futures = {number: pool.submit(_run_one, work, number, job) for number, job in jobs.items()}
            while wait(futures.values(), _LOOK_EVERY_S).not_done:
                if progress:
                    progress(sum(board.shares) / len(board.shares))
        except BaseException:
            board.abandoned.value = True
            pool.shutdown(cancel_futures=True)
            raise
    return {
        n: future.result() for n, future in futures.items() if not isinstance(future.exception(), BrokenProcessPool)
    }


def _start_worker(board: _Board) -> None:
    # Ctrl-C reaches every process. The parent alone answers it, and tells the workers through the board.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _Board.own = board
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


def _end_with_the_parent() -> None:
    """A worker that outlived a killed command would write into the folder of the one that resumes it."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_one(work: Callable[[J, Progress], R], number: int, job: J) -> R:
    def tell(share: float) -> None:
        if _Board.own.abandoned.value:
            raise KeyboardInterrupt
        _Board.own.shares[number] = share

    tell(0.0)
    result = work(job, tell)
    _Board.own.shares[number] = 1.0
    return result
