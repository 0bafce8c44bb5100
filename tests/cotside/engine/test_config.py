import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotside.api import CotsideError
from cotside.engine import config, document
from cotside.engine.registry import Registry


def loaded(tmp_path, text, *overrides, **arguments):
    path = tmp_path / "cotside.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return config.load(path, overrides, **arguments)


def test_every_key_has_a_default_and_no_output_runs_unasked(tmp_path):
    chosen = loaded(tmp_path, "")
    assert (chosen.device.id, chosen.device.profile, chosen.outputs) == ("cot-1", "neonate", {})
    assert chosen.device.state_dir == tmp_path / "state"


def test_the_line_is_disarmed_by_default(tmp_path):
    assert loaded(tmp_path, "[outputs.gpio]").outputs["gpio"].params.armed is False


def test_a_profile_changes_defaults_but_not_what_was_written(tmp_path):
    adult = loaded(tmp_path, "[outputs.gpio]\nmax_per_minute = 30", profile="adult").outputs["gpio"].params
    assert (adult.min_interval_s, adult.max_per_minute) == (0.4, 30)


def test_naming_another_plugin_drops_the_parameters_of_the_old_one(tmp_path):
    text = "[trigger]\nsensitivity = 7"
    assert loaded(tmp_path, text, "trigger.plugin=threshold-states").stages["trigger"].name == "threshold-states"
    assert loaded(tmp_path, text, "trigger.plugin=cusum").stages["trigger"].params.sensitivity == 7


@pytest.mark.parametrize("preset", Registry.installed().presets())
def test_a_preset_is_one_line_and_its_processing_survives_a_recording(tmp_path, preset):
    chosen = loaded(tmp_path, f'preset = "{preset}"')
    assert chosen.stages == config.load(preset=preset).stages != config.load().stages
    assert config.build(chosen.processing()).processing() == chosen.processing()


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
    ],
)
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encode):
    assert loaded(tmp_path, encode('# µV\n[device]\nid = "cöt"\n')).device.id == "cöt"


@pytest.mark.parametrize("name", ["2026-01-01", "nan", "7", "12:30:00"])
def test_an_override_that_looks_like_something_else_is_still_a_name(name):
    assert config.load(None, [f"device.id={name}"]).device.id == name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[devise]", "Did you mean 'device'"),
        ("[filter]\nmain_hz = 50", "filter.main_hz.*Did you mean 'mains_hz'"),
        ('[ecg_removal]\nplugin = "gate-avrage"', "Did you mean 'gate-average'"),
        ("[outputs.mqqt]", "Did you mean 'mqtt'"),
        ("[outputs.mqtt]\nport = 70000", "outputs.mqtt.port cannot be 70000"),
        ('[device]\nid = "a/b"', "device.id cannot be 'a/b'"),
        ('[device]\nprofile = "baby"', "'neonate', 'adult' or 'rodent'"),
        ("[trigger]\nsensitivity = nan", "trigger.sensitivity cannot be nan"),
        ("trigger = 3", "trigger is a table"),
        ('preset = "daw"', "Did you mean 'dow'"),
        ("[device", "not valid TOML"),
        (b"# \xb5V", "line 1: this is not UTF-8"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(CotsideError, match=message):
        loaded(tmp_path, text)


KEYS = ["device", "source", "trigger", "outputs", "analyzers", "apnea", "gpio", "plugin", "preset", "profile", "id", ""]
VALUES = ["", "1", "-1.5", "true", "{}", "[]", "[1]", "{a=1}", "cusum", "dow", '"', "1e999"]


@given(st.lists(st.tuples(st.lists(st.sampled_from(KEYS), min_size=1, max_size=3), st.sampled_from(VALUES))))
def test_any_overrides_give_a_configuration_or_a_clear_error(pairs):
    for keys, value in pairs:
        try:
            outcome = config.load(None, [f"{'.'.join(keys)}={value}"]).device.id
        except CotsideError as error:
            outcome = str(error)
        assert outcome


def test_differences_can_be_set_to_get_from_one_to_the_other():
    old = config.load()
    new = config.load(None, ["envelope.plugin=rms", "trigger.sensitivity=3", "outputs.recorder={}"])
    differences = config.differences(old.settings(), new.settings())
    assert differences == ["envelope.plugin=rms", "trigger.sensitivity=3.0", "outputs.recorder={}"]
    assert config.load(None, differences) == new
    assert document.parse_overrides(config.differences(new.settings(), old.settings()))["outputs.recorder"] is None
