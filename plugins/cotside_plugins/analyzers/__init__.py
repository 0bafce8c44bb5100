"""Rates, measures and alarm conditions, in running order: each analyzer reads the events of those before it."""

from cotside.api import Factory

ANALYZERS: tuple[Factory, ...] = tuple(
    Factory("analyzers", name, f"{__name__}.{target}")
    for name, target in {
        "breaths": "breaths:Breaths",
    }.items()
)
