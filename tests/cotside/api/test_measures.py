import pytest
from pydantic import TypeAdapter

from cotside.api import ACTIVITY_MEASURES, MEASURES, Breath, Trend, title


@pytest.mark.parametrize("event", [Breath, Trend])
def test_each_measure_is_a_field_with_the_tables_unit(event):
    fields = TypeAdapter(event).json_schema()["properties"]
    assert {name: fields[name]["x-unit"] for name in MEASURES} == {name: each.unit for name, each in MEASURES.items()}


def test_the_measures_of_activity_are_in_the_table():
    assert set(ACTIVITY_MEASURES) <= MEASURES.keys()


def test_units_are_shown_with_their_signs():
    assert [MEASURES[name].display_unit for name in ("p2p_uv", "auc_uv_s", "inspiratory_time_s")] == ["µV", "µV·s", "s"]


def test_a_name_with_no_title_of_its_own_is_spelt_out():
    assert [title(name) for name in ("selftest_failed", "lead_off", "mains", "third-party_alarm")] == [
        "Self-test failed",
        "Lead off",
        "Mains hum",
        "Third party alarm",
    ]
