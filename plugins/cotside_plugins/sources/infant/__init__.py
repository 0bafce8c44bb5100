"""A simulated patient whose every breath and heartbeat is known. It needs numpy only."""

from cotside_plugins.sources.infant.draws import random_disturbed, random_params, random_weak, weakened
from cotside_plugins.sources.infant.model import COMMANDS, Infant
from cotside_plugins.sources.infant.params import DISTURBANCES, InfantParams

__all__ = [
    "COMMANDS",
    "DISTURBANCES",
    "Infant",
    "InfantParams",
    "random_disturbed",
    "random_params",
    "random_weak",
    "weakened",
]
