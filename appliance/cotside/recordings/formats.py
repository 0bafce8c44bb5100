"""The built-in readers. A file's first bytes tell its format where they can, and each imports its code when needed."""

from pathlib import Path

from cotside.api import CotsideError
from cotside.recordings.contents import Contents, Progress, damaged
from cotside.recordings.edf import Edf
from cotside.recordings.edf_layout import BDF_MAGIC, EDF_MAGIC
from cotside.recordings.poly5 import MAGIC as POLY5_MAGIC
from cotside.recordings.poly5 import Poly5
from cotside.recordings.readers import Reader, Readers

_ZIP_MAGIC = b"PK\x03\x04"
_OLE_MAGIC = b"\xd0\xcf\x11\xe0"
_PREVIEW_BYTES = 1 << 20
_PREVIEW_FROM_BYTES = 16 << 20
_NEVER_TEXT = {
    ".edf": "EDF",
    ".bdf": "BDF",
    ".poly5": "Poly5",
    ".npy": "NumPy",
    ".npz": "NumPy",
    ".smr": "Spike2",
    ".xlsx": "Excel",
}
_EXPORT_ADVICE = {
    (".adicht", ".adidat", ".adibin"): "LabChart's own format. In LabChart, export it as MATLAB or as LabChart text",
    (".smrx",): "Spike2's 64-bit format. In Spike2, export it as a 32-bit .smr file, as MATLAB or as EDF",
    (".hpf", ".shpf", ".delsys"): "a Delsys format. Export it as CSV, from the Delsys File Utility or Trigno Discover",
    (".c3d",): "a C3D file. In your motion-capture program, export the analog channels as CSV",
    (".otb", ".otb+", ".otb4"): "an OT Bioelettronica format. In OT BioLab, export it as MATLAB or CSV",
    (".tdms",): "LabVIEW's TDMS format. Export it as CSV or as a workbook",
    (".wdq", ".wdh"): "a WinDaq file. In WinDaq, save it as CSV",
    (".vhdr", ".vmrk", ".eeg", ".fif", ".cnt"): "an EEG program's format. Export it as EDF or BDF, as MNE-Python can",
    (".xdf",): "a Lab Streaming Layer file. Load it with pyxdf, and save the stream as .npz or CSV",
    (".h5", ".hdf5", ".nwb", ".parquet", ".pkl", ".pickle"): "a container. Save its signals as .npz or CSV",
    (".gz", ".bz2", ".xz", ".7z", ".rar", ".tar"): "an archive. Unpack it first",
    (".numbers",): "a Numbers document. Export it as CSV or as an Excel workbook",
}


class EdfReader(Reader):
    """EDF, EDF+, BDF and BDF+."""

    suffixes = (".edf", ".bdf", ".rec")

    def recognises(self, path: Path, head: bytes) -> bool:
        return is_edf(head)

    def read(self, path: Path, progress: Progress | None) -> Contents:
        return Edf(path)


class Poly5Reader(Reader):
    """TMSi Poly5."""

    suffixes = (".poly5",)

    def recognises(self, path: Path, head: bytes) -> bool:
        return head.startswith(POLY5_MAGIC)

    def read(self, path: Path, progress: Progress | None) -> Contents:
        return Poly5(path)


class WorkbookReader(Reader):
    """Excel and OpenDocument workbooks. Needs the `formats` extra."""

    suffixes = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

    def recognises(self, path: Path, head: bytes) -> bool:
        return is_workbook(path, head)

    def read(self, path: Path, progress: Progress | None) -> Contents:
        from cotside.recordings.text.workbook import read_workbook

        return read_workbook(path, progress)


class NumpyReader(Reader):
    """NumPy's .npy and .npz."""

    suffixes = (".npy", ".npz")

    def recognises(self, path: Path, head: bytes) -> bool:
        return head.startswith((b"\x93NUMPY", _ZIP_MAGIC)) and not _export_advice(path)

    def read(self, path: Path, progress: Progress | None) -> Contents:
        from cotside.recordings.numpy_files import read_npy, read_npz

        with path.open("rb") as file:
            is_zip = file.read(len(_ZIP_MAGIC)) == _ZIP_MAGIC
        return read_npz(path) if is_zip else read_npy(path)


