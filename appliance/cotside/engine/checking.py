"""What can be found wrong with a configuration before anything is opened."""

from cotside.api import CotsideError, Line, Stream
from cotside.engine.choice import Choice
from cotside.engine.config import Config


def trigger_line(config: Config) -> Choice | None:
    """The output that drives a ventilator, if there is one."""
    lines = [choice for choice in config.outputs.values() if issubclass(choice.plugin, Line)]
    if len(lines) > 1:
        raise CotsideError(f"A box has one trigger line. Keep only one of {' and '.join(line.key for line in lines)}.")
    return lines[0] if lines else None


def check_outputs(config: Config) -> None:
    trigger_line(config)
    for choice in config.outputs.values():
        choice.build(config.device)


def check(config: Config) -> Stream | None:
    """Build every plugin. Gives the source's stream; where that is not known, the stages cannot be tried."""
    from cotside.engine.pipeline import Pipeline

    check_outputs(config)
    stream: Stream | None = config.source.build(config.device).expected_stream()
    if stream is not None:
        Pipeline(config, stream)
    return stream
