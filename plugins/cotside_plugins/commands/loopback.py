"""`cotside loopback`: the trigger line's timing, measured on the device."""

import contextlib
import json
from pathlib import Path

import click

from cotside.api import CotsideError, Host
from cotside.api.command_options import config_option, json_option, set_option
from cotside_hw.board import SystemClock
from cotside_hw.errors import HardwareError
from cotside_hw.header import free_pin, watch_pin
from cotside_hw.loopback import check_pulses, send_pulses
from cotside_plugins.commands.hardware_checks import show

_SLACK_S = 0.1


@click.command("loopback")
@config_option
@set_option
@click.option(
    "--sense-pin", type=click.IntRange(0, 27), default=22, show_default=True, help="The pin wired to the trigger line."
)
@click.option("--inverted", is_flag=True, help="The sense pin is behind an isolator that inverts.")
@click.option("--count", type=click.IntRange(1, 10_000), default=20, show_default=True, help="How many pulses.")
@click.option("--yes", is_flag=True, help="The ventilator is unplugged: do not ask.")
@json_option
@click.pass_obj
def command(
    cotside: Host,
    /,
    *,
    config: Path | None,
    overrides: tuple[str, ...],
    sense_pin: int,
    inverted: bool,
    count: int,
    yes: bool,
    as_json: bool,
) -> None:
    """Pulse the trigger line, armed or not, and time it on a second pin.

    The exit code is 0 on a pass and 1 on a failure. Stop the box and unplug the ventilator first.
    """
    from cotside_plugins.outputs.gpio import Gpio

    if not cotside.source(config, overrides).reads_patient:
        raise CotsideError("With this source the pin is a mock, and has no timing. Use a box whose source is ads129x.")
    line = cotside.output("gpio", config, (*overrides, "outputs.gpio.armed=true"))
    if not isinstance(line, Gpio):
        raise CotsideError("There is no trigger line to time. Add [outputs.gpio] to the configuration.")
    params = line.params
    if sense_pin == params.pin:
        raise CotsideError(f"GPIO {sense_pin} is the trigger line itself. Name another pin with --sense-pin.")
    if not yes:
        click.confirm(f"This pulses GPIO {params.pin}. Is the ventilator unplugged from it?", abort=True, err=True)
    active_high = params.active_high != inverted
    width_s = params.max_hold_s if params.mode == "hold" else params.pulse_s
    period_s = max(width_s, params.min_interval_s, 60 / params.max_per_minute) + _SLACK_S
    with contextlib.closing(line):
        line.open(real=True)
        try:
            sense = watch_pin(free_pin(sense_pin), "the loop-back", active_high=active_high, both_edges=True)
        except (HardwareError, ValueError) as error:
            raise CotsideError(str(error)) from None
        with sense:
            pulses = send_pulses(line, sense, SystemClock(), count=count, period_s=period_s)
    checks = check_pulses(pulses, active_high=active_high, width_s=width_s)
    passed = all(check.passed for check in checks)
    if as_json:
        click.echo(json.dumps({"version": 1, "passed": passed, "checks": [c.to_json() for c in checks]}, indent=2))
    else:
        show(checks)
    raise SystemExit(0 if passed else 1)
