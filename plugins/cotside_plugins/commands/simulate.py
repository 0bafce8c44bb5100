"""`cotside simulate`: a synthetic recording, with its truth beside it."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import click

from cotside.api import CotsideError, Host, Profile, Samples, Stream

if TYPE_CHECKING:
    from cotside_plugins.sources.infant import Infant

_USUAL_S = 180.0
_LONGEST_S = 7 * 24 * 3600
_CHUNK = 1 << 16


@click.command("simulate")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path), required=False)
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), help="Another way to give FILE.")
@click.option("--seconds", type=float, help=f"How long a recording to make.  [default: {_USUAL_S:g}]")
@click.option("--profile", type=click.Choice(get_args(Profile)), help="The kind of patient.")
@click.option("--seed", type=click.IntRange(min=0), help="The same seed gives the same recording.")
@click.option("--random", "drawn", is_flag=True, help="Draw the patient from wide ranges, by the seed.")
@click.option("--config", type=click.Path(path_type=Path), help="A configuration whose source is the simulator.")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Such as apnea=[[60,25]]. Repeatable.")
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
@click.pass_obj
def command(
    host: Host,
    file: Path | None,
    out: Path | None,
    seconds: float | None,
    profile: Profile | None,
    seed: int | None,
    drawn: bool,
    config: Path | None,
    settings: Sequence[str],
    overwrite: bool,
) -> None:
    """Write a synthetic recording, with its truth.

    FILE is a BDF. Beside NAME.bdf go NAME.truth.json, with every breath, beat and episode, and NAME.emg.bdf, the pure
    EMG.
    """
    if (path := file or out) is None or (file and out) or path.suffix.lower() != ".bdf":
        raise CotsideError("Name one file to write, ending in .bdf, as in: cotside simulate infant.bdf")
    given = [f"{key}={value}" for key, value in (("device.profile", profile), ("seed", seed)) if value is not None]
    infant, configured_s = _infant(host, config, [*given, *settings], drawn=drawn)
    seconds = (configured_s or _USUAL_S) if seconds is None else seconds
    if not 1 <= seconds <= _LONGEST_S:
        raise CotsideError(f"A recording cannot last {seconds:g} s. Give --seconds from 1 to {_LONGEST_S} (7 days).")
    paths = (path, path.with_suffix(".emg.bdf"), path.with_suffix(".truth.json"))
    try:
        if not overwrite and (taken := next((p for p in paths if p.exists()), None)):
            raise CotsideError(f"{taken} exists. Choose another name, or replace it with --overwrite.")
        path.parent.mkdir(parents=True, exist_ok=True)
        _write(infant, infant.stream.samples(seconds), *paths)
    except OSError as error:
        raise CotsideError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
    click.echo(f"Wrote {seconds:g} s to {path}, the pure EMG to {paths[1].name} and the truth to {paths[2].name}.")


def _infant(host: Host, config: Path | None, settings: Sequence[str], *, drawn: bool) -> tuple["Infant", float]:
    """The patient, and the length that the configuration asks for."""
    from cotside_plugins.sources.infant import Infant, random_params

    def build(*first: str) -> tuple["Infant", float]:
        keys = [key if "." in key.partition("=")[0] else f"source.{key}" for key in (*first, *settings)]
        source = host.source(config, ["source.plugin=simulator", *keys])
        return Infant(source.params, source.device.profile), source.params.seconds

    infant, seconds = build()
    if not drawn:
        return infant, seconds
    draw = random_params(infant.params.seed, infant.profile).model_dump(exclude_unset=True)
    return build(*(f"{key}={json.dumps(value)}" for key, value in draw.items()))


def _write(infant: "Infant", count: int, path: Path, emg_path: Path, truth_path: Path) -> None:
    from cotside.recordings import BdfWriter

    stream = infant.stream
    emg_stream = Stream(stream.rate_hz, tuple(stream.channels[column] for column in stream.columns("emg")))
    with (
        BdfWriter(path, stream, simulated=True) as recording,
        BdfWriter(emg_path, emg_stream, simulated=True, flags=False) as pure,
        click.progressbar(range(0, count, _CHUNK), file=sys.stderr, hidden=not sys.stderr.isatty()) as starts,
    ):
        noted = 0
        for start in starts:
            samples, emg = infant.take_with_emg(min(_CHUNK, count - start))
            for t in infant.stimuli[noted:]:
                recording.annotate(t, "stimulus")
                noted += 1
            recording.write(samples)
            pure.write(Samples.of(emg))
    truth_path.write_text(json.dumps(infant.truth()) + "\n")
