"""`cotside idle-line`: make the pins safe after the box has stopped, however it stopped."""

from pathlib import Path

import click

from cotside.api import CotsideError, Host
from cotside.api.command_options import config_option
from cotside_hw.errors import HardwareError


@click.command("idle-line")
@config_option
@click.pass_obj
def command(cotside: Host, /, config: Path | None) -> None:
    """Idle the trigger line and release the nurse call's relay.

    The systemd unit runs this after every stop. There it finds the pins that the box left claimed, even if the
    configuration has since been broken.
    """
    from cotside_hw.pins import left_claimed

    problems: list[str] = []
    claimed = left_claimed()
    _idle(claimed, problems)
    # The file may have been edited since the box read it, so it has no say on a pin whose polarity is known.
    configured = _configured(cotside, config, problems)
    _idle({pin: active_high for pin, active_high in configured.items() if pin not in claimed}, problems)
    if problems:
        raise CotsideError("\n".join(dict.fromkeys(problems)))
    if not claimed and not configured:
        click.echo("No real pin is in use.")


def _configured(cotside: Host, config: Path | None, problems: list[str]) -> dict[int, bool]:
    """Each real pin that can be made out, with whether it is active high."""
    pins = {}
    try:
        if not cotside.source(config).reads_patient:
            return {}
    except CotsideError as error:
        problems.append(str(error))
    for name in ("gpio", "nurse-call"):
        try:
            if output := cotside.output(name, config):
                pins[output.params.pin] = output.params.active_high
        except CotsideError as error:
            problems.append(str(error))
    return pins


def _idle(pins: dict[int, bool], problems: list[str]) -> None:
    from cotside_hw.pins import OutputPin

    for pin, active_high in pins.items():
        try:
            OutputPin(pin, active_high=active_high, real=True).close()
            click.echo(f"GPIO {pin} is idle.")
        except HardwareError as error:
            problems.append(str(error))
