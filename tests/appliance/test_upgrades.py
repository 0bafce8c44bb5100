"""The install script on a real system. build.sh ran the upgrades themselves, since compiling in QEMU takes hours."""

INSTALL = "/usr/src/cotside/systemd/install.sh"
RECORDINGS = "find /var/lib/cotside/recordings -type f | sort | xargs sha256sum"

# Release 0.1 asks which Pi this is, and has its kernels for 1000 Hz and for the processor that build.sh named.
FOR_THE_RELEASE = r"""
mkdir /etc/systemd/system/cotside.service.d
printf '[Service]\nEnvironment=NUMBA_CPU_NAME=generic\nBindReadOnlyPaths=/opt/test/pi-4-cpuinfo:/proc/cpuinfo\n' \
    >/etc/systemd/system/cotside.service.d/release.conf
sed -i 's/rate_hz = 500/rate_hz = 1000/' /etc/cotside/cotside.toml
"""


def log(built, name):
    return (built / "logs" / name).read_text()


def test_a_broken_upgrade_fails_and_changes_nothing(built):
    assert "the box is as it was" in log(built, "broken-upgrade")
    assert "Installed" not in log(built, "broken-upgrade")
    assert log(built, "broken-upgrade").endswith("exit 2\n")
    assert log(built, "before-broken-upgrade") == log(built, "after-broken-upgrade")


def test_a_running_box_is_left_alone(box):
    for option in ("", "--rollback", "--uninstall"):
        code, output = box.attempt(f"{INSTALL} {option}")
        assert (code, "The box is active" in output) == (2, True)


def test_a_rollback_runs_the_release_again_and_a_second_one_undoes_it(box):
    box.run("systemctl stop cotside")
    recordings, upgraded = box.run(RECORDINGS), box.run("readlink /opt/cotside/venv")
    box.run(FOR_THE_RELEASE)
    box.run(f"{INSTALL} --rollback")
    assert box.run(RECORDINGS) == recordings
    box.run("cmp /etc/systemd/system/cotside.service /usr/src/released/systemd/cotside.service")
    box.run("systemctl start cotside")
    status = box.until(lambda: (status := box.status()) and status["samples"] > 500 and status, 30)
    assert status["source"]["chip"] == "ADS1298"
    assert "lgpio" in box.run(f"cat /proc/{status['processes']['hardware']}/maps")

    box.run("systemctl stop cotside")
    box.run(f"{INSTALL} --rollback")
    assert box.run("readlink /opt/cotside/venv") == upgraded
    box.run("cmp /etc/systemd/system/cotside.service /usr/src/cotside/systemd/cotside.service")


def test_an_uninstall_leaves_only_the_configuration_and_the_recordings(box):
    box.run("systemctl stop cotside")
    recordings = box.run(RECORDINGS)
    box.run(f"{INSTALL} --uninstall")
    left = box.run("find /etc /opt /usr/local /var/cache -name '*cotside*' -not -path '/opt/test/*' | sort")
    assert left.split() == ["/etc/cotside", "/etc/cotside/cotside.toml"], left
    assert box.run(RECORDINGS) == recordings != ""
