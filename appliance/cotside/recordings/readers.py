"""Reader plugins: their base class, and how one is picked for a file."""

import functools
import stat
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import ClassVar

from cotside.api import CotsideError, Factory, Params, Plugin
from cotside.api.discovery import installed_modules, register
from cotside.recordings.contents import Contents, Progress

HEAD_BYTES = 256


class Reader(Plugin[Params]):
    """Reads one file format. Readers from other packages are asked before the built-in ones."""

    suffixes: ClassVar[tuple[str, ...]] = ()
    """In lower case, with the point. In a folder, the files with these are taken for recordings."""

    def recognises(self, path: Path, head: bytes) -> bool:
        """Whether this file is in the format. `head` is its first 256 bytes. By default the suffix decides."""
        return path.suffix.lower() in self.suffixes

    @abstractmethod
    def read(self, path: Path, progress: Progress | None) -> Contents:
        """The file's channels, usually as `TrackContents`. Raise `CotsideError` for what a user can mend."""

    def preview(self, path: Path) -> tuple[Contents, float] | None:
        """Where `read` takes long: the start of the file, and about what share of the whole that is.

        A missing channel or a broken limit is then reported without the wait.
        """
        return None


class Readers:
    """One that cannot be loaded is left out, and named if a file then fails to open."""

    def __init__(self, factories: Iterable[Factory], broken: Mapping[str, str] | None = None) -> None:
        self._readers: dict[str, Reader] = {}
        self._broken = dict(broken or {})
        for factory in sorted((each for each in factories if each.stage == "reader"), key=_is_built_in):
            try:
                reader = factory.load()(Params())
                if not isinstance(reader, Reader):
                    raise TypeError("it must be a subclass of cotside.recordings.Reader")
                self._readers.setdefault(factory.name, reader)
            except Exception as error:
                self._broken[f"The reader {factory.name!r}"] = f"{type(error).__name__}: {error}"

    @staticmethod
    @functools.cache
    def installed() -> "Readers":
        modules, broken = installed_modules()
        manager, refused = register(modules)
        return Readers(
            [factory for offered in manager.hook.cotside_plugins() for factory in offered], {**broken, **refused}
        )

    @property
    def suffixes(self) -> set[str]:
        return {suffix for reader in self._readers.values() for suffix in reader.suffixes}

    def read(self, path: Path, progress: Progress | None) -> Contents:
        path, name, warnings = self._pick(path)
        try:
            contents = self._readers[name].read(path, progress)
            if not isinstance(contents, Contents):
                raise TypeError(f"read() gave {type(contents).__name__}, not Contents")
        except CotsideError as error:
            unusable = [f"{who} could not be used: {why}." for who, why in self._broken.items()]
            if unusable or warnings:
                raise CotsideError(" ".join([str(error), *unusable, *warnings])) from error
            raise
        except OSError:
            raise
        except Exception as error:
            raise CotsideError(f"The reader {name!r} failed on {path}: {type(error).__name__}: {error}") from error
        contents.warnings += warnings
        return contents

    def preview(self, path: Path) -> tuple[Contents, float] | None:
        """None where the start alone cannot be read: reading the whole will say why, or succeed."""
        try:
            path, name, _ = self._pick(path)
            return self._readers[name].preview(path)
        except Exception:
            return None

    def _pick(self, path: Path) -> tuple[Path, str, list[str]]:
        """The file meant, the name of its reader, and warnings of the readers that failed when asked."""
        if not path.exists() and (wfdb_header := Path(f"{path}.hea")).is_file():
            path = wfdb_header
        if not stat.S_ISREG(path.stat().st_mode):
            raise CotsideError(f"{path} is not a regular file. Save the recording to a file first.")
        with path.open("rb") as file:
            if not (head := file.read(HEAD_BYTES)):
                raise CotsideError(f"{path} is empty. Copy or export it again.")
        warnings: list[str] = []
        for name, reader in self._readers.items():
            try:
                if reader.recognises(path, head):
                    return path, name, warnings
            except Exception as error:
                warnings.append(f"The reader {name!r} failed on {path.name}: {type(error).__name__}: {error}.")
        raise CotsideError(f"No installed reader knows {path}. Install cotside again.")


def _is_built_in(factory: Factory) -> bool:
    return str(factory.target).startswith(f"{__package__}.")
