import stat
import tomllib

import pytest

from cotside.api import CotsideError
from cotside.daemon.service.config_file import ConfigFile

TEXT = """\
# Cot 4
[trigger]  # tuned on Monday
sensitivity = 7  # a weak signal

[outputs.gpio]
pin = 17
"""


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "cotside.toml").write_text(TEXT)
    return path


def test_saving_keeps_comments_permissions_and_a_link(path):
    path.chmod(0o640)
    (link := path.with_name("link.toml")).symlink_to(path)
    ConfigFile(link).save({"trigger.sensitivity": 4, "outputs.gpio.armed": True})
    assert path.read_text() == TEXT.replace("= 7", "= 4") + "armed = true\n"
    assert (link.is_symlink(), stat.S_IMODE(path.stat().st_mode)) == (True, 0o640)


@pytest.mark.parametrize(
    "text",
    [TEXT, "trigger.sensitivity = 7\noutputs.gpio.pin = 17", "trigger = {sensitivity = 7}\noutputs = {gpio = {}}"],
)
@pytest.mark.parametrize(
    "values",
    [
        {"trigger.plugin": "threshold-states", "trigger.baseline_s": 8},
        {"outputs.gpio": None, "outputs.mqtt.waves": ["raw"], "outputs.recorder": {}},
        {"preset": "dow", "device.id": 'a "quoted" name'},
    ],
)
def test_the_saved_file_means_what_was_applied_however_it_was_written(path, text, values):
    path.write_text(text)
    file = ConfigFile(path)
    applied = file.edited(values)
    file.save(values)
    assert tomllib.loads(path.read_text()) == applied


def test_an_override_covers_the_file_until_its_key_is_set(path):
    file = ConfigFile(path, ["trigger.sensitivity=2"])
    assert file.reread()["trigger"] == {"sensitivity": 2}
    file.save({"trigger.sensitivity": 3})
    assert file.reread()["trigger"] == {"sensitivity": 3}


def test_a_file_that_someone_is_editing_is_not_overwritten(path):
    file = ConfigFile(path)
    path.write_text("[trigger")
    with pytest.raises(CotsideError, match="not valid TOML"):
        file.save({"trigger.sensitivity": 3})
    assert path.read_text() == "[trigger"
