"""Options that several commands share."""

from pathlib import Path

import click

from cotside.api.command_options import config_option, json_option, set_option

__all__ = ["config_option", "json_option", "preset_option", "profile_option", "review_config_option", "set_option"]

review_config_option = click.option(
    "--config", type=click.Path(path_type=Path), metavar="FILE", envvar="COTSIDE_CONFIG", help="A configuration file."
)
"""With no default, so that a recording gives the same results on a box as on any other computer."""
profile_option = click.option(
    "--profile", type=click.Choice(["neonate", "adult", "rodent"]), help="Whose defaults apply. [default: neonate]"
)
preset_option = click.option("--preset", metavar="NAME", help="A paper's whole chain; `cotside plugins` lists them.")
