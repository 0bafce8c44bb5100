import pytest

from cotside.engine.registry import Registry
from cotside.tui.fields import fields_of
from cotside_plugins.sources.infant import InfantParams
from tests.support.lamps import LampParams

REGISTRY = Registry.installed()
LAMP = {field.name: field for field in fields_of(LampParams, "adult")}


@pytest.mark.parametrize("profile", ["neonate", "rodent"])
def test_accepting_what_a_form_offers_changes_no_plugins_value(profile):
    models = [REGISTRY.plugin(each.stage, each.name).params_model for each in REGISTRY.factories()]
    for model in [*models, LampParams]:
        for field in fields_of(model, profile):
            assert field.parse(field.typed(field.default)) == field.default, (model, field)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("label", "007", "007"),
        ("label", "", ""),
        ("log", "", None),
        ("brightness", "", 2.0),
        ("rooms", "east, west", ["east", "west"]),
        ("rooms", "", []),
        ("levels", "3", [3]),
        ("hours", "[[0, 1]]", [[0, 1]]),
        ("fade", "{up_s = 2}", {"up_s": 2}),
    ],
)
def test_typing(name, text, value):
    assert LAMP[name].parse(text) == value


def test_a_field_tells_its_bounds_choices_and_the_profiles_default():
    assert LAMP["brightness"].rules == "0 to 9 lm · default 2 lm"
    assert LAMP["shade"].choices == ("warm", "cold")
    assert LAMP["blinks"].choices == ("never", 1, 2, None)
    assert LAMP["dims"].kind == "switch"


def test_a_list_of_tables_is_taken_back_as_it_is_shown():
    [field] = [field for field in fields_of(InfantParams, "neonate") if field.name == "disturbances"]
    value = InfantParams(disturbances=["pump", {"kind": "tone", "hz": 93.5}]).model_dump(mode="json")[field.name]
    assert field.parse(field.typed(value)) == value
