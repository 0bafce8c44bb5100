"""Reading the files that users bring, and writing the box's own."""

from cotside.recordings.bdf_writer import BdfWriter
from cotside.recordings.contents import Annotation, Contents, Progress, Signal
from cotside.recordings.opening import describe, from_array, open_channel, open_recording
from cotside.recordings.recording import Recording

__all__ = [
    "Annotation",
    "BdfWriter",
    "Contents",
    "Progress",
    "Recording",
    "Signal",
    "describe",
    "from_array",
    "open_channel",
    "open_recording",
]
