import pytest

from cotside.api import hooks
from cotside.cli import main


@pytest.fixture
def installed(tmp_path, monkeypatch):
    path = tmp_path / "cotside.toml"
    path.write_text(
        f'[device]\nid = "installed"\nstate_dir = "{tmp_path}/kept"\n[source]\nplugin = "replay"\nmisspelt = 1'
    )
    monkeypatch.setattr(hooks, "INSTALLED_CONFIG", path)
    monkeypatch.delenv("COTSIDE_CONFIG", raising=False)


@pytest.mark.parametrize(("command", "said"), [("status", "/kept"), ("check", "misspelt"), ("selftest", "misspelt")])
def test_a_command_with_no_option_uses_the_installed_file(installed, capsys, command, said):
    with pytest.raises(SystemExit, match="2"):
        main([command])
    assert said in capsys.readouterr().err


def test_a_recording_is_analyzed_as_on_any_other_computer(installed):
    from cotside.cli.analyze import command

    assert command.make_context("analyze", [__file__, "--out", "results"]).params["config"] is None
