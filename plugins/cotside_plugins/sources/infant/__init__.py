"""A simulated patient whose every breath and heartbeat is known. It needs numpy only."""

from cotside_plugins.sources.infant.draws import random_params
from cotside_plugins.sources.infant.model import COMMANDS, Infant
from cotside_plugins.sources.infant.params import InfantParams

__all__ = ["COMMANDS", "Infant", "InfantParams", "random_params"]
