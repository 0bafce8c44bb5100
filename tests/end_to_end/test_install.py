"""The files under systemd/, checked by the tools that will read them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cotside.engine import config

SYSTEMD = Path(__file__).resolve().parents[2] / "systemd"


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
    assert {"User=cotside", "DeviceAllow=char-spi rw", "DeviceAllow=char-gpiochip rw"} <= lines
    barred = ("PrivateDevices", "MemoryDenyWriteExecute", "RestrictRealtime", "ProcSubset", "SystemCallFilter=~")
    assert not [line for line in lines if line.startswith(barred)]


def test_the_example_configuration_is_valid_and_disarmed():
    loaded = config.load(SYSTEMD / "cotside.toml")
    assert loaded.source.build(loaded.device).reads_patient
    assert not loaded.outputs["gpio"].build(loaded.device).armed


def test_shellcheck_passes_the_script():
    assert subprocess.run([tool("shellcheck"), SYSTEMD / "install.sh"], check=False).returncode == 0


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to give files to the box's user")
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
