"""Tells a file's format from its first bytes, or failing that from its name. Each reader is imported when needed."""

import stat
from pathlib import Path

from cotside.api import CotsideError
from cotside.recordings.contents import Contents, Progress, damaged
from cotside.recordings.edf import Edf
from cotside.recordings.edf_layout import BDF_MAGIC, BLOCK_BYTES, EDF_MAGIC
from cotside.recordings.poly5 import MAGIC as POLY5_MAGIC
from cotside.recordings.poly5 import Poly5

_BINARY_FORMATS = {".edf": "EDF", ".bdf": "BDF", ".poly5": "Poly5", ".npy": "NumPy", ".npz": "NumPy"}


def read_file(path: Path, progress: Progress | None) -> Contents:
    if not path.exists() and (header := Path(f"{path}.hea")).is_file():
        path = header
    if not stat.S_ISREG(path.stat().st_mode):
        raise CotsideError(f"{path} is not a regular file. Save the recording to a file first.")
    with path.open("rb") as file:
        head = file.read(BLOCK_BYTES)
    suffix = path.suffix.lower()
    if not head:
        raise CotsideError(f"{path} is empty. Copy or export it again.")
    if head.startswith(BDF_MAGIC) or (head.startswith(EDF_MAGIC) and b"\n" not in head):
        return Edf(path)
    if head.startswith(POLY5_MAGIC):
        return Poly5(path)
    if head.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        from cotside.recordings.numpy_files import read_npy, read_npz

        return read_npz(path) if head.startswith(b"PK") else read_npy(path)
    if path.suffix == ".HEA":
        raise CotsideError(f"WFDB finds a header by its name, which must end in .hea. Rename {path}.")
    if suffix == ".hea" or (suffix == ".dat" and path.with_suffix(".hea").is_file()):
        from cotside.recordings.physionet import Wfdb

        return Wfdb(path.with_suffix(".hea"))
    if suffix == ".mat" or head.startswith((b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file")):
        from cotside.recordings.matlab import read_mat

        return read_mat(path)
    if suffix in _BINARY_FORMATS:
        raise damaged(path, _BINARY_FORMATS[suffix], "it does not begin as one")
    from cotside.recordings.text import read_text

    return read_text(path, progress)
