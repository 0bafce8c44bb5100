"""Checks that a configuration's plugins can be built and fit together, without opening any device."""

from typing import TYPE_CHECKING

from cotside.api import CallLine, CotsideError, Line
from cotside.engine.choice import Choice
from cotside.engine.config import Config

if TYPE_CHECKING:
    from cotside.engine.chain import Chain


def trigger_line(config: Config) -> Choice | None:
    """The output that drives a ventilator, if there is one."""
    lines = [choice for choice in config.outputs.values() if issubclass(choice.plugin, Line)]
    if len(lines) > 1:
        raise CotsideError(f"A box has one trigger line. Keep only one of {' and '.join(line.key for line in lines)}.")
    return lines[0] if lines else None


def arms_line(config: Config) -> bool:
    """Whether the configuration asks for an armed line."""
    return (line := trigger_line(config)) is not None and bool(line.build(config.device).armed)


def call_lines(config: Config) -> tuple[Choice, ...]:
    return tuple(choice for choice in config.outputs.values() if issubclass(choice.plugin, CallLine))


def check_outputs(config: Config) -> None:
    trigger_line(config)
    for choice in config.outputs.values():
        choice.build(config.device)
    _refuse_shared_pins(config)


def _refuse_shared_pins(config: Config) -> None:
    keys: dict[int, str] = {}
    for choice in (config.source, *config.outputs.values()):
        for name in choice.plugin.pin_params:
            pin, key = getattr(choice.params, name), f"{choice.key}.{name}"
            if pin is not None and keys.setdefault(pin, key) != key:
                raise CotsideError(f"{keys[pin]} and {key} are both GPIO {pin}. Give each a pin of its own.")


def check(config: Config) -> "Chain | None":
    """Build every plugin. Where the source cannot tell its channels beforehand, the stages cannot be tried."""
    from cotside.engine.pipeline import Pipeline

    check_outputs(config)
    stream = config.source.build(config.device).expected_stream()
    return None if stream is None else Pipeline(config, stream).chain
