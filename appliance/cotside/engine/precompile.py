"""Dry-runs a method with its defaults, so that its kernels are on disk before a box asks for it."""

from cotside.api import Factory, Needs, Role
from cotside.engine.config import STAGES
from cotside.engine.dry_run import defaults_with, dry_run, stream_of
from cotside.engine.registry import Registry

_RATE_HZ = 1000.0
_SECONDS = 12.0
"""Long enough for a method to finish learning, after which it may call other kernels."""


def methods() -> list[Factory]:
    """The installed plugins that run in the pipeline."""
    return [each for each in Registry.installed().factories() if each.stage in (*STAGES, "analyzers")]


def precompile(method: Factory) -> None:
    """Raises whatever the pipeline would."""
    chosen = defaults_with(method)
    for roles in _montages(Registry.installed().plugin(method.stage, method.name).needs):
        dry_run(chosen, stream_of(roles, _RATE_HZ), _SECONDS)


def _montages(needs: Needs) -> list[list[Role]]:
    """The fewest channels and many, since numba compiles separately for contiguous and strided columns."""
    emg: list[Role] = ["emg"]
    fewest: list[Role] = emg * needs.emg + ["ecg"] * needs.ecg
    many: list[Role] = [*emg * min(needs.emg + 1, needs.most_emg), "ecg", "intercostal", "reference"]
    return [fewest, many]
