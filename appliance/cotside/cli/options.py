"""Options that several commands share."""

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
review_config_option = click.option(
    "--config", type=click.Path(path_type=Path), metavar="FILE", envvar="COTSIDE_CONFIG", help="A configuration file."
)
"""With no default, so that a recording gives the same results on a box as on any other computer."""
set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a setting. May be repeated."
)
profile_option = click.option(
    "--profile", type=click.Choice(["neonate", "adult", "rodent"]), help="Whose defaults apply. [default: neonate]"
)
preset_option = click.option("--preset", metavar="NAME", help="A paper's whole chain; `cotside plugins` lists them.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
