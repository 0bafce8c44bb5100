"""Times and ranks every method. It prints the tables of docs/methods.md.

    python benchmarks/methods.py speed [--seconds 8]
    python benchmarks/methods.py rank [--patients 12] [--seconds 120] [--profile neonate] [RECORDING...]
    python benchmarks/methods.py reflex [--profile neonate]

`speed` exits 1 if a method is under 20 times real time. `rank` draws its patients from the simulator's wide ranges,
unless it is given recordings that each have a truth file.
"""

import argparse
import contextlib
import io
import math
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from cotside.api import BLOCK_S
from cotside.cli import cli
from cotside.engine import config, offline
from cotside.engine.pipeline import Pipeline
from cotside.engine.registry import Registry
from cotside.review.compare import compare
from cotside_plugins.sources.infant import Infant, InfantParams

LEAST_SPEED = 20
LAPS = 3
"""The fastest counts: other programs slow a core down even by CPU time. A lap holds two of ICA's fits."""
WARM_UP_S = 10
FIRST_SEED = 1000
"""The default chain's settings were chosen on lower ones."""
REGISTRY = Registry.installed()
STAGES = ("qrs", "ecg_removal", "envelope", "trigger", "breath")

MONTAGES = {"nlms": "pair-ecg", "two-pair": "two-pairs", "ica-wavelet": "oesophageal", "chu": "oesophageal"}
"""The electrodes for methods that need more than one pair. The seed alone decides the patient."""
SHORT_BASELINE = "+trigger.baseline_s=8"
"""Dow's own 66 s would take half of each recording."""
VARIANTS = {
    "ecg_removal": ["ica-wavelet+ecg_removal.highpass_hz=20"],
    "breath": ["advanced-counting+breath.factor=0.1"],
}

HEADINGS = {
    "lookahead_ms": "Look-ahead ms", "hit_pct": "Hits %", "false_pct": "False %", "delay_ms": "Delay ms",
    "counted_pct": "Counted %", "extra_pct": "Extra %", "onset_sd_ms": "Onset SD ms", "size_r": "Size r",
    "residue": "Residue", "kept_pct": "Kept %", "wave_error_pct": "Wave error %",
    "envelope_error_pct": "Envelope error %", "median_error_hz": "Median error Hz",
    "beat_pct": "Beats %", "false_beats": "False beats", "rr_sd_ms": "RR SD ms",
}  # fmt: skip
DIGITS = {
    "size_r": 2,
    "residue": 2,
    "rr_sd_ms": 2,
    "hit_pct": 1,
    "false_pct": 1,
    "counted_pct": 1,
    "extra_pct": 1,
    "beat_pct": 1,
}
TRIGGERING = ("lookahead_ms", "hit_pct", "false_pct", "delay_ms")
COUNTING = ("counted_pct", "extra_pct", "onset_sd_ms", "size_r")
SIGNAL = ("residue", "kept_pct", "wave_error_pct", "envelope_error_pct", "median_error_hz")


def names(stage):
    found = list(REGISTRY.presets()) if stage == "preset" else [factory.name for factory in REGISTRY.factories(stage)]
    return ["default", *found] if stage == "preset" else found


def show(title, headings, rows):
    print(f"\n{title}\n")
    for row in (headings, ["---", *["--:"] * (len(headings) - 1)], *rows):
        print("| " + " | ".join(row) + " |", flush=True)


def live_speed(stage, name, profile, seconds):
    """How many times faster than real time the whole pipeline runs, in blocks of 4 ms, by CPU time."""
    infant = Infant(InfantParams.for_profile(profile, {"montage": MONTAGES.get(name, "pair")}), profile)
    pipeline = Pipeline(config.load(None, [f"{stage}.plugin={name}"], profile), infant.stream)
    pipeline.push(infant.take(infant.stream.samples(WARM_UP_S)))
    size, laps_s = infant.stream.samples(BLOCK_S), []
    for _ in range(LAPS):
        samples = infant.take(infant.stream.samples(seconds))
        began_s = time.process_time()
        for start in range(0, len(samples), size):
            pipeline.push(samples[start : start + size])
        laps_s.append(time.process_time() - began_s)
    return seconds / min(laps_s)


def speed(args):
    speeds = {
        name: [live_speed(stage, name, profile, args.seconds or 8) for profile in ("neonate", "adult")]
        for stage in STAGES
        for name in names(stage)
    }
    rows = [[f"`{name}`", *(f"{each:.0f}" for each in both)] for name, both in speeds.items()]
    show("Times real time", ["Method", "Neonate, 1 kHz", "Adult, 2 kHz"], rows)
    return min(map(min, speeds.values())) < LEAST_SPEED


def simulated(folder, seed, montage, args):
    path = Path(folder, f"{seed}-{montage}.bdf")
    options = f"--random --seed {seed} --profile {args.profile} --seconds {args.seconds or 120} --set montage={montage}"
    with contextlib.redirect_stdout(io.StringIO()):
        cli(["simulate", str(path), *options.split()], standalone_mode=False)
    return path


