"""An installation brings no library that only the tests use, or that nothing uses."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = {"paho-mqtt": "paho", "PyWavelets": "pywt", "scikit-learn": "sklearn"}


def test_the_product_imports_each_of_its_dependencies():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    names = [re.match(r"[\w-]+", requirement)[0] for requirement in required]
    source = "\n".join(
        path.read_text() for top in ("appliance", "plugins", "hw") for path in (ROOT / top).rglob("*.py")
    )
    imported = set(re.findall(r"^\s*(?:from|import) (\w+)", source, re.MULTILINE))
    assert [name for name in names if MODULES.get(name, name.replace("-", "_")) not in imported] == []
