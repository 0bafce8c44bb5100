"""What the commands that run a recording have in common: their options, and their progress bar."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click

from cotside.cli.options import preset_option, profile_option, review_config_option, set_option

F = TypeVar("F", bound=Callable[..., Any])

_RUN_OPTIONS = (
    click.option("--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="Where results go."),
    click.option("--overwrite", is_flag=True, help="Replace earlier results."),
    preset_option,
)
_INPUT_OPTIONS = (
    profile_option,
    review_config_option,
    set_option,
    click.option("--ignore-history", is_flag=True, help="Leave out a recorded run's settings, swaps and marks."),
    click.option("--emg", multiple=True, metavar="LABEL", help="A diaphragm EMG channel. May be repeated."),
    click.option("--ecg", metavar="LABEL", help="An ECG channel for the plugins to use."),
    click.option("--rate", "rate_hz", type=float, metavar="HZ", help="The sample rate, if the file states none."),
    click.option("--unit", metavar="UNIT", help="V, mV or uV, if the file states none."),
    click.option("--block", type=int, metavar="SAMPLES", help="How much to process at once. It changes no result."),
)
_REFERENCE_OPTIONS = (
    click.option("--reference", metavar="LABEL", help="Flow, pressure, a belt or a ventilator's trigger."),
    click.option("--reference-file", type=click.Path(path_type=Path), help="The file that holds it, if it is another."),
    click.option(
        "--reference-offset", "reference_offset_s", default=0.0, metavar="SECONDS", help="How much later that starts."
    ),
)


class Time(click.ParamType):  # type: ignore[type-arg]  # generic only in the newest click
    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return float(sum(float(part) * 60**place for place, part in enumerate(reversed(str(value).split(":")))))
        except ValueError:
            self.fail(f"{value!r} is not a time. Give seconds, M:SS or H:MM:SS.", param, ctx)


def reading_options(function: F) -> F:
    return _with((*_RUN_OPTIONS, *_INPUT_OPTIONS), function)


def input_options(function: F) -> F:
    return _with(_INPUT_OPTIONS, function)


def reference_options(function: F) -> F:
    return _with(_REFERENCE_OPTIONS, function)


def _with(options: Sequence[Callable[[F], F]], function: F) -> F:
    for option in reversed(options):
        function = option(function)
    return function


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    """Something to call with the share done, or None where there is no terminal to show it on."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=1.0)
        with _compile_notices(lambda text: bar.update(task, description=text)):
            yield lambda share: bar.update(task, completed=share, description=label)


@contextmanager
def _compile_notices(notify: Callable[[str], None]) -> Iterator[None]:
    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            notify(record.getMessage())

    log, handler = logging.getLogger("cotside.compiler"), Handler()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


def name_emg(labels: Iterable[str]) -> None:
    click.echo(f"The diaphragm EMG is channel {' and '.join(map(repr, labels))}.")
