"""What the TUI costs: its share of a core and the bytes that it sends, on each page and at two sizes.

    python -m benchmarks.tui_load --seconds 20

`cotside tui` runs in a pseudo-terminal against a daemon with the emulated source. The share is the CPU time of all its
threads over the wall time, once the page has settled. The terminal's own work is not counted.
"""

import argparse
import os
import pty
import select
import subprocess
import tempfile
import termios
import time

import psutil

from tests.support.daemons import COTSIDE, Daemon

SIZES = ((80, 24), (200, 50))
VIEWS = {"trends": b"2", "configure": b"3", "system": b"4", "monitor": b"1", "dialog": b"m"}
"""The keys that lead to each. The monitor comes late, when it has more signal to hold."""
SETTLE_S = 4


def drain(terminal, seconds):
    """How many bytes came."""
    count, until_s = 0, time.monotonic() + seconds
    while (left_s := until_s - time.monotonic()) > 0:
        if select.select([terminal], [], [], left_s)[0]:
            count += len(os.read(terminal, 1 << 16))
    return count


def measure(daemon, columns, rows, seconds):
    terminal, far_end = pty.openpty()
    termios.tcsetwinsize(far_end, (rows, columns))
    env = os.environ | {"TERM": "xterm-256color", "COLORTERM": "truecolor", "COLUMNS": str(columns), "LINES": str(rows)}
    command = [*COTSIDE, "tui", "--config", daemon.config]
    with subprocess.Popen(command, stdin=far_end, stdout=far_end, stderr=far_end, env=env) as tui:
        try:
            process = psutil.Process(tui.pid)
            drain(terminal, SETTLE_S)
            for page, keys in VIEWS.items():
                os.write(terminal, keys)
                drain(terminal, SETTLE_S)
                process.cpu_percent()
                sent = drain(terminal, seconds)
                size = f"{columns}x{rows}"
                print(f"{size:7} {page:10} {process.cpu_percent():4.1f} % of a core  {sent / seconds / 1e3:5.1f} kB/s")
        finally:
            tui.terminate()
            os.close(terminal)
            os.close(far_end)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=20, help="on each page")
    seconds = parser.parse_args().seconds
    settings = "source.plugin=emulated", "outputs.gpio.armed=true"
    with tempfile.TemporaryDirectory() as folder, Daemon(folder, *settings) as daemon:
        for size in SIZES:
            measure(daemon, *size, seconds)


if __name__ == "__main__":
    main()
