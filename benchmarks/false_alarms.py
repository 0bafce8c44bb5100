"""Counts the alarms raised for healthy but unsettled simulated infants, where every one is false.

    python benchmarks/false_alarms.py [--hours 24] [--infants 24] [--seed 0] [--set KEY=VALUE]...

The hours are shared among infants that differ in every parameter. Exits 1 if there is more than one alarm,
of any kind, per 24 hours.
"""

import argparse
import sys
from collections import Counter

from cotside.api import Alarm, Breath
from cotside.engine import config, offline
from cotside_plugins.sources.infant import Infant, random_params

CHUNK_S = 60
ALLOWED_PER_DAY = 1


def watch(seed, hours, overrides):
    """The alarms raised for one infant, and its breaths counted by whether they were valid."""
    infant = Infant(random_params(seed, "neonate", unsettled=True), keep_truth=False)
    chunks = (infant.take(infant.stream.samples(CHUNK_S)) for _ in range(round(hours * 3600 / CHUNK_S)))
    raised, active, breaths = [], set(), Counter()
    for step in offline.steps(config.load(None, overrides), infant.stream, chunks):
        for event in step.events:
            if isinstance(event, Breath):
                breaths[event.valid] += 1
            elif isinstance(event, Alarm):
                if event.active and event.name not in active:
                    raised.append(event)
                (active.add if event.active else active.discard)(event.name)
    return raised, breaths


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--infants", type=int, default=24)
    parser.add_argument("--seed", type=int, default=0, help="the first infant's")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    kinds, breaths = Counter(), Counter()
    for seed in range(args.seed, args.seed + args.infants):
        raised, counted = watch(seed, args.hours / args.infants, args.set)
        breaths += counted
        for alarm in raised:
            kinds[alarm.kind] += 1
            print(f"infant {seed} at {alarm.t:.0f} s: {alarm.name} ({alarm.kind}): {alarm.detail}")
    print(f"{args.hours:g} h, {args.infants} infants, {breaths.total()} breaths, {breaths[True]} of them undisturbed")
    print(f"false physiological alarms: {kinds['physiological']}; technical alarms: {kinds['technical']}")
    return kinds.total() > max(1, args.hours / 24) * ALLOWED_PER_DAY


if __name__ == "__main__":
    sys.exit(main())
