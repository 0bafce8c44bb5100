"""The options by which a subscriber finds its broker and logs in."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from pydantic import ValidationError

from cotside.api import CotsideError, Host
from cotside_plugins.outputs.mqtt.settings import MqttParams

F = TypeVar("F", bound=Callable[..., Any])

FILE = click.Path(dir_okay=False, path_type=Path)

_OPTIONS = (
    click.option("--config", type=FILE, help="Take the broker and login from this file's [outputs.mqtt]."),
    click.option("--host", help="The broker's name or address.  [default: 127.0.0.1]"),
    click.option("--port", type=int, help="The broker's port.  [default: 1883]"),
    click.option("--tls", is_flag=True, default=None, help="Encrypt, and verify the broker."),
    click.option("--ca-file", type=FILE, help="The authority that signed the broker's certificate."),
    click.option("--cert-file", type=FILE, help="A client certificate."),
    click.option("--key-file", type=FILE, help="The client certificate's key."),
    click.option("--username", help="The name to log in with."),
    click.option("--password-file", type=FILE, help="A file that holds the password."),
)


def broker_options(command: F) -> F:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def broker_settings(cotside: Host, config: Path | None, given: dict[str, Any]) -> MqttParams:
    settings = {}
    if config:
        if (output := cotside.output("mqtt", config)) is None:
            raise CotsideError(f"{config} has no [outputs.mqtt] table. Add one, or give --host.")
        settings = output.params.model_dump()
    if given["password_file"]:
        settings.pop("password_credential", None)
    try:
        return MqttParams(**settings | {key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"--{part}: " for part in first["loc"])
        raise CotsideError(f"{where}{first['msg'].removeprefix('Value error, ')}.") from None
