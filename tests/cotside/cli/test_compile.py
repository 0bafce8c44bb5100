import os
import subprocess
import sys

from cotside.engine.precompile import methods
from tests.support import saboteurs


def test_a_method_that_fails_is_named_and_the_others_are_still_compiled(tmp_path):
    (tmp_path / "cue").touch()
    result = subprocess.run(
        [sys.executable, "-m", "cotside", "compile"],
        cwd=tmp_path,
        env=os.environ | saboteurs.installed(tmp_path),
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.stdout == f"{len(methods())} of {len(methods()) + 2} plugins are ready.\n"
    assert result.returncode == 1
    lines = result.stderr.splitlines()
    assert len(lines) == len(methods()) + 2
    envelope, trigger = sorted(line for line in lines if not line.startswith("["))
    assert envelope.startswith("Warning: envelope 'saboteur' was not compiled.")
    assert trigger.startswith("Warning: trigger 'saboteur' was not compiled.")
    assert "on cue" in envelope
