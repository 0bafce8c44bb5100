"""Times the default pipeline beside ReSurfEMG's, on one hour of one simulated channel at 1 kHz.

    python benchmarks/speed.py [--resurfemg PYTHON] [--repeats 3]

PYTHON is an interpreter that has ReSurfEMG; by default, this one. Times are CPU seconds, the least of the repeats,
which take turns. Exits 1 if a target is missed.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cotside.engine import config, offline
from cotside_plugins.sources.infant import Infant, InfantParams

SECONDS, RATE_HZ = 3600, 1000
OFFLINE_BLOCK, LIVE_BLOCK, LIVE_S = 30_000, 4, 60
PIPELINE_TIMES, COMMAND_TIMES, LIVE_SHARE = 10, 5, 0.05


def time_pipeline(stream, samples, block):
    """Every stage, the default analyzers and the alarm manager."""
    settings = config.load()
    began = time.process_time()
    for _ in offline.steps(settings, stream, (samples[i : i + block] for i in range(0, len(samples), block))):
        pass
    return time.process_time() - began


def time_command(*arguments):
    """The whole process, from start-up to exit."""
    # An installed package has its bytecode, so a checkout must be allowed to keep its own.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "cotside", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def run_resurfemg(python, signal):
    script = Path(__file__).with_name("resurfemg_chain.py")
    done = subprocess.run([python, script, signal, str(RATE_HZ)], stdout=subprocess.PIPE)
    if done.returncode:
        sys.exit(f"ReSurfEMG did not run in {python}. Install it there, or name another Python with --resurfemg.")
    return json.loads(done.stdout)


def measure(folder, python, repeats):
    infant = Infant(InfantParams(rate_hz=RATE_HZ))
    samples = infant.take(SECONDS * RATE_HZ)
    np.save(folder / "hour.npy", samples.values[:, 0])
    time_command("simulate", folder / "hour.bdf", "--seconds", SECONDS, "--set", f"rate_hz={RATE_HZ}")
    time_pipeline(infant.stream, samples[:OFFLINE_BLOCK], OFFLINE_BLOCK)  # Compiles the kernels, if none are kept.
    times = []
    for _ in range(repeats):
        theirs = run_resurfemg(python, folder / "hour.npy")
        pipeline_s = time_pipeline(infant.stream, samples, OFFLINE_BLOCK)
        command_s = time_command("analyze", folder / "hour.bdf", "--out", folder / "out", "--no-report", "--overwrite")
        live_s = time_pipeline(infant.stream, samples[: LIVE_S * RATE_HZ], LIVE_BLOCK)
        times.append((theirs["cpu_s"], pipeline_s, command_s, live_s))
    return theirs["version"], *np.min(times, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--resurfemg", default=sys.executable, metavar="PYTHON")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        version, theirs_s, pipeline_s, command_s, live_s = measure(Path(folder), args.resurfemg, max(args.repeats, 1))
    for name, cpu_s in ((f"ReSurfEMG {version}", theirs_s), ("pipeline", pipeline_s), ("analyze", command_s)):
        print(f"{name:16} {cpu_s:6.2f} s {SECONDS / cpu_s:6.0f} × real time {theirs_s / cpu_s:5.1f} × ReSurfEMG")
    print(f"pipeline in blocks of {1000 * LIVE_BLOCK / RATE_HZ:g} ms: {live_s / LIVE_S:.1%} of a core")
    return bool(
        theirs_s < PIPELINE_TIMES * pipeline_s or theirs_s < COMMAND_TIMES * command_s or live_s > LIVE_SHARE * LIVE_S
    )


if __name__ == "__main__":
    sys.exit(main())
