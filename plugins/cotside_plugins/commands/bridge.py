"""`cotside bridge`: a ward's vitals and alarms, in another system's protocol."""

import asyncio
import contextlib
import importlib.util
import logging
import re
from pathlib import Path
from typing import Any

import click

from cotside.api import CotsideError, Host
from cotside_plugins.bridges.hl7 import settings as hl7_settings
from cotside_plugins.commands.broker_options import FILE, broker_options, broker_settings
from cotside_plugins.outputs.mqtt.settings import tls_context


@click.group("bridge")
def command() -> None:
    """Pass a ward's vitals and alarms on to another system."""


@command.command("hl7")
@click.option("--to", required=True, metavar="HOST:PORT", help="The receiver's MLLP listener.")
@click.option("--to-tls", is_flag=True, help="Encrypt, and verify the receiver.")
@click.option("--to-ca-file", type=FILE, help="The authority that signed the receiver's certificate.")
@click.option("--to-cert-file", type=FILE, help="A client certificate for the receiver.")
@click.option("--to-key-file", type=FILE, help="That certificate's key.")
@click.option("--settings", "settings_file", type=FILE, help="A TOML file of names, beds, codes and limits.")
@click.option("--period", type=float, metavar="SECONDS", help="The time between a cot's vitals.  [default: 5]")
@click.option(
    "--state-dir",
    type=click.Path(path_type=Path),
    default="hl7-state",
    show_default=True,
    help="Keeps what the receiver has been told, and what it has yet to accept.",
)
@click.option("--simulated", is_flag=True, help="Pass on simulated cots too, marked as such.")
@broker_options
@click.option("--seconds", type=click.FloatRange(0, min_open=True), help="Stop after this long.")
@click.pass_obj
def hl7(
    cotside: Host,
    /,
    *,
    to: str,
    to_tls: bool,
    to_ca_file: Path | None,
    to_cert_file: Path | None,
    to_key_file: Path | None,
    settings_file: Path | None,
    period: float | None,
    state_dir: Path,
    simulated: bool,
    config: Path | None,
    seconds: float | None,
    **given: Any,
) -> None:
    """Send every cot's vitals (IHE PCD-01) and alarms (PCD-04) to an HL7 v2 receiver."""
    if importlib.util.find_spec("hl7") is None:
        raise CotsideError("The HL7 bridge needs the hl7 package. Install it with: pip install 'cotside[hl7]'")
    from cotside_plugins.bridges.hl7.bridge import Bridge
    from cotside_plugins.bridges.hl7.receiver import Receiver
    from cotside_plugins.bridges.hl7.store import Store

    if not to_tls and (to_ca_file or to_cert_file or to_key_file):
        raise CotsideError("Certificates for the receiver are given, but TLS is off. Add --to-tls.")
    if to_key_file and not to_cert_file:
        raise CotsideError("--to-key-file needs its --to-cert-file.")
    settings = hl7_settings.load(settings_file, {} if period is None else {"period_s": period})
    broker = broker_settings(cotside, config, given)
    tls = tls_context(to_ca_file, to_cert_file, to_key_file) if to_tls else None
    receiver = Receiver(*_address(to), tls, settings.ack_timeout_s)
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    with contextlib.closing(Store(state_dir)) as store:
        asyncio.run(Bridge(settings, store, receiver, simulated=simulated).run(broker, seconds))


def _address(text: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]+)):([0-9]{1,5})", text)
    if not found or not 0 < int(found[3]) < 65536:
        raise CotsideError(f"--to {text!r} is not an address. Give HOST:PORT, such as central.example.org:2575.")
    return found[1] or found[2], int(found[3])
