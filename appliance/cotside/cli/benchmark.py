"""`cotside benchmark`: can this computer be a box?"""

import dataclasses
import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import click

from cotside.cli.options import json_option, set_option
from cotside.engine.document import parse_overrides
from cotside.sandbox.benchmark import Figures, measure

_DAEMON = ("hardware", "pipeline", "service")
_LATENCY_MS = 8.0


@click.command("benchmark")
@click.option("--seconds", default=60.0, type=click.FloatRange(min=1), show_default=True, help="How long to measure.")
@click.option("--swap-every", type=click.FloatRange(min=1), metavar="SECONDS", help="Swap a plugin this often.")
@click.option("--tui/--no-tui", default=True, help="Whether a TUI runs meanwhile, on a hidden terminal.")
@set_option
@json_option
def command(seconds: float, swap_every: float | None, tui: bool, overrides: Sequence[str], as_json: bool) -> None:
    """Run a box on eight emulated channels with every output, and measure CPU, memory, latency and losses.

    The emulated chip keeps real deadlines, so a late read is a lost sample.
    Exits with 1 if a sample or trigger was lost or too late, or the 99th percentile of the latency is over 8 ms.
    """
    click.echo(f"Measuring for {seconds:g} s, once the box has started.", err=True)
    figures = measure(
        seconds,
        parse_overrides(overrides),
        tui=tui,
        swap_every_s=swap_every,
        progress=lambda line: click.echo(line, err=True),
    )
    shortfalls = list(_shortfalls(figures))
    if as_json:
        click.echo(json.dumps(dataclasses.asdict(figures) | {"shortfalls": shortfalls}, indent=2))
    else:
        for heading, text in _rows(figures):
            click.echo(f"{heading:<18} {text}")
        click.echo(f"Falls short: {'; '.join(shortfalls)}." if shortfalls else "This computer keeps up.")
    sys.exit(bool(shortfalls))


def _shortfalls(figures: Figures) -> Iterator[str]:
    if figures.lost_samples:
        yield "samples were lost"
    if figures.dropped_at_pin.get("stale") or figures.dropped_on_mqtt:
        yield "triggers came too late"
    if figures.dropped_at_pin.get("unexplained"):
        yield "the pulses do not match the triggers"
    if max(figures.latency[name]["p99_ms"] or 0 for name in ("pin", "decision")) > _LATENCY_MS:
        yield f"the latency is over {_LATENCY_MS:g} ms"


def _rows(figures: Figures) -> Iterator[tuple[str, str]]:
    granted = [name.replace("_", " ") for name, given in figures.realtime.items() if given]
    yield "Run", f"{figures.seconds:.0f} s of {figures.source}, {figures.channels} channels"
    yield "Real time", ", ".join(granted) or "not granted"
    if figures.governor:
        yield "CPU governor", figures.governor
    yield "CPU, % of a core", _shares(figures.cpu_percent)
    yield "Memory, MB", _shares(figures.memory_mb)
    yield "Sample to pin", _delays(figures.latency["pin"], "triggers")
    yield "Sample to decision", _delays(figures.latency["decision"], "blocks")
    yield "An idle process", _delays(figures.latency["idle"], "wake-ups")
    measured = f"{figures.lost_samples} of {figures.samples}"
    yield "Lost samples", measured if figures.deadlines else f"{measured} (this source waits for a late reader)"
    at_pin = ", ".join(f"{count} {why}" for why, count in figures.dropped_at_pin.items()) or "0"
    caveat = "" if figures.pulses_compared else " (not compared: the pin's count lags, and the triggers never paused)"
    yield "Triggers", f"{figures.triggers}, with {figures.pulses} pulses{caveat}"
    yield "Triggers dropped", f"{at_pin} at the pin, {figures.dropped_on_mqtt} on MQTT"
    if figures.swaps_s:
        yield "Swaps", f"{len(figures.swaps_s)}, the slowest in {max(figures.swaps_s)} s"
    yield "Alarms", ", ".join(figures.alarms) or "none"


def _shares(by_process: Mapping[str, float]) -> str:
    own = ", ".join(f"{name} {by_process[name]:g}" for name in _DAEMON)
    others = "".join(f"; {name} {share:g}" for name, share in by_process.items() if name not in _DAEMON)
    return f"daemon {round(sum(by_process[name] for name in _DAEMON), 1):g} ({own}){others}"


def _delays(summary: Mapping[str, Any], what: str) -> str:
    if not summary["count"]:
        return f"no {what}"
    return "median {p50_ms} ms, p99 {p99_ms} ms, most {max_ms} ms, over {count} ".format_map(summary) + what
