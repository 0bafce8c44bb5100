import json

import pytest

from cotside.cli import cli, main


def said(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    output = capsys.readouterr()
    return ended.value.code, output.out, output.err


@pytest.mark.parametrize("name", cli.list_commands(None))
def test_each_command_has_help(capsys, name):
    code, out, _ = said(capsys, name, "--help")
    assert (code, out.startswith(f"Usage: cotside {name}")) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["chek"], "Did you mean 'check'"),
        (["check", "--config", "absent.toml"], "Cannot read the configuration absent.toml"),
        (["check", "--set", "filter.main_hz=50"], "Did you mean 'mains_hz'"),
        (["check", "--set", "qrs.plugin=pan-tomkins"], "Did you mean 'pan-tompkins'"),
        (["check", "--set", "outputs.gpio.pin=99"], "outputs.gpio.pin cannot be 99"),
        (["check", "--set", "ecg_removal.plugin=two-pair"], "needs at least 2 EMG channels"),
        (["check", "--set", "source.plugin=replay", "--set", "source.path=absent.bdf"], "absent.bdf"),
        (["plugins", "cusun"], "Did you mean 'cusum'"),
        (["status"], "No daemon is running"),
        (["set", "sensitivity"], "Write KEY=VALUE"),
    ],
)
def test_a_mistake_gives_one_message_and_exit_code_2(capsys, monkeypatch, tmp_path, arguments, cause):
    monkeypatch.chdir(tmp_path)
    code, _, err = said(capsys, *arguments)
    assert (code, cause in err, len(err.splitlines())) == (2, True, 1), err


def test_check_warns_of_a_chain_that_cannot_trigger(capsys):
    code, out, _ = said(capsys, "check", "--set", "preset=elenbaas")
    assert (code, "will monitor, but not drive the line" in out) == (0, True)


def test_plugins_lists_each_with_its_stage_and_parameters(capsys):
    listed = {(each["stage"], each["name"]): each for each in json.loads(said(capsys, "plugins", "--json")[1])}
    assert listed["trigger", "cusum"]["default"]
    assert listed["outputs", "gpio"]["parameters"]["pulse_s"]["unit"] == "s"
    assert listed["ecg_removal", "nlms"]["needs"]["ecg"]
