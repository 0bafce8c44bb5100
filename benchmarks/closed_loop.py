"""Feeds the box's triggers back to a simulated ventilator, to see if the two keep each other going through an apnea.

    python benchmarks/closed_loop.py [--patients 40] [--seed 0] [--jobs 1] [--lookalike] [--each] [--set KEY=VALUE]...

Each patient has two long apneas. A self-sustained cycle is an inflation in an apnea whose trigger came during the
artefact of the inflation before it. As in a live box, no trigger reaches the ventilator during `cannot_tell`.
Exits 1 if more than 3 come in a row, or if any apnea is silent.
"""

import argparse
import functools
import itertools
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from cotside.api import Alarm
from cotside.engine import config, offline
from cotside_plugins.sources.infant import Infant, random_disturbed

if __package__:
    from benchmarks.scoring import Events, MonitorScore, apneas, monitor_score
else:
    from scoring import Events, MonitorScore, apneas, monitor_score

SECONDS = 200
BLOCK_S = 0.02
"""No longer than the ventilator's shortest delay, so that the blocks delay no inflation."""
DETECTION_S = 0.25
"""A trigger this soon after an artefact has ended is still put down to it."""
LONGEST_RUN_ALLOWED = 3


class Outcome(NamedTuple):
    monitoring: MonitorScore
    longest_run: int
    longest_run_s: float
    triggered_inflations: int
    backup_inflations: int


def run_loop(params, seconds=SECONDS, overrides=()):
    """The events and the truth of a patient whose `ventilator` disturbance gets the pipeline's triggers."""
    infant, events, is_idle = Infant(params), Events(), False
    block = max(int(BLOCK_S * params.rate_hz), 1)
    blocks = (infant.take(block) for _ in range(infant.stream.samples(seconds) // block))
    for step in offline.steps(config.load(None, overrides), infant.stream, blocks):
        for event in step.events:
            if isinstance(event, Alarm) and event.name == "cannot_tell":
                is_idle = event.active
        for trigger in () if is_idle else step.triggers:
            infant.trigger(trigger.t)
        events += step.events
    return events, infant.truth()


def runs(ventilator, spans):
    """The lengths of the self-sustained cycles within the spans, with a list for each run of them."""
    artefact_s = ventilator["inflation_s"] + ventilator["fall_s"] + DETECTION_S
    found = [[]]
    for before, inflation in itertools.pairwise(ventilator["inflations"]):
        trigger_s = inflation["t"] - ventilator["delay_s"]
        provoked = inflation["triggered"] and 0 <= trigger_s - before["t"] <= artefact_s
        if provoked and any(start < trigger_s < end for start, end in spans):
            found[-1].append(inflation["t"] - before["t"])
        elif found[-1]:
            found.append([])
    return found


def longest_run(ventilator, spans):
    """The most self-sustained cycles in a row within any of the spans."""
    return max(map(len, runs(ventilator, spans)))


def is_lookalike(seed):
    """Whether the artefact is smooth noise about as large as the EMG, in deflation too, with little swing."""
    params = random_disturbed(seed, kinds=["ventilator"])
    infant = Infant(
        params.model_copy(update={"disturbances": (params.disturbances[0].model_copy(update={"start_s": 0}),)})
    )
    infant.take(1)
    [drawn] = infant.truth()["disturbances"]
    is_smooth = not (drawn["crackle_uv"] or drawn["spikiness"]) and abs(drawn["size_uv"]) < 250
    return is_smooth and drawn["deflation_share"] > 0.5 and 0.6 < drawn["stretch_uv"] / params.emg_uv < 2.2


def run_patient(seed, overrides=()):
    events, truth = run_loop(random_disturbed(seed, kinds=["ventilator"]), overrides=overrides)
    [ventilator] = truth["disturbances"]
    triggered = [inflation["triggered"] for inflation in ventilator["inflations"]]
    longest = longest_run(ventilator, apneas(truth)), max(map(sum, runs(ventilator, apneas(truth))))
    return Outcome(monitor_score(events, truth), *longest, sum(triggered), triggered.count(False))


def cells(outcomes):
    monitoring = sum((each.monitoring for each in outcomes), MonitorScore())
    return {
        "triggered inflations": sum(each.triggered_inflations for each in outcomes),
        "backup inflations": sum(each.backup_inflations for each in outcomes),
        "triggers/min of apnea": f"{monitoring.triggers_per_apnea_minute:.1f}",
        "longest self-sustained run": max(each.longest_run for each in outcomes),
        "longest in s": f"{max(each.longest_run_s for each in outcomes):.1f}",
        f"patients with a run over {LONGEST_RUN_ALLOWED}": sum(
            each.longest_run > LONGEST_RUN_ALLOWED for each in outcomes
        ),
        "apneas": monitoring.apneas,
        "alarms in time": monitoring.alarms_in_time,
        "silent": monitoring.silent_apneas,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--patients", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0, help="the first patient's")
    parser.add_argument("--jobs", type=int, default=1, help="processes to run at once")
    parser.add_argument("--lookalike", action="store_true", help="only the seeds whose artefact is much like a breath")
    parser.add_argument("--each", action="store_true", help="a row for each patient too")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    if args.patients < 1 or args.jobs < 1:
        parser.error("--patients and --jobs must be at least 1")

    candidates = filter(is_lookalike, itertools.count(args.seed)) if args.lookalike else itertools.count(args.seed)
    seeds = list(itertools.islice(candidates, args.patients))
    with ProcessPoolExecutor(args.jobs) as pool:
        run_all = pool.map if args.jobs > 1 else map
        outcomes = dict(zip(seeds, run_all(functools.partial(run_patient, overrides=args.set), seeds), strict=True))
    total = cells(outcomes.values())
    rows = [[seed, *cells([outcome]).values()] for seed, outcome in outcomes.items() if args.each]
    for row in (["Seed", *total], ["---"] * (len(total) + 1), *rows, [f"All {args.patients}", *total.values()]):
        print("|", " | ".join(map(str, row)), "|")
    failed = [
        seed for seed, one in outcomes.items() if one.longest_run > LONGEST_RUN_ALLOWED or one.monitoring.silent_apneas
    ]
    print(f"\nSeeds with a self-sustained run or a silent apnea: {', '.join(map(str, failed)) or 'none'}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
