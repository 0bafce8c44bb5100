"""Which methods can run on a recording, and with which of the user's settings. This is decided before any is run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from cotside.api import CotsideError, nearest
from cotside.engine.config import STAGES, Config
from cotside.engine.pipeline import Pipeline
from cotside.review.compare.methods import Method
from cotside.review.study import Input, Options, Study


class MethodPlan(NamedTuple):
    name: str
    options: Options
    skip_reason: str = ""
    """Why it is skipped."""


def is_parameter(override: str) -> bool:
    """Whether a setting belongs to some plugins of a stage, and so not to every method."""
    stage, _, name = _key(override).partition(".")
    return stage in STAGES and name not in ("", "plugin")


def plan_methods(methods: Sequence[Method], source: Input, study: Study, parameters: Sequence[str]) -> list[MethodPlan]:
    """Each of `parameters` goes to the methods whose plugins have it. A method that was asked for by name must work."""
    plans, known = [], set[str]()
    for method in methods:
        options = method.applied_to(study.options)
        try:
            keys = _parameter_keys(_config(source, study, options))
            options = replace(options, overrides=(*(p for p in parameters if _key(p) in keys), *options.overrides))
            known |= keys
            Pipeline(_config(source, study, options), study.stream)
        except CotsideError as error:
            if not method.optional:
                raise CotsideError(f"{method.name}: {error}") from error
            plans.append(MethodPlan(method.name, options, str(error)))
        else:
            plans.append(MethodPlan(method.name, options))
    for key in map(_key, parameters):
        if key not in known:
            same_stage = [other for other in known if other.partition(".")[0] == key.partition(".")[0]]
            raise CotsideError(f"None of these methods has the key {key}. {nearest(key, same_stage)}")
    return plans


def _config(source: Input, study: Study, options: Options) -> Config:
    # Only a run of the box brings settings of its own, and a text file would be slow to open again.
    return Study(source, options).config if study.history else options.load_config()


def _parameter_keys(config: Config) -> set[str]:
    return {f"{stage}.{name}" for stage, choice in config.stages.items() for name in type(choice.params).model_fields}


def _key(override: str) -> str:
    return override.partition("=")[0].strip()
