"""Offers the reader to cotside. Every command imports this module, so it names the class and does not import it."""

from collections.abc import Iterable

from cotside.api import Factory, hookimpl


@hookimpl
def cotside_plugins() -> Iterable[Factory]:
    return [Factory("reader", "wav", "cotside_wav.reader:WavReader")]