class WfdbReader(Reader):
    """PhysioNet's WFDB records, with their samples in .dat or .mat files."""

    suffixes = (".hea",)

    def recognises(self, path: Path, head: bytes) -> bool:
        suffix, header = path.suffix.lower(), path.with_suffix(".hea")
        if suffix == ".mat":
            return header.is_file() and path.name.encode() in header.read_bytes()
        return suffix == ".hea" or (suffix == ".dat" and header.is_file())

    def read(self, path: Path, progress: Progress | None) -> Contents:
        from cotside.recordings.physionet import Wfdb

        if path.suffix == ".HEA":
            raise CotsideError(f"WFDB finds a header by its name, which must end in .hea. Rename {path}.")
        return Wfdb(path.with_suffix(".hea"))


class MatlabReader(Reader):
    """MATLAB files, with the exports of LabChart, Spike2 and AcqKnowledge."""

    suffixes = (".mat",)

    def recognises(self, path: Path, head: bytes) -> bool:
        return super().recognises(path, head) or head.startswith((b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file"))

    def read(self, path: Path, progress: Progress | None) -> Contents:
        from cotside.recordings.matlab import read_mat

        return read_mat(path)


class AcqKnowledgeReader(Reader):
    """BIOPAC's .acq. Needs the `formats` extra."""

    suffixes = (".acq",)

    def read(self, path: Path, progress: Progress | None) -> Contents:
        from cotside.recordings.acqknowledge import read_acq

        return read_acq(path, progress)


class Spike2Reader(Reader):
    """Spike2's 32-bit .smr. Needs the `formats` extra."""

    suffixes = (".smr",)

    def recognises(self, path: Path, head: bytes) -> bool:
        return head[2:12] == b"(C) CED 87"

    def read(self, path: Path, progress: Progress | None) -> Contents:
        from cotside.recordings.spike2 import read_smr

        return read_smr(path)


class TextReader(Reader):
    """CSV and other tables, and the text exports of LabChart, BIOPAC and OpenBCI."""

    suffixes = (".csv", ".tsv", ".txt")

    def recognises(self, path: Path, head: bytes) -> bool:
        """Text has no mark and any suffix, so this reader is asked last, and says why if the file is not text."""
        return True

    def read(self, path: Path, progress: Progress | None) -> Contents:
        from cotside.recordings.text import read_text

        if advice := _export_advice(path):
            raise CotsideError(f"{path} cannot be read: it is {advice}.")
        if format_name := _NEVER_TEXT.get(path.suffix.lower()):
            raise damaged(path, format_name, "it does not begin as one")
        return read_text(path, progress)

    def preview(self, path: Path) -> tuple[Contents, float] | None:
        from cotside.recordings.text import read_table
        from cotside.recordings.text.lines import TextFile

        if (size := path.stat().st_size) < _PREVIEW_FROM_BYTES or _export_advice(path):
            return None
        return read_table(TextFile(path, None, _PREVIEW_BYTES)), _PREVIEW_BYTES / size


def read_file(path: Path, progress: Progress | None) -> Contents:
    """Through whichever installed reader recognises it."""
    return Readers.installed().read(path, progress)


def is_edf(head: bytes) -> bool:
    return head.startswith(BDF_MAGIC) or (head.startswith(EDF_MAGIC) and b"\n" not in head)


def is_workbook(path: Path, head: bytes) -> bool:
    """Many programs give the suffix .xls to text."""
    return path.suffix.lower() in WorkbookReader.suffixes and head.startswith((_ZIP_MAGIC, _OLE_MAGIC))


def _export_advice(path: Path) -> str | None:
    return next((advice for suffixes, advice in _EXPORT_ADVICE.items() if path.suffix.lower() in suffixes), None)
