"""Scores the chain on random simulated infants, each with two long apneas and one or two disturbances.

    python benchmarks/disturbed.py [--patients 200] [--seed 0] [--jobs 1] [--kinds KIND...] [--each]
        [--no-breathing] [--set KEY=VALUE]

A kind's row has the patients with that kind alone. Exits 1 if any apnea is silent: 30 s into it, none of the alarms
apnea, cannot_tell, no_signal and lead_off is active.
"""

import argparse
import functools
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from cotside.engine import config, offline
from cotside_plugins.sources.infant import DISTURBANCES, Infant, random_disturbed

if __package__:
    from benchmarks.scoring import Events, MonitorScore, Score, monitor_score, score
else:
    from scoring import Events, MonitorScore, Score, monitor_score, score

SECONDS, CHUNK_S = 200, 20


class Outcome(NamedTuple):
    seed: int
    kinds: list[str]
    detection: Score
    monitoring: MonitorScore


def run_patient(seed, kinds=None, overrides=(), *, breathes=True):
    params = random_disturbed(seed, kinds=kinds)
    if not breathes:
        from_the_start = [each.kind for each in params.disturbances]
        params = random_disturbed(seed, apnea=[(0, SECONDS)], disturbances=from_the_start)
    infant = Infant(params)
    chunks = (infant.take(infant.stream.samples(CHUNK_S)) for _ in range(SECONDS // CHUNK_S))
    steps = offline.steps(config.load(None, overrides), infant.stream, chunks)
    events, truth = Events(event for step in steps for event in step.events), infant.truth()
    return Outcome(
        seed, [each["kind"] for each in truth["disturbances"]], score(events, truth), monitor_score(events, truth)
    )


def cells(outcomes):
    detection = sum((each.detection for each in outcomes), Score())
    monitoring = sum((each.monitoring for each in outcomes), MonitorScore())
    figures = detection.figures()
    return {
        "patients": len(outcomes),
        "breaths": detection.breaths,
        "triggered %": f"{figures['triggered %']:.1f}",
        "false %": f"{figures['false %']:.1f}",
        "triggers/min of apnea": f"{monitoring.triggers_per_apnea_minute:.1f}",
        "delay ms": f"{figures['delay ms']:.0f}",
        "counted %": f"{figures['counted %']:.1f}",
        "extra %": f"{figures['extra %']:.1f}",
        "wrong rate %": f"{monitoring.wrong_rate_percent:.1f}",
        "apneas": monitoring.apneas,
        "alarms in time": monitoring.alarms_in_time,
        "silent": monitoring.silent_apneas,
        "false apnea alarms": monitoring.false_apnea_alarms,
    }


def print_table(outcomes, *, each):
    groups = {f"{one.seed}: {' + '.join(one.kinds)}": [one] for one in outcomes if each}
    groups |= {f"`{kind}`": [one for one in outcomes if one.kinds == [kind]] for kind in DISTURBANCES}
    groups |= {"Two at once": [one for one in outcomes if len(one.kinds) > 1], "All": outcomes}
    header = ["Disturbance", *cells(outcomes)]
    rows = [[name, *cells(group).values()] for name, group in groups.items() if group]
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--patients", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="the first patient's")
    parser.add_argument("--jobs", type=int, default=1, help="processes to run at once")
    parser.add_argument(
        "--kinds", nargs="+", metavar="KIND", help="these in turn, not a draw; pump+hiccups is both at once"
    )
    parser.add_argument("--each", action="store_true", help="a row for each patient too")
    parser.add_argument("--no-breathing", action="store_true", help="apnea and disturbance from the first sample on")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    if args.patients < 1 or args.jobs < 1:
        parser.error("--patients and --jobs must be at least 1")
    turns = [name.split("+") for names in args.kinds or () for name in names.split(",")]
    if unknown := {kind for turn in turns for kind in turn} - set(DISTURBANCES):
        parser.error(f"there is no kind {min(unknown)!r}; choose from {', '.join(DISTURBANCES)}")

    seeds = range(args.seed, args.seed + args.patients)
    kinds = [turns[seed % len(turns)] if turns else None for seed in seeds]
    with ProcessPoolExecutor(args.jobs) as pool:
        run_all = pool.map if args.jobs > 1 else map
        run = functools.partial(run_patient, overrides=args.set, breathes=not args.no_breathing)
        outcomes = list(run_all(run, seeds, kinds))
    print_table(outcomes, each=args.each)
    silent = [f"{one.seed} ({' + '.join(one.kinds)})" for one in outcomes if one.monitoring.silent_apneas]
    print(f"\nSeeds with a silent apnea: {', '.join(silent) or 'none'}")
    return bool(silent)


if __name__ == "__main__":
    sys.exit(main())
