"""The notes that came with a file, as far as the page has room for them."""

from collections import Counter
from typing import NamedTuple

from cotside.recordings import Annotation, Recording

_MOST_SHOWN = 400


class Annotations(NamedTuple):
    shown: list[Annotation]
    left_out: int


def annotations_of(recording: Recording) -> Annotations:
    """A single comment is kept before a thousand stimulus marks. The box's own notes are in the event log."""
    notes = [] if recording.history else recording.annotations
    counts = Counter(note.text for note in notes)
    shown = sorted(notes, key=lambda note: counts[note.text])[:_MOST_SHOWN]
    return Annotations(sorted(shown, key=lambda note: note.t), len(notes) - len(shown))
