"""Puts the other cores to work when a chain's kernels turn out not to be compiled yet.

A process compiles one kernel at a time, in the order in which the samples reach them. Meanwhile helper processes take
the stages from the far end, each stage alone on a synthetic block. The kernels meet in the cache on disk. Nothing waits
for a helper's result, so one that fails or hangs costs only the time that it would have saved.
"""

import contextlib
import multiprocessing
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import event

from cotside.api import Block, Context, Stream
from cotside.engine.config import Config, build
from cotside.engine.dry_run import synthetic_signal
from cotside.engine.input_conditioner import InputConditioner

_SECONDS = 12


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def compile_helpers(config: Config, stream: Stream) -> Iterator[None]:
    """If anything within has to be compiled, helpers compile this chain too. With a warm cache it costs nothing."""
    # A worker of a pool has siblings on the other cores.
    count = 0 if multiprocessing.parent_process() else min(cores(), len(config.stages)) - 1
    with (
        contextlib.closing(_Helpers(config, stream, count)) as helpers,
        event.install_listener("numba:compile", helpers),
    ):
        yield


class _Helpers(event.Listener):
    def __init__(self, config: Config, stream: Stream, count: int) -> None:
        stages = list(config.stages)[::-1]
        self._jobs = [(config.processing(), stream, stages[first::count]) for first in range(count)]
        self._processes: list[subprocess.Popen[bytes]] = []

    def on_start(self, _: Any) -> None:
        while self._jobs:
            job = self._jobs.pop()
            with contextlib.suppress(OSError), tempfile.TemporaryFile() as file:
                pickle.dump(job, file)
                file.seek(0)
                command, nowhere = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
                self._processes.append(subprocess.Popen(command, stdin=file, stdout=nowhere, stderr=nowhere))

    def on_end(self, _: Any) -> None:
        pass

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.wait()


def compile_stage(config: Config, stream: Stream, stage: str) -> None:
    """Run one stage with none before it. Its faults are left for a run of the whole chain to report."""
    with contextlib.suppress(Exception):
        stream = InputConditioner(stream).stream
        plugin = config.stages[stage].build(Context(stream, config.device.profile, stream.samples(0.1)))
        signal, second = synthetic_signal(stream, _SECONDS), stream.samples(1)
        for start in range(0, len(signal), second):
            raw, flags = signal.values[start : start + second], signal.flags[start : start + second]
            emg = np.ascontiguousarray(raw[:, : len(stream.columns("emg"))])
            plugin.process(Block(start, raw, flags, flags[:, 0].copy(), raw, emg, np.ones_like(emg), np.abs(emg[:, 0])))


def _main() -> None:
    processing, stream, stages = pickle.load(sys.stdin.buffer)
    config = build(processing)
    for stage in stages:
        compile_stage(config, stream, stage)


if __name__ == "__main__":
    _main()
