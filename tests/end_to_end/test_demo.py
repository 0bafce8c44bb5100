import contextlib
import re
import socket
import subprocess

from tests.support.daemons import COTSIDE


def test_it_finds_a_free_port_and_hears_breaths_through_its_own_broker(tmp_path):
    with socket.socket() as taken:
        with contextlib.suppress(OSError):  # A broker of this computer has it, which serves as well.
            taken.bind(("127.0.0.1", 1883))
            taken.listen()
        command = [*COTSIDE, "demo", "--headless", "--seconds", "15"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert re.search(r"The broker is at 127\.0\.0\.1:(\d+)", done.stdout)[1] != "1883"
    assert re.search(r"^[1-9]\d* breaths, [1-9]\d* triggers and [1-9]\d* heartbeats", done.stdout, re.MULTILINE)
    assert not list(tmp_path.iterdir())
