"""How long a disarm takes to reach the trigger line, on the emulated chip with a mock pin.

    python -m benchmarks.disarm

It runs from the client's first system call to the hardware process's word that the line is idle. This script polls for
that word, at real-time priority if it may, so its own delays count too.
"""

import argparse
import contextlib
import itertools
import os
import resource
import statistics
import tempfile
import threading
import time

from tests.support.daemons import Daemon, eventually, shared_state

PLUGINS = ("rms", "arv", "weighted-rms")


def measure(box: Daemon, count: int) -> str:
    state, times_ms = shared_state(box), []
    for _ in range(count):
        box.call("arm")
        eventually(lambda: state.line_live)
        with contextlib.suppress(PermissionError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
        began_s = time.monotonic()
        box.client.disarm_at_once()
        while state.line_live:
            time.sleep(0.0002)
        times_ms.append(1e3 * (time.monotonic() - began_s))
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        assert box.call("disarm")["saved"]
    return f"median {statistics.median(times_ms):.1f} ms, at most {max(times_ms):.1f} ms, in {count}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    count = parser.parse_args().count
    with tempfile.TemporaryDirectory() as folder, Daemon(folder, "source.plugin=emulated", "outputs.gpio={}") as box:
        print("At rest:", measure(box, count))
        done = threading.Event()

        def swap() -> None:
            for plugin in itertools.takewhile(lambda _: not done.is_set(), itertools.cycle(PLUGINS)):
                box.set(f"envelope.plugin={plugin}")

        (swapping := threading.Thread(target=swap)).start()
        resource.prlimit(box.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        try:
            print("During swaps, with no file able to grow:", measure(box, count))
        finally:
            done.set()
            swapping.join()


if __name__ == "__main__":
    main()
