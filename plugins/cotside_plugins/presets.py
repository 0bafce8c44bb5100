"""Each paper's whole chain, under one name."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {}
