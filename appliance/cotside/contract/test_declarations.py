"""Validation, forms and reference pages are all made from what a plugin declares."""

import json
from typing import get_args

from cotside.api import Factory, Profile
from cotside.contract.subjects import class_of, each_plugin
from cotside.engine.registry import summary


@each_plugin()
def test_it_describes_itself_and_each_parameter(factory: Factory) -> None:
    plugin = class_of(factory)
    assert summary(plugin), "the class needs a docstring"
    assert [name for name, field in plugin.params_model.model_fields.items() if not field.description] == []
    assert json.loads(json.dumps(plugin.params_model.model_json_schema()))["type"] == "object"


@each_plugin()
def test_the_defaults_of_each_profile_are_valid_and_survive_a_recording(factory: Factory) -> None:
    model = class_of(factory).params_model
    for profile in get_args(Profile):
        params = model.for_profile(profile)
        stored = json.loads(json.dumps(params.model_dump(mode="json")))
        assert model.for_profile(profile, stored) == params
