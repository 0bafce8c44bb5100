"""Measures how long after the end of inspiration a line in hold mode lets go, on simulated patients.

    python benchmarks/held_line.py [--patients 20] [--seed 1000] [--profile neonate]

The pipeline is fed the live box's blocks. The line follows the trigger's phase, so the interlock's limit on a hold is
not counted.
"""

import argparse

import numpy as np

from cotside.api import INSPIRING
from cotside.engine import config
from cotside.engine.pipeline import Pipeline
from cotside_plugins.sources.infant import Infant, random_params

SECONDS, BLOCK_S = 60, 0.004


def lags_ms(seed, profile):
    """For each triggered breath, from the true end of inspiration to the end of the block that lets go."""
    infant = Infant(random_params(seed, profile), profile)
    stream, pipeline = infant.stream, Pipeline(config.load(None, (), profile), infant.stream)
    samples, size = infant.take(stream.samples(SECONDS)), stream.samples(BLOCK_S)
    holds, trigger_t = [], None
    for start in range(0, len(samples), size):
        for trigger in pipeline.feed(samples[start : start + size]):
            trigger_t = trigger.t
        if trigger_t is not None and pipeline.chain.trigger.phase != INSPIRING:
            holds.append((trigger_t, (start + size) / stream.rate_hz))
            trigger_t = None
        if pipeline.deferred_due:
            pipeline.run_deferred()
    breaths = infant.truth()["breaths"]
    return [1000 * (end - each["end"]) for t, end in holds for each in breaths if each["onset"] <= t <= each["end"]]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--patients", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1000, help="the first patient's")
    parser.add_argument("--profile", choices=("neonate", "adult", "rodent"), default="neonate")
    args = parser.parse_args()
    lags = [lag for seed in range(args.seed, args.seed + args.patients) for lag in lags_ms(seed, args.profile)]
    low, median, high = np.percentile(lags, [5, 50, 95])
    print(f"{len(lags)} breaths: median {median:.0f} ms, 5th percentile {low:.0f} ms, 95th {high:.0f} ms")


if __name__ == "__main__":
    main()
