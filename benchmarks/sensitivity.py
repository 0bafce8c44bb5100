"""Plots what `trigger.sensitivity` trades, on simulated neonates that differ in every parameter.

python benchmarks/sensitivity.py [--patients 40] [--seed 1000] [--plot docs/images/sensitivity.svg]
"""

import argparse
from pathlib import Path

import matplotlib as mpl
from accuracy import scores
from matplotlib.figure import Figure
from scoring import Score

from cotside_plugins.trigger.cusum import CusumParams

SETTINGS = range(1, 10)


def plot(totals, path):
    figure = Figure(figsize=(8, 3), layout="constrained")
    delay, errors = figure.subplots(1, 2)
    for percentile, label in ((95, "95th percentile"), (50, "median")):
        delay.plot(SETTINGS, [total.delay_ms(percentile) for total in totals], "o-", label=label)
    for which, (label, colour) in enumerate((("missed breaths", "tab:gray"), ("false triggers", "tab:red"))):
        shares = [100 * total.trigger_errors[which] / total.breaths for total in totals]
        errors.plot(SETTINGS, shares, "o-", label=label, color=colour)
    for axes, label in ((delay, "Delay from the neural onset, ms"), (errors, "Per 100 breaths")):
        axes.axvline(CusumParams().sensitivity, color="0.6", linestyle=":", label="default")
        axes.set(xlabel="Sensitivity", ylabel=label, xticks=SETTINGS, ylim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    with mpl.rc_context({"svg.hashsalt": "", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None})


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--patients", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1000, help="the first patient's")
    parser.add_argument("--plot", type=Path, default=Path("docs/images/sensitivity.svg"))
    args = parser.parse_args()
    seeds, totals = range(args.seed, args.seed + args.patients), []
    for setting in SETTINGS:
        totals.append(total := sum(scores("neonate", seeds, [f"trigger.sensitivity={setting}"]), Score()))
        missed, false = total.trigger_errors
        delays = f"median {total.delay_ms():.0f} ms, 95th percentile {total.delay_ms(95):.0f} ms"
        print(f"{setting}: {missed} of {total.breaths} missed, {false} false; {delays}", flush=True)
    plot(totals, args.plot)


if __name__ == "__main__":
    main()
