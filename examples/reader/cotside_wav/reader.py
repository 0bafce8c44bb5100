"""A lab's logger saves 16-bit WAV, and beside it a file such as `{"labels": ["EMGdi"], "uv_per_count": 0.125}`."""

import json
from pathlib import Path

from scipy.io import wavfile

from cotside.api import CotsideError
from cotside.recordings import Contents, Progress, Reader, Track, TrackContents, scaled


class WavReader(Reader):
    """WAV files, with their labels and gain in a JSON file of the same name."""

    suffixes = (".wav",)

    def read(self, path: Path, progress: Progress | None) -> Contents:
        if not (notes_path := path.with_suffix(".json")).is_file():
            raise CotsideError(f"{path} has its labels and gain in {notes_path.name}. Copy that beside it.")
        notes = json.loads(notes_path.read_text(encoding="utf-8"))
        rate_hz, counts = wavfile.read(path, mmap=True)
        tracks = [
            Track(label, "uV", float(rate_hz), scaled(column, notes["uv_per_count"]))
            for label, column in zip(notes["labels"], counts.reshape(len(counts), -1).T, strict=True)
        ]
        return TrackContents(path, "WAV", tracks)
