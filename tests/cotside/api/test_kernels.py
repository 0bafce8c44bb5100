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


def test_states_of_one_layout_share_the_type_object_that_numba_finds_at_a_glance():
    one, other = (records(count, level=0.0, inner=records(past=np.zeros(4))[0]) for count in (1, 2))
    assert one.dtype is other.dtype
    assert records(level=0).dtype != records(level=0.0).dtype
