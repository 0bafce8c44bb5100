"""Runs one simulated infant through the pipeline for days, and compares each day with the first.

    python -m benchmarks.soak [--days 7]

Each day is the same hour, 24 times over, so any change in the figures is the pipeline's own drift. The run starts half
its length before sample 2**31. Exits 1 if detection worsens or memory grows.
"""

import argparse
import sys

import numpy as np
import psutil

from cotside.api import Beat, Breath, Trigger
from cotside.engine import config
from cotside.engine.pipeline import Pipeline
from cotside_plugins.sources.infant import Infant, InfantParams

HOUR_S = 3600
CHUNK_S = 10
SEAM_S = 15
"""Where the hour starts again the signal jumps, so this much on either side is not scored."""


def score(events, truth):
    """An hour's figures. `events` are times from its start, by kind."""

    def inner(times):
        times = np.asarray(times)
        return times[(times > SEAM_S) & (times < HOUR_S - SEAM_S)]

    onsets, ends = (np.array([breath[key] for breath in truth["breaths"]]) for key in ("onset", "end"))
    triggers, beats, true_beats = inner(events[Trigger]), inner(events[Beat]), np.array(truth["beats"])
    breath = np.searchsorted(onsets, triggers) - 1
    hit = (triggers <= ends[breath]) & (np.diff(breath, prepend=-1) > 0)
    errors_s = beats - true_beats[np.searchsorted(true_beats, beats - 0.1)]
    return {
        "triggered %": 100 * np.isin(inner(onsets), onsets[breath[hit]]).mean(),
        "false an hour": np.sum(~hit),
        "delay ms": 1e3 * np.median((triggers - onsets[breath])[hit]),
        "breaths %": 100 * len(inner(events[Breath])) / len(inner(onsets)),
        "beats %": 100 * np.sum(abs(errors_s) < 0.05) / len(inner(true_beats)),
        "RR SD ms": 1e3 * np.std(np.diff(errors_s[abs(errors_s) < 0.05])),
    }


def run_hour(pipeline, hour):
    began_s, events = pipeline.position / pipeline.stream.rate_hz, {Trigger: [], Beat: [], Breath: []}
    for start in range(0, len(hour), step := pipeline.stream.samples(CHUNK_S)):
        for event in pipeline.push(hour[start : start + step]).events:
            events.get(type(event), []).append(event.t - began_s)
    return events


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=7)
    days = parser.parse_args().days
    infant = Infant(InfantParams(seed=1, apnea=((600, 30),), bradycardia=((615, 25),), repeat_s=1500))
    hour, truth = infant.take(infant.stream.samples(HOUR_S)), infant.truth()
    pipeline = Pipeline(config.load(), infant.stream, start=2**31 - 12 * days * len(hour))
    rows = []
    for day in range(1, days + 1):
        hours = [score(run_hour(pipeline, hour), truth) for _ in range(24)]
        row = {name: np.mean([each[name] for each in hours]) for name in hours[0]}
        rows.append(row | {"memory MB": psutil.Process().memory_info().rss / 2**20})
        figures = ", ".join(f"{name} {value:.2f}" for name, value in rows[-1].items())
        print(f"day {day}, to sample {pipeline.position:,}: {figures}", flush=True)
    first, last = rows[0], rows[-1]
    worse = [name for name in ("triggered %", "beats %") if last[name] < first[name] - 0.1]
    worse += [name for name in ("false an hour", "delay ms", "memory MB") if last[name] > first[name] + 1]
    print(f"Worse on the last day: {', '.join(worse)}." if worse else "The last day is as good as the first.")
    return bool(worse)


if __name__ == "__main__":
    sys.exit(main())
