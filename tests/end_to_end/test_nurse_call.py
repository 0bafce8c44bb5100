"""The nurse call is energised only while all three processes are known to be working."""

import os
import signal

from tests.support import saboteurs
from tests.support.daemons import Daemon, eventually


def witnessed(folder, *settings):
    return Daemon(folder, "outputs.witness={}", *settings, env=saboteurs.installed(folder))


def relay(daemon):
    path = daemon.state_dir / "relay"
    return path.read_text().split() if path.exists() else []


def test_a_box_with_no_chip_never_says_that_all_is_well(tmp_path):
    with witnessed(tmp_path, "source.plugin=emulated", 'source.faults=["no-chip"]') as daemon:
        raised_t = daemon.alarm("front_end_fault")["t"]
        daemon.until(lambda status: status["t"] > raised_t + 0.5)
    assert relay(daemon) == ["calling"]


def test_it_calls_while_the_service_is_frozen_and_works_again_after_a_crash(tmp_path):
    def energised(_):
        daemon.call("acknowledge")
        return relay(daemon)[-1:] == ["energised"]

    with witnessed(tmp_path) as daemon:
        processes = daemon.until(energised)["processes"]
        os.kill(processes["service"], signal.SIGSTOP)
        try:
            eventually(lambda: relay(daemon)[-1] == "calling", timeout_s=20)
        finally:
            os.kill(processes["service"], signal.SIGCONT)
        daemon.until(energised)

        os.kill(processes["hardware"], signal.SIGKILL)
        daemon.until(lambda status: not status["outputs"]["witness"]["energised"])
        daemon.until(lambda status: energised(status) and status["outputs"]["witness"]["energised"])
