"""Reading the files that users bring, and writing the box's own."""

from cotside.recordings.bdf_writer import BdfWriter
from cotside.recordings.contents import Annotation, Contents, Progress, Signal
from cotside.recordings.opening import describe, from_array, open_channel, open_recording
from cotside.recordings.readers import Reader
from cotside.recordings.recording import Recording
from cotside.recordings.retention import prune
from cotside.recordings.run_writer import RunWriter
from cotside.recordings.tracks import Track, TrackContents
from cotside.recordings.values import LazyValues, scaled

__all__ = [
    "Annotation",
    "BdfWriter",
    "Contents",
    "LazyValues",
    "Progress",
    "Reader",
    "Recording",
    "RunWriter",
    "Signal",
    "Track",
    "TrackContents",
    "describe",
    "from_array",
    "open_channel",
    "open_recording",
    "prune",
    "scaled",
]
