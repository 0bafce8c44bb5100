"""`cotside average`: the EMG's mean course around stimuli."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from cotside.cli.recording_options import F, name_emg, progress_bar, reading_options, reference_options, warn


def _seconds(name: str, default: float, description: str) -> Callable[[F], F]:
    return click.option(
        f"--{name}", f"{name}_s", default=default, show_default=True, metavar="SECONDS", help=description
    )


@click.command("average")
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option("--annotation", metavar="TEXT", help="The stimuli are the annotations or marks with this text.")
@click.option("--marker", metavar="LABEL", help="The stimuli are the pulses of this channel.")
@click.option("--marker-level", type=float, metavar="VALUE", help="What a pulse must cross. [default: mid-range]")
@click.option("--times", metavar="LIST|FILE", help="The stimuli are at these seconds: 12.5,20,31 or a file of them.")
@click.option("--kind", metavar="VALUE", help="Only this code of the marker, or this trial_type or label of the file.")
@_seconds("before", 1.0, "How much to show before the stimulus.")
@_seconds("after", 1.0, "How much to show after it.")
@_seconds("smooth", 0.01, "The width of a centred moving mean; 0 for none.")
@click.option("--keep-disturbed", is_flag=True, help="Also use stimuli with movement or mains near them.")
@reading_options
@reference_options
def command(file: Path, out: Path, times: str | None, **arguments: Any) -> None:
    """Average the rectified, cleaned EMG around stimuli, to find a reflex.

    Writes average.csv, average.png, average.json and stimuli.csv. If the recording has just one kind of annotation,
    those are the stimuli.
    """
    from cotside.review import average

    with progress_bar("Averaging") as progress:
        summary = average(file, out, times=_listed(times), progress=progress, **arguments).summary
    warn(summary["warnings"])
    _print_summary(summary)
    click.echo(f"Results are in {out}.")


def _listed(times: str | None) -> list[float] | str | None:
    """What is not a list of numbers is the name of a file."""
    try:
        return None if times is None else [float(t) for t in times.replace(",", " ").split()]
    except ValueError:
        return times


def _print_summary(summary: Mapping[str, Any]) -> None:
    stimuli = summary["stimuli"]
    left_out = "".join(f"; {count} left out: {reason}" for reason, count in stimuli["left_out"].items())
    click.echo(f"{summary['input']['name']}: {stimuli['used']} stimuli from {stimuli['from']}{left_out}.")
    name_emg([summary["input"]["channel"]])
    for response in summary["responses"]:
        click.echo(
            f"{response['kind'].capitalize()} at {1e3 * response['latency_s']:.0f} ms, for "
            f"{1e3 * response['duration_s']:.0f} ms: {response['gain']:.2f} times the baseline of "
            f"{summary['baseline_uv']:.3g} µV."
        )
    if not summary["responses"]:
        click.echo("No response stands out from the baseline.")
