"""Dry-runs a method with its defaults, so that its kernels are on disk before a box asks for it."""

import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

from cotside.api import CotsideError, Factory, Needs, Role
from cotside.engine.compile_helpers import compile_stage, cores
from cotside.engine.config import STAGES, build
from cotside.engine.dry_run import defaults_with, dry_run, stream_of
from cotside.engine.registry import Registry

_RATE_HZ = 1000.0
_SECONDS = 12.0
"""Long enough for a method to finish learning, after which it may call other kernels."""


def methods() -> list[Factory]:
    """The installed plugins that run in the pipeline."""
    return [each for each in Registry.installed().factories() if each.stage in (*STAGES, "analyzers")]


def precompile_all(found: Sequence[Factory]) -> Iterator[tuple[Factory, str]]:
    """On every core. Gives each method as it is finished, with the reason if it failed."""
    pool = ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn"))
    try:
        # Every method runs with the default plugins around it, so all would wait for those.
        for stage in STAGES if found else ():
            pool.submit(_precompile_default, stage)
        jobs = {pool.submit(_failure_of, method.stage, method.name): method for method in found}
        for job in as_completed(jobs):
            crashed = isinstance(job.exception(), BrokenProcessPool)
            yield jobs[job], "A process crashed while it was compiling this or another." if crashed else job.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _precompile_default(stage: str) -> None:
    compile_stage(build({}), stream_of(["emg"], _RATE_HZ), stage)


def _failure_of(stage: str, name: str) -> str:
    try:
        precompile(next(each for each in methods() if (each.stage, each.name) == (stage, name)))
    except CotsideError as error:
        return str(error)
    return ""


def precompile(method: Factory) -> None:
    """Raises whatever the pipeline would."""
    chosen = defaults_with(method)
    for roles in _montages(Registry.installed().plugin(method.stage, method.name).needs):
        dry_run(chosen, stream_of(roles, _RATE_HZ), _SECONDS)


def _montages(needs: Needs) -> list[list[Role]]:
    """The fewest channels and many, since numba compiles separately for contiguous and strided columns."""
    emg: list[Role] = ["emg"]
    fewest: list[Role] = emg * needs.emg + ["ecg"] * needs.ecg
    many: list[Role] = [*emg * min(needs.emg + 1, needs.most_emg), "ecg", "intercostal", "reference"]
    return [fewest, many]
