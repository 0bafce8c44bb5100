"""What to compare, from the words that a user gives.

A method is parts joined by `+`. A part is a preset, a plugin, `STAGE=PLUGIN`, a `KEY=VALUE` setting or `default`.
A stage's name alone stands for one method for each of its plugins.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cotside.api import CotsideError, nearest
from cotside.engine.config import STAGES
from cotside.engine.registry import Registry
from cotside.review.study import Options

_JOIN = re.compile(r"\s*\+\s*(?=[^\W\d])")
"""A plus before a name, and not one within a number."""


@dataclass(frozen=True)
class Method:
    name: str
    preset: str | None = None
    overrides: tuple[str, ...] = ()
    optional: bool = False
    """It came with its whole stage, so it is skipped if the recording does not suit it."""

    def applied_to(self, options: Options) -> Options:
        return replace(options, preset=self.preset or options.preset, overrides=(*options.overrides, *self.overrides))


BASELINE = Method("none", overrides=("ecg_removal.plugin=none",))
"""The signal with the heart left in, which the others are measured against."""


def parse(words: Sequence[str], registry: Registry) -> list[Method]:
    """The baseline, and then each method once. No words mean every ECG remover."""
    methods = {BASELINE.name: BASELINE}
    listed = [name.strip() for word in words for name in ([word] if "=" in word else word.split(","))]
    for word in listed or ["ecg_removal"]:
        for method in _whole_stage(word, registry) if word in STAGES else [_parse_joined(word, registry)]:
            methods.setdefault(method.name, method)
    return list(methods.values())


def _whole_stage(stage: str, registry: Registry) -> list[Method]:
    return [
        Method(
            factory.name if len(_candidates(factory.name, registry)) == 1 else f"{stage}={factory.name}",
            overrides=(f"{stage}.plugin={factory.name}",),
            optional=True,
        )
        for factory in registry.factories(stage)
    ]


def _parse_joined(word: str, registry: Registry) -> Method:
    settings = [_setting(part, registry) for part in _JOIN.split(word.strip()) if part != "default"]
    presets = [setting.removeprefix("preset=") for setting in settings if setting.startswith("preset=")]
    if len(presets) > 1:
        raise CotsideError(f"{word!r} joins two presets. Give them as separate methods, with a space between.")
    plugins = [setting.partition(".")[0] for setting in settings if setting.partition("=")[0].endswith(".plugin")]
    if twice := next((stage for stage in plugins if plugins.count(stage) > 1), None):
        raise CotsideError(f"{word!r} joins two {twice} plugins. Give them as separate methods, with a space between.")
    overrides = tuple(setting for setting in settings if not setting.startswith("preset="))
    return Method(word, presets[0] if presets else None, overrides)


def _setting(part: str, registry: Registry) -> str:
    key, equals, value = part.partition("=")
    if equals:
        return f"{key}.plugin={value}" if key in STAGES else part
    match _candidates(part, registry):
        case []:
            plugins = [factory.name for stage in STAGES for factory in registry.factories(stage)]
            known = {"default", *plugins, *registry.presets(), *STAGES} - {part}
            raise CotsideError(f"{part!r} is no plugin or preset. {nearest(part, known)}")
        case [only]:
            return _setting(only, registry)
        case several:
            raise CotsideError(f"{part!r} could mean several things. Write {' or '.join(several)}.")


def _candidates(name: str, registry: Registry) -> list[str]:
    stages = [stage for stage in STAGES if any(factory.name == name for factory in registry.factories(stage))]
    return [f"{key}={name}" for key in (*stages, *(["preset"] if name in registry.presets() else []))]
