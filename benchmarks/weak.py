"""Scores the default chain on simulated neonates whose breaths barely stand above rest.

    python benchmarks/weak.py [--patients 12] [--seed 1000] [RATIO]...

A ratio is the RMS over inspiration against that at rest. Each patient breathes throughout three minutes.
"""

import argparse

from scoring import SILENT_S, MonitorScore, Score, monitor_score, score

from cotside.api import Alarm
from cotside.engine import config, offline
from cotside_plugins.sources.infant import Infant, random_weak

SECONDS = 180
HEADINGS = (
    "Ratio",
    "Triggered %",
    "False %",
    "Counted %",
    "Extra %",
    "Wrong rate %",
    "Patients with `weak_signal`",
    "With a false apnea",
)


def row(ratio, seeds):
    """An apnea alarm in the first seconds is not false: no breath has been seen, and it says so."""
    detection, monitoring, weak, apneas = Score(), MonitorScore(), 0, 0
    for seed in seeds:
        infant = Infant(random_weak(seed, ratio))
        result = offline.process(config.load(None), infant.stream, infant.take(infant.stream.samples(SECONDS)))
        detection += score(result, infant.truth())
        monitoring += monitor_score(result, infant.truth())
        alarms = [alarm for alarm in result.of(Alarm) if alarm.active]
        weak += any(alarm.name == "weak_signal" for alarm in alarms)
        apneas += any(alarm.name == "apnea" and alarm.t > SILENT_S for alarm in alarms)
    figures = detection.figures()
    shares = [figures[name] for name in ("triggered %", "false %", "counted %", "extra %")]
    return [ratio, *(f"{share:.1f}" for share in (*shares, monitoring.wrong_rate_percent)), weak, apneas]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ratios", nargs="*", type=float, default=[1.1, 1.3, 1.4, 1.6, 1.8, 2.0], metavar="RATIO")
    parser.add_argument("--patients", type=int, default=12)
    parser.add_argument("--seed", type=int, default=1000, help="the first patient's")
    args = parser.parse_args()
    print("| " + " | ".join(HEADINGS) + " |\n" + "|--:" * len(HEADINGS) + "|")
    for ratio in args.ratios:
        print("|", " | ".join(map(str, row(ratio, range(args.seed, args.seed + args.patients)))), "|", flush=True)


if __name__ == "__main__":
    main()
