"""The software that results depend on, so that two machines, or two runs, can tell whether theirs is the same."""

import hashlib
import platform
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from cotside.engine.config import Config
from cotside.engine.registry import Registry

LIBRARIES = ("numpy", "scipy", "numba", "PyWavelets", "scikit-learn", "matplotlib", "jinja2", "edfio", "wfdb")
_SOURCE_SUFFIXES = (".py", ".html", ".css")


def versions() -> dict[str, str]:
    found = {"Python": ".".join(platform.python_version_tuple()[:2])}
    return found | {name: metadata.version(name) for name in ("cotside", *LIBRARIES)}


def source_digests(config: Config) -> dict[str, str]:
    """Of the host, and of each package whose plugins are to run. Two checkouts can differ under one version number.

    Every reader counts, since any of them may claim a file.
    """
    choices = (*config.stages.values(), *config.analyzers.values())
    packages = {"cotside", *(choice.plugin.__module__.partition(".")[0] for choice in choices)}
    for factory in Registry.installed().factories("reader"):
        with suppress(Exception):  # One that cannot be loaded reads nothing.
            packages.add(factory.load().__module__.partition(".")[0])
    return {package: _source_digest(package) for package in sorted(packages)}


def _source_digest(package: str) -> str:
    module = sys.modules[package]
    folders = [Path(folder) for folder in getattr(module, "__path__", ())]
    files = [file for folder in folders for file in sorted(folder.rglob("*")) if file.suffix in _SOURCE_SUFFIXES]
    if not folders and (single := getattr(module, "__file__", None)):
        files = [Path(single)]
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files if file.is_file())).hexdigest()[:12]
