import subprocess
import sys

import numpy as np

from cotside.api.kernels import records

HEAD = "from cotside.api.kernels import kernel\n"


def test_a_kept_kernel_is_compiled_anew_when_one_that_it_calls_has_changed(tmp_path):
    (tmp_path / "middle.py").write_text(HEAD + "from inner import gain\n@kernel\ndef scale(x): return x * gain()\n")
    (tmp_path / "outer.py").write_text(HEAD + "import middle\n@kernel\ndef step(x): return middle.scale(x)\n")
    for gain in (2, 30):
        (tmp_path / "inner.py").write_text(HEAD + f"@kernel\ndef gain(): return {gain}\n")
        command = [sys.executable, "-c", "import outer; print(outer.step(1))"]
        assert int(subprocess.check_output(command, cwd=tmp_path)) == gain


_USES_THE_RUNTIME = """
import sys
import numpy as np

@kernel
def total(values):
    np.random.seed(1)
    return np.dot(values, values.copy()) + np.random.random()

@kernel
def double(x):
    return 2 * x

print(total(np.arange(3.0)), "numba.np.polynomial" in sys.modules, double(eval(sys.argv[1])))
"""


def test_a_kept_kernel_runs_without_the_compiler_which_still_starts_when_needed(tmp_path):
    (tmp_path / "program.py").write_text(HEAD + _USES_THE_RUNTIME)
    compiled, kept = (
        subprocess.check_output([sys.executable, "program.py", x], cwd=tmp_path, text=True).split()
        for x in ("1", "1.5")
    )
    assert compiled[1:] == ["True", "2"]
    assert kept == [compiled[0], "False", "3.0"]


def test_states_of_one_layout_share_the_type_object_that_numba_finds_at_a_glance():
    one, other = (records(count, level=0.0, inner=records(past=np.zeros(4))[0]) for count in (1, 2))
    assert one.dtype is other.dtype
    assert records(level=0).dtype != records(level=0.0).dtype
