"""The options that the host's commands and a plugin's have in common."""

from pathlib import Path

import click

from cotside.api import installed_config

config_option = click.option(
    "--config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    envvar="COTSIDE_CONFIG",
    default=installed_config,
    help="A configuration file. [default: the installed box's]",
)
set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a setting. May be repeated."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