def figures_of(methods, args):
    """Each method's figures, with a dictionary for each recording."""
    by_montage = defaultdict(list)
    for method in methods:
        by_montage[MONTAGES.get(method.partition("+")[0], "pair")].append(method)
    found = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        runs = [(path, by_montage["pair"]) for path in args.recordings] or (
            (simulated(folder, seed, montage, args), group)
            for seed in range(FIRST_SEED, FIRST_SEED + args.patients)
            for montage, group in by_montage.items()
        )
        for path, group in runs:
            for trial in compare(path, group, parallel=False).trials:
                if trial.failed:
                    sys.exit(f"{trial.name} failed on {path.name}: {trial.note}")
                if trial.name in group:
                    found[trial.name].append(trial.figures)
    return found


def pooled(figures):
    """Counts are summed over the recordings, and shares of breaths pooled. The other figures are medians."""

    def every(key):
        return np.array([each.get(key, math.nan) for each in figures], float)

    def median(values):
        return np.median(known) if len(known := values[np.isfinite(values)]) else math.nan

    breaths = every("true_breaths")
    return {key: median(every(key)) for key in HEADINGS} | {
        "hit_pct": np.average(every("hit_pct"), weights=breaths),
        "counted_pct": np.average(every("counted_pct"), weights=breaths),
        "false_pct": 100 * every("false_triggers").sum() / breaths.sum(),
        "extra_pct": 100 * every("extra_breaths").sum() / breaths.sum(),
        "beat_pct": every("beat_pct").mean(),
        "false_beats": every("false_beats").sum(),
    }


def rank(args):
    groups = {
        stage: [name + SHORT_BASELINE * (name in ("dow", "threshold-states")) for name in names(stage)]
        + VARIANTS.get(stage, [])
        for stage in (*STAGES, "preset")
    }
    every = [method for group in groups.values() for method in group]
    results = {method: pooled(figures) for method, figures in figures_of(every, args).items()}

    def table(title, stage, keys, badness):
        rows = [
            [f"`{method}`", *(f"{results[method][key]:.{DIGITS.get(key, 0)}f}".replace("nan", "–") for key in keys)]
            for method in sorted(results.keys() & groups[stage], key=lambda m: (badness(results[m]), every.index(m)))
        ]
        show(title, ["Method", *(HEADINGS[key] for key in keys)], rows)

    def trigger_errors(result):
        return result["false_pct"] - result["hit_pct"], result["delay_ms"]

    def counting_errors(result):
        return result["extra_pct"] - result["counted_pct"]

    table("Removers: triggers and breaths", "ecg_removal", TRIGGERING + COUNTING, trigger_errors)
    table("Removers: the signal", "ecg_removal", SIGNAL, lambda r: np.nan_to_num(r["wave_error_pct"]))
    table("QRS detectors", "qrs", ("beat_pct", "false_beats", "rr_sd_ms"), lambda r: (-r["beat_pct"], r["false_beats"]))
    table("Envelopes", "envelope", COUNTING, counting_errors)
    table("Triggers", "trigger", TRIGGERING, trigger_errors)
    table("Breath detectors", "breath", COUNTING, counting_errors)
    table("Whole chains", "preset", TRIGGERING + COUNTING, counting_errors)


def reflex_kept(method, profile):
    """For a 50 ms reflex that doubles the EMG, over 80 stimuli: its height and the level before it, in %.

    Both are of the rectified mean, as shares of the pure EMG's: first the plain mean, then that by the weights.
    """
    name, *settings = method.split("+")
    given = {"montage": MONTAGES.get(name, "pair"), "stimulus_interval_s": 2.0, "tonic_uv": 10, "emg_uv": 10}
    infant = Infant(InfantParams.for_profile(profile, given), profile)
    count, params = infant.stream.samples, infant.params
    samples, pure = infant.take_with_emg(count(200))
    stimuli = np.array([count(t) for t in infant.stimuli if t > WARM_UP_S][:80])[:, None]
    before = stimuli - np.arange(count(0.3))
    during = stimuli + count(params.reflex_latency_s) + np.arange(count(params.reflex_duration_s))

    def height_and_level(emg, weight):
        level, top = (np.average(np.abs(emg[rows, 0]), weights=weight[rows, 0]) for rows in (before, during))
        return np.array([top - level, level])

    chain = config.load(None, [f"ecg_removal.plugin={name}", *settings], profile)
    result, ones = offline.process(chain, infant.stream, samples), np.ones(pure.shape)
    true = height_and_level(pure, ones)
    return np.concatenate([100 * height_and_level(result.clean, weight) / true for weight in (ones, result.weight)])


def reflex(args):
    kept = {method: reflex_kept(method, args.profile) for method in names("ecg_removal") + VARIANTS["ecg_removal"]}
    order = sorted(kept, key=lambda method: np.abs(kept[method][:2] - 100).sum())
    headings = ["Method", "Height %", "Level %", "Height %, weighted", "Level %, weighted"]
    show("Reflex", headings, [[f"`{method}`", *(f"{share:.0f}" for share in kept[method])] for method in order])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("task", choices=["speed", "rank", "reflex"])
    parser.add_argument("recordings", nargs="*", type=Path)
    parser.add_argument("--patients", type=int, default=12)
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--profile", default="neonate", choices=["neonate", "adult", "rodent"])
    args = parser.parse_intermixed_args()
    # As the `cotside` command does: spinning BLAS threads would count as CPU time.
    with threadpool_limits(1):
        return {"speed": speed, "rank": rank, "reflex": reflex}[args.task](args)


if __name__ == "__main__":
    sys.exit(main())
