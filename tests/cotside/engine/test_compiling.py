import os
import subprocess
import sys

import pytest
from numba.core import event

from cotside.engine import compile_helpers, config
from cotside.engine.dry_run import dry_run, stream_of
from cotside.engine.kernel_cache import use_installed_kernels

KERNELS = """
import logging
from cotside.api.kernels import kernel

@kernel
def double(x):
    return 2 * x

logging.basicConfig(level=logging.INFO, format="%(message)s")
print(double(21))
"""


def test_a_kernel_is_compiled_by_one_process_and_then_serves_every_user_of_an_installed_box(tmp_path):
    def start(environment):
        env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")} | environment
        command = [sys.executable, "-c", "import arithmetic"]
        return subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    (tmp_path / "arithmetic.py").write_text(KERNELS)
    (installed := tmp_path / "kernels").mkdir()
    installer, operator = {"NUMBA_CACHE_DIR": str(installed)}, {"XDG_CACHE_HOME": str(tmp_path / "home")}
    use_installed_kernels(installed, installer)
    outputs = [process.communicate()[0] for process in [start(installer), start(installer)]]
    assert sorted(outputs) == [b"42\n", b"Compiling kernel 1: arithmetic.double\n42\n"]

    use_installed_kernels(installed, operator)
    assert operator["NUMBA_CPU_NAME"] == installer["NUMBA_CPU_NAME"] == "generic"
    assert start(operator).communicate()[0] == b"42\n"


def test_outside_an_installed_box_the_environment_is_left_alone(tmp_path):
    use_installed_kernels(tmp_path / "kernels", environment := {})
    assert environment == {}


@pytest.mark.parametrize("rate_hz", [500, 2000, 4000])
def test_the_default_chain_has_the_same_kernels_at_every_rate_of_the_chip(rate_hz):
    dry_run(config.build({}), stream_of(["emg"], 1000.0), 12)
    # The lock is taken to load a kernel from disk too, so an earlier run's cache cannot hide a new signature.
    with event.install_recorder("numba:compiler_lock") as compiler:
        dry_run(config.build({}), stream_of(["emg"], float(rate_hz)), 12)
    assert not compiler.buffer


def test_helpers_start_only_when_something_is_compiled_and_share_out_every_stage(monkeypatch):
    class Helper:
        def __init__(self, command, stdin, **_):
            stages.extend(compile_helpers.pickle.load(stdin)[-1])
            running.append(self)

        def kill(self):
            running.remove(self)

        def wait(self):
            pass

    stages, running, chosen = [], [], config.build({})
    monkeypatch.setattr(compile_helpers, "cores", lambda: 4)
    monkeypatch.setattr(compile_helpers.subprocess, "Popen", Helper)
    with compile_helpers.compile_helpers(chosen, stream_of(["emg"], 1000.0)):
        assert not running
        for _ in range(2):
            with event.trigger_event("numba:compile", {"dispatcher": type("Dispatcher", (), {"py_func": print})}):
                assert len(running) == 3
    assert (sorted(stages), running) == (sorted(chosen.stages), [])
