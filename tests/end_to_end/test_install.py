"""The files under systemd/, checked by the tools that will read them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cotside.engine import config

SYSTEMD = Path(__file__).resolve().parents[2] / "systemd"

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to give files to the box's user")


def tool(name):
    return shutil.which(name) or pytest.skip(f"needs {name}")


@pytest.mark.parametrize("name", ["cotside.service", "cotside-hl7.service", "cotside-screen.service"])
def test_systemd_finds_nothing_wrong_with_the_unit(tmp_path, name):
    unit = tmp_path / name
    unit.write_text((SYSTEMD / unit.name).read_text().replace("/opt/cotside/venv", sys.prefix))
    result = subprocess.run([tool("systemd-analyze"), "verify", unit], capture_output=True, text=True, check=False)
    # A misspelt key is only a warning.
    assert (result.returncode, "cotside" in result.stderr) == (0, False), result.stderr


def test_the_hardening_admits_spi_gpio_numba_and_real_time():
    lines = {line for line in (SYSTEMD / "cotside.service").read_text().splitlines() if not line.startswith("#")}
    assert {"User=cotside", "LimitNICE=-10", "DeviceAllow=char-spi rw", "DeviceAllow=char-gpiochip rw"} <= lines
    barred = ("PrivateDevices", "MemoryDenyWriteExecute", "RestrictRealtime", "ProcSubset", "SystemCallFilter=~")
    assert not [line for line in lines if line.startswith(barred)]


def test_the_example_configuration_is_valid_and_disarmed():
    loaded = config.load(SYSTEMD / "cotside.toml")
    assert loaded.source.build(loaded.device).reads_patient
    assert not loaded.outputs["gpio"].build(loaded.device).armed


def test_shellcheck_passes_the_scripts():
    scripts = [SYSTEMD / "install.sh", *(SYSTEMD.parent / "tests/appliance").glob("*.sh")]
    assert subprocess.run([tool("shellcheck"), *scripts], check=False).returncode == 0


@as_root
def test_installing_again_changes_nothing_and_keeps_the_configuration(tmp_path):
    def install():
        subprocess.run([SYSTEMD / "install.sh", "--root", tmp_path, "--no-venv"], capture_output=True, check=True)
        files = (path for path in tmp_path.rglob("*") if not path.is_dir())
        return {str(f.relative_to(tmp_path)): str(f.readlink()) if f.is_symlink() else f.read_text() for f in files}

    tool("systemd-sysusers")
    (tmp_path / "boot/firmware").mkdir(parents=True)
    (tmp_path / "boot/firmware/config.txt").write_text("[cm4]\notg_mode=1")
    first = install()
    assert first["boot/firmware/config.txt"] == "[cm4]\notg_mode=1\n[all]\ninclude cotside.txt\n"
    assert "dtparam=spi=on" in first["boot/firmware/cotside.txt"]
    assert "etc/systemd/system/multi-user.target.wants/cotside.service" in first
    members = {line.split(":")[0]: line.split(":")[3] for line in first["etc/group"].splitlines()}
    assert members["spi"] == members["gpio"] == "cotside"
    (tmp_path / "etc/cotside/cotside.toml").write_text("edited")
    assert install() == first | {"etc/cotside/cotside.toml": "edited"}


# In place of `python3 -m venv`, which with pip and the compiler takes minutes. `make test-appliance` runs those.
QUICK_PYTHON = f"""#!/bin/sh
[ "$1 $2" = "-m venv" ] || exec {sys.executable} "$@"
mkdir "$3/bin"
printf '#!/bin/sh\\n[ "$FAILING" != pip ]' >"$3/bin/pip"
printf '#!/bin/sh\\n[ "$FAILING" != "$1" ]' >"$3/bin/cotside"
printf '#!/bin/sh\\n[ "$FAILING" != earlier ]' >"$3/bin/python"
chmod +x "$3"/bin/*
"""


class Rehearsal:
    def __init__(self, folder):
        tool("systemd-sysusers")
        self.root, self._tools = folder / "root", folder / "tools"
        self.venv = self.root / "opt/cotside/venv"
        self.unit = self.root / "etc/systemd/system/cotside.service"
        self._tools.mkdir()
        for name, script in (("python3", QUICK_PYTHON), ("sync", "#!/bin/sh")):
            (self._tools / name).write_text(script)
            (self._tools / name).chmod(0o755)

    def run(self, *options, failing=""):
        env = os.environ | {"PATH": f"{self._tools}:{os.environ['PATH']}", "FAILING": failing}
        command = [SYSTEMD / "install.sh", "--root", self.root, *options]
        return subprocess.run(command, env=env, capture_output=True, text=True, check=False)

    def succeed(self, *options):
        result = self.run(*options)
        assert result.returncode == 0, result.stderr
        return self.venv.resolve()

    def files(self):
        files = (path for path in self.root.rglob("*") if path.is_symlink() or path.is_file())
        return {str(f.relative_to(self.root)): f.readlink() if f.is_symlink() else f.read_bytes() for f in files}


@as_root
def test_an_upgrade_or_a_rollback_that_fails_at_any_step_changes_nothing(tmp_path):
    box = Rehearsal(tmp_path)
    box.succeed()
    assert "no earlier version" in box.run("--rollback").stderr
    box.succeed()
    before = box.files()
    for options, step in (((), "pip"), ((), "compile"), ((), "check"), (("--rollback",), "earlier")):
        result = box.run(*options, failing=step)
        assert (result.returncode != 0, "Installed" in result.stdout, box.files()) == (True, False, before), step


@as_root
def test_the_first_release_is_upgraded_rolled_back_to_and_uninstalled_and_the_recordings_stay(tmp_path):
    box = Rehearsal(tmp_path)
    box.succeed("--no-venv")
    box.unit.write_text("[Unit]\nDescription=released\n")
    (box.venv / "bin").mkdir(parents=True)
    (box.venv / "bin/python").symlink_to("/bin/true")
    (box.root / "var/lib/cotside/night.bdf").write_text("samples")
    (box.root / "etc/cotside/cotside.toml").write_text("edited")

    upgraded = box.succeed()
    assert box.unit.read_text() == (SYSTEMD / "cotside.service").read_text()
    box.succeed("--rollback")
    assert ((box.venv / "bin/python").readlink(), "released" in box.unit.read_text()) == (Path("/bin/true"), True)
    assert box.succeed("--rollback") == upgraded
    newest = box.succeed()
    assert set((box.root / "opt/cotside/versions").iterdir()) == {upgraded, newest}

    box.succeed("--uninstall")
    left = {name: content for name, content in box.files().items() if "cotside" in name}
    assert left == {"var/lib/cotside/night.bdf": b"samples", "etc/cotside/cotside.toml": b"edited"}
