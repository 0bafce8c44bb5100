"""`cotside compare`: plugins and presets side by side on one recording."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cotside.api import CotsideError
from cotside.cli.recording_options import Time, input_options, name_emg, progress_bar, reference_options, warn

if TYPE_CHECKING:
    from cotside.review.compare import Comparison

_PATH = click.Path(path_type=Path, readable=False)
_UNBOUNDED_WIDTH = 10_000


@click.command("compare")
@click.argument("file", type=_PATH)
@click.argument("methods", nargs=-1, metavar="[METHOD]...")
@click.option("--plugin", "--preset", "more", multiple=True, metavar="METHOD", help="Another way to give a METHOD.")
@click.option("--out", type=_PATH, metavar="DIR", help="Where results go. [default: NAME-compare, here]")
@click.option("--overwrite", is_flag=True, help="Replace earlier results.")
@input_options
@reference_options
@click.option("--truth", type=_PATH, metavar="FILE", help="The true breaths and beats. [default: NAME.truth.json]")
@click.option("--pure-emg", type=_PATH, metavar="FILE", help="The EMG alone. [default: NAME.emg.bdf]")
@click.option("--start", "start_s", type=Time(), help="The stretch to show in the figure starts here: s or H:MM:SS.")
@click.option("--duration", "duration_s", type=Time(), help="Its length. [default: 10 s]")
def command(file: Path, methods: Sequence[str], more: Sequence[str], out: Path | None, **arguments: Any) -> None:
    """Run several plugins or presets on a recording, and set their results side by side.

    Prints the table, and writes compare.csv and compare.png. With no METHOD, every ECG remover is compared.

    \b
    A METHOD is                   as in
      a plugin or a preset          template  elenbaas  default
      every plugin of a stage       qrs
      parts joined by +             gate-zero+lowpass  wavelet+ecg_removal.basis=db4
    """
    from cotside.review.compare.comparison import FIGURE, TABLE, compare

    out = out or Path(f"{file.resolve().stem}-compare")
    with progress_bar("Comparing") as progress:
        found = compare(file, [*methods, *more], out, progress=progress, **arguments)
    warn(found.warnings)
    _print_tables(found)
    for result in found.trials:
        if result.note:
            click.echo(f"{'Failed' if result.failed else 'Skipped'}: {result.name}. {result.note}", err=result.failed)
    name_emg(found.emg)
    click.echo(f"The table is {out / TABLE}, and the figure {out / FIGURE}.")
    if failed := sum(result.failed for result in found.trials):
        raise CotsideError(f"{failed} of {len(found.trials)} methods failed. The table says why.")


def _print_tables(found: "Comparison") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from cotside.review.compare.columns import GROUPS

    # A narrow terminal wraps the lines. Rich would cut digits off to make them fit.
    console = Console(width=_UNBOUNDED_WIDTH)
    ran = [result for result in found.trials if result.figures]
    for title, group in GROUPS.items():
        if columns := [
            c for c in group if c.heading and any(math.isfinite(t.figures.get(c.key, math.nan)) for t in ran)
        ]:
            table = Table("Method", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
            for column in columns:
                table.add_column(column.heading, justify="right")
            for result in ran:
                table.add_row(
                    Text(result.name), *(_cell(result.figures.get(c.key, math.nan), c.digits) for c in columns)
                )
            console.print(Text(title.format(truth=found.truth or "the truth file"), "bold"), table, "")


def _cell(value: float, digits: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.{digits}f}" if math.isfinite(value) else "–"
