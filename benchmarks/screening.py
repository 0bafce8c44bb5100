"""Holds the screening analyzer against ReSurfEMG's own functions on real recordings, and times it.

    python benchmarks/screening.py [--resurfemg PYTHON] [--profile adult] [FILE...]

PYTHON is an interpreter that has ReSurfEMG; by default, this one. Both get cotside's envelope, breath peaks and beats.
ReSurfEMG finds its own baseline and crossings. Exits 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cotside.api import SCREENING_LIMITS, SCREENING_MEASURES, Beat, Breath, Screening
from cotside.engine import config, offline
from cotside.recordings import open_recording
from cotside_plugins.analyzers.screening.analyzer import NO_SIGNAL
from cotside_plugins.sources.infant import Infant, InfantParams

REAL = Path(__file__).parents[2] / "shared" / "bench" / "real"
ORACLE = Path(__file__).with_name("resurfemg_screening.py")
MEDIAN_DIFFERENCE, SAME_VERDICTS = 0.05, 0.9
OF_RECENT_BREATHS = ("aub_over_p75", "etp_over_p5", "etp_over_p95", "interval_ratio")
"""ReSurfEMG gives only a verdict on these, against the whole recording."""
BLOCKS = {"on a recording": (30_000, 1800), "in blocks of 4 ms": (4, 30)}
REPEATS = 7


def both(path, profile, python):
    """Our screenings, and ReSurfEMG's values and verdicts for the same breaths."""
    recording = open_recording(path)
    result = offline.process(config.load(profile=profile), recording.stream, recording.read(0, recording.samples))
    rate_hz = round(recording.stream.rate_hz)
    # ReSurfEMG cannot leave samples out, so it gets those after the last that had no signal, on the same 0.2 s steps.
    first = (np.flatnonzero(result.doubt & NO_SIGNAL).max(initial=-1) // (rate_hz // 5) + 1) * (rate_hz // 5)
    envelope = result.envelope[first:]
    ends = {breath.t: breath.end for breath in result.of(Breath)}
    ours = [each for each in result.of(Screening) if each.t * rate_hz > first + rate_hz]
    spans = [(round(each.t * rate_hz) - first, round(ends[each.t] * rate_hz) - first) for each in ours]
    given = {
        "rate_hz": rate_hz,
        "envelope": envelope,
        "onsets": [onset for onset, _ in spans],
        "peaks": [onset + np.argmax(envelope[onset : end + 1]) for onset, end in spans],
        "beats": np.round(result.times(Beat) * rate_hz) - first,
    }
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder) / "given.npz", **given)
        done = subprocess.run([python, ORACLE, file], stdout=subprocess.PIPE)
    if done.returncode:
        sys.exit(f"ReSurfEMG did not run in {python}. Install it there, or name another Python with --resurfemg.")
    return ours, json.loads(done.stdout.splitlines()[-1])


def compare(path, profile, python):
    ours, theirs = both(path, profile, python)
    print(f"\n{path.name}: {len(ours)} breaths, against ReSurfEMG {theirs['version']}")
    print(f"{'':26} {'median':>8} {'theirs':>8} {'differ: median':>15} {'most':>7}   same verdict: tolerant, strict")
    missed = False
    for name in SCREENING_MEASURES:
        own = np.array([getattr(each, name) for each in ours], float)
        line = f"{name:26} {np.nanmedian(own):8.3g} "
        if name in OF_RECENT_BREATHS:
            line += " " * 32
        else:
            other = np.array(theirs["values"][name], float)
            differences = np.nan_to_num(np.abs(own / other - 1), nan=np.inf)
            differences[np.isnan(own) & ~np.isfinite(other)] = 0
            line += f"{np.nanmedian(other):8.3g} {np.median(differences):15.1%} {differences.max():7.1%}"
            missed |= np.median(differences) > MEDIAN_DIFFERENCE
        for level in ("tolerant", "strict") if name in SCREENING_LIMITS else ():
            passed = [name not in getattr(each, f"failed_{level}").split() for each in ours]
            same = np.equal(passed, theirs[level][name])
            line += f" {same.sum():10}"
            missed |= same.mean() < SAME_VERDICTS
        print(line)
    for level in ("tolerant", "strict"):
        own, other = [getattr(each, f"passes_{level}") for each in ours], np.all(list(theirs[level].values()), axis=0)
        print(f"pass all {level} limits: {sum(own)}, theirs {other.sum()}; the same for {np.equal(own, other).sum()}")
    return missed


def cost(block, seconds):
    """The default pipeline's CPU time with screening over that without. The two take turns, so load is alike."""
    infant = Infant(InfantParams(rate_hz=1000))
    samples = infant.take(seconds * 1000)
    ratios = []
    for _ in range(REPEATS):
        runs = [
            offline.steps(
                config.load(overrides=[f"analyzers.screening.enabled={enabled}"]),
                infant.stream,
                (samples[i : i + block] for i in range(0, len(samples), block)),
            )
            for enabled in ("true", "false")
        ]
        for run in runs:
            next(run)  # Builds the plugins.
        spent, chunks = [0.0, 0.0], max(1, 1000 // block)
        for _ in range(len(samples) // block // chunks - 1):
            for which, run in enumerate(runs):
                began = time.process_time()
                for _ in range(chunks):
                    next(run)
                spent[which] += time.process_time() - began
        ratios.append(spent[0] / spent[1])
    return np.median(ratios)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path, default=sorted(REAL.glob("ventilated-*.bdf")))
    parser.add_argument("--resurfemg", default=sys.executable, metavar="PYTHON")
    parser.add_argument("--profile", default="adult")
    args = parser.parse_args()
    if not args.files:
        sys.exit(f"There are no recordings in {REAL}. Name some.")
    missed = [compare(path, args.profile, args.resurfemg) for path in args.files]
    print()
    for name, (block, seconds) in BLOCKS.items():
        print(f"CPU time with screening, {name}: {cost(block, seconds):.3f} times that without")
    return any(missed)


if __name__ == "__main__":
    sys.exit(main())
