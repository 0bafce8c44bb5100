"""Scores the default chain on simulated patients that differ in every parameter.

    python benchmarks/accuracy.py [--patients 100] [--seed 1000] [--each] [--set KEY=VALUE]... [GROUP]...

Each patient runs for three minutes. The neonate group has all the patients, and each other group a quarter as many.
The defaults were chosen on seeds under 1000.
"""

import argparse

from scoring import Score, simulate

from cotside_plugins.sources.infant import random_params

SECONDS = 180
GROUPS = {
    "neonate": ("neonate", {}),
    "restless": ("neonate", {"unsettled": True}),
    "apnea": ("neonate", {"apnea": [(40, 100)], "bradycardia": [(60, 30)]}),
    "lead-off": ("neonate", {"lead_off": [(40, 10), (100, 3)], "lead_off_flagged": False}),
    "two-pairs": ("neonate", {"montage": "two-pairs"}),
    "adult": ("adult", {}),
    "rodent": ("rodent", {}),
}


def scores(group, seeds, overrides=()):
    profile, given = GROUPS[group]
    for seed in seeds:
        yield simulate(random_params(seed, profile, **given), SECONDS, profile, overrides)


def row(name, score):
    cells = [
        f"{figure:.0f}" if heading.endswith("ms") and not heading.startswith("RR") else f"{figure:.2f}"
        for heading, figure in score.figures().items()
    ]
    return "| " + " | ".join([name, str(score.breaths), *cells]) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--patients", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1000, help="the first patient's")
    parser.add_argument("--each", action="store_true", help="give each patient a row as well")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    if unknown := set(args.groups) - set(GROUPS):
        parser.error(f"there is no group {unknown.pop()!r}; choose from {', '.join(GROUPS)}")
    headings = ["group", "breaths", *Score().figures()]
    print("| " + " | ".join(headings) + " |\n" + "|---" * len(headings) + "|")
    for group in args.groups or GROUPS:
        seeds = range(args.seed, args.seed + (args.patients if group == "neonate" else max(args.patients // 4, 1)))
        total = Score()
        for seed, score in zip(seeds, scores(group, seeds, args.set), strict=True):
            total += score
            if args.each:
                print(row(f"{group} {seed}", score))
        print(row(group, total), flush=True)


if __name__ == "__main__":
    main()
