"""Stops or slows the hearts of random simulated infants under each kind of disturbance, and counts the silent ones.

    python benchmarks/hidden_hearts.py [--patients 10] [--seed 0] [--kinds KIND...] [--set KEY=VALUE]...

The disturbance is there from the first sample, begins before the heart fails, or begins just as it does. Half of the
infants stop breathing too. An episode is silent if, at any time from 30 s into it until its end, no alarm about the
heart is active. Each infant is also run with a heart that stays well, where every such alarm is false.

In every other four seeds, a disturbance that comes in bursts is given a heart's rate, even where no ward would give it.
"""

import argparse
from collections import Counter

import numpy as np

from cotside.api import Alarm
from cotside.engine import config, offline
from cotside_plugins.sources.infant import DISTURBANCES, Infant, random_params

FAILS_S, SILENT_AFTER_S, SECONDS = 45, 30, 90
TRAINS = ("pacing", "pulse-train", "hiccups", "twitches", "patting", "crackle", "noise-bursts", "ventilator")
FAILURES = ("asystole", "bradycardia")
OF_THE_PATIENT = {"asystole", "bradycardia"}
TECHNICAL = {"no_signal", "no_heart_rate", "lead_off"}


def patient(kind, failure, seed):
    """`failure` is one of `FAILURES`, or None for a heart that stays well."""
    rng = np.random.default_rng([seed, DISTURBANCES.index(kind)])
    start_s = (0, rng.uniform(15, 40), FAILS_S + rng.uniform(-2, 4), rng.uniform(15, 40))[seed % 4]
    hz = rng.uniform(1.8, 3.2) if kind in TRAINS and seed // 4 % 2 else 0
    episode = [(FAILS_S, SECONDS)]
    return random_params(
        int(rng.integers(2**31)),
        disturbances=[{"kind": kind, "start_s": start_s, "hz": hz}],
        bradycardia_rate=rng.uniform(30, 85),
        apnea=episode if rng.random() < 0.5 else [],
        **({failure: episode} if failure else {}),
    )


def watch(params, overrides=()):
    """The alarms about the heart that are active at each second."""
    infant = Infant(params)
    result = offline.process(config.load(None, overrides), infant.stream, infant.take(infant.stream.samples(SECONDS)))
    return active_each_second(result.of(Alarm))


def active_each_second(alarms):
    latest = ({alarm.name: alarm.active for alarm in alarms if alarm.t <= t} for t in range(SECONDS))
    return [{name for name in OF_THE_PATIENT | TECHNICAL if states.get(name)} for states in latest]


def verdict(active, failure):
    if not failure:
        raised = set().union(*active)
        return "false" if raised & OF_THE_PATIENT else "false technical" if raised else "quiet"
    due = active[FAILS_S + SILENT_AFTER_S :]
    return "silent" if not all(due) else "alarmed" if any(names & OF_THE_PATIENT for names in due) else "technical"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--patients", type=int, default=10, help="of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kinds", nargs="+", choices=DISTURBANCES, default=DISTURBANCES, metavar="KIND")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    columns = ("alarmed", "technical", "silent", "quiet", "false technical", "false")
    print(f"{'':14}" + "".join(f"{column:>16}" for column in columns))
    total, silent = Counter(), []
    for kind in args.kinds:
        counts = Counter()
        for seed in range(args.seed, args.seed + args.patients):
            for failure in (*FAILURES, None):
                found = verdict(watch(patient(kind, failure, seed), args.set), failure)
                counts[found] += 1
                silent += [f"{kind} {seed} ({failure})"] * (found == "silent")
        total += counts
        print(f"{kind:14}" + "".join(f"{counts[column]:16}" for column in columns), flush=True)
    print(f"{'all':14}" + "".join(f"{total[column]:16}" for column in columns))
    print(f"Silent: {', '.join(silent) or 'none'}")


if __name__ == "__main__":
    main()
