"""Rates, measures and alarm conditions."""

from cotside.api import Factory

ANALYZERS: tuple[Factory, ...] = ()
