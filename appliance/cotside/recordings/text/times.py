"""A list of stimuli, as someone types it, a spreadsheet saves it, or BIDS and Audacity define it."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from cotside.api import CotsideError
from cotside.recordings.contents import Annotation, errors_as_damage
from cotside.recordings.edf_layout import BDF_MAGIC, BLOCK_BYTES
from cotside.recordings.formats import is_edf, is_workbook
from cotside.recordings.headings import is_voltage_or_time, names_time, split_heading, time_unit_s, words
from cotside.recordings.text.cells import COMMENT_MARKS, Notation, find_delimiter, is_missing, is_number, split, trimmed
from cotside.recordings.text.clock import is_clock
from cotside.recordings.text.lines import TextFile
from cotside.recordings.text.workbook import open_sheets

_MOST_LINES = 1_000_000
_ONSET_HEADINGS = ("onset", "start", "begin")
_SAMPLE_WORDS = {"sample", "samples", "index", "idx", "frame", "frames", "tick", "ticks", "points"}
_KIND_HEADINGS = (
    "trial_type", "event_type", "condition", "type", "kind", "event", "stimulus", "description", "label",
    "annotation", "stim_type", "marker", "value", "code",
)  # fmt: skip
_GARBLED = re.compile(r"(?:\D+ )?[+-]?\d[\d:.,]*(?: ?[a-z]{1,3})?|#.*|(?i:nan|n/a)")
"""Such as `0:12` or `12 s`, which must not pass for a heading."""
_STATED_UNIT = re.compile(
    r"(?:\bunits?\W{1,3}|\b(?:times?|onsets?|stimuli|values)\W{1,3}(?:(?:are )?in )?)"
    r"(ms(?:ec)?|milliseconds|samples)\b",
    re.IGNORECASE,
)

_Heading = tuple[str, str]


def read_times(path: Path) -> list[float]:
    """In seconds, whatever their kind."""
    return [event.t for event in read_events(path)[0]]


def read_events(path: Path, rate_hz: float | None = None) -> tuple[list[Annotation], str]:
    """Each event with its kind as its text, and what the file calls the kinds.

    The times come from a lone column, or from the one headed as a time. They are seconds unless the heading names
    another unit, or sample numbers, which count from 0 at `rate_hz`.
    """
    try:
        if not path.is_file():
            raise CotsideError(f"There is no file {path}. Give a file with one time a line, or times such as 12.5,20.")
        with path.open("rb") as file:
            head = file.read(BLOCK_BYTES)
        if is_edf(head):
            return _edf_annotations(path, head), "annotation"
        table = open_sheets(path)[0] if is_workbook(path, head) else TextFile(path, None)
        return _from_table(path, _lines(table), rate_hz)
    except OSError as error:
        raise CotsideError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def _edf_annotations(path: Path, head: bytes) -> list[Annotation]:
    import edfio

    with errors_as_damage(path, "EDF"):
        notes = (edfio.read_bdf if head.startswith(BDF_MAGIC) else edfio.read_edf)(path).annotations
    if not notes:
        raise CotsideError(f"{path} has no annotations. Give a file that lists the stimuli.")
    return [Annotation(note.onset, note.text) for note in notes]


def _from_table(path: Path, lines: list[tuple[int, str]], rate_hz: float | None) -> tuple[list[Annotation], str]:
    comments = [line for _, line in lines if _is_comment(line)]
    lines = [(number, line) for number, line in lines if not _is_comment(line)]
    delimiter = _delimiter([line for _, line in lines])
    rows = [(number, cells) for number, line in lines if (cells := trimmed(split(line, delimiter)))]
    first = next((i for i, (_, cells) in enumerate(rows) if any(map(is_number, cells))), None)
    if first is None:
        which = "clock" if any(is_clock(cell) for _, cells in rows for cell in cells) else "no"
        raise CotsideError(f"{path} lists {which} times. Give one time a line, in seconds from the first sample.")
    while first and len(rows[first - 1][1]) == len(rows[first][1]) and _GARBLED.fullmatch(rows[first - 1][1][0]):
        first -= 1
    body = dict(rows[first:])
    headings = _headings([cells for _, cells in rows[:first]])
    width = max(map(len, body.values()))
    if not headings and comments and len(cells := split(comments[-1].lstrip("#%/ "), delimiter)) == width > 1:
        headings = _headings([cells])
    if not headings and delimiter == "\t" and _is_label_track(list(body.values())):
        headings = [("start", "s"), ("end", "s"), ("label", "")]
    column = _time_column(path, headings, width)
    label, unit = headings[column] if column < len(headings) else ("", "")
    if not (time_unit_s(label, unit) or _counts_samples(label, unit)):
        titles = [*comments, *(" ".join(cells) for _, cells in rows[:first])]
        unit = next((found[1] for title in titles if (found := _STATED_UNIT.search(title))), unit)
    unit_s = _unit_s(path, (label, unit), rate_hz)
    labels = [label.casefold().replace(" ", "_") for label, _ in headings]
    kinds = [labels.index(name) for name in _KIND_HEADINGS if name in labels and labels.index(name) != column]
    kind = next((i for i in kinds if not all(is_missing("".join(row[i : i + 1])) for row in body.values())), None)
    written = {number: "".join(cells[column : column + 1]) for number, cells in body.items()}
    notation = Notation(path)
    notation.learn(written.values(), delimiter)
    times = {number: notation.number(cell) * unit_s for number, cell in written.items()}
    if bad := next((number for number, t in times.items() if not math.isfinite(t)), None):
        raise CotsideError(f"Line {bad} of {path} has {written[bad][:40]!r} for a time. Give seconds, such as 12.5.")
    events = [Annotation(t, "" if kind is None else "".join(body[n][kind : kind + 1])) for n, t in times.items()]
    return events, "" if kind is None else headings[kind][0]


def _lines(file: TextFile) -> list[tuple[int, str]]:
    lines: list[tuple[int, str]] = []
    for first, batch in file.batches():
        lines += enumerate(batch, first)
        if len(lines) > _MOST_LINES:
            raise CotsideError(f"{file.path} has over {_MOST_LINES} lines. Give a file that lists only the times.")
    return lines


def _is_comment(line: str) -> bool:
    """A spreadsheet's `#N/A` is not one. Audacity begins a label's range of frequencies with a backslash."""
    return line.lstrip().startswith((*COMMENT_MARKS, "\\")) and not is_missing(re.split(r"[\t;,]", line)[0].strip())


def _delimiter(lines: list[str]) -> str:
    """Under a single heading, `12,5` is one number with a decimal comma. With no heading it could be two columns."""
    delimiter = find_delimiter(lines)
    worded = [line for line in lines if line.strip(" ,") and not is_number(line.strip())]
    return "\t" if delimiter == "," and worded and "," not in worded[-1] else delimiter


def _headings(above: Sequence[list[str]]) -> list[_Heading]:
    """The last row, or the last but one if the last holds units."""
    if not (above := [row for row in above if not all(map(is_missing, row))]):
        return []
    units = [cell.strip("()[] ") for cell in above[-1]]
    if len(above) > 1 and len(above[-2]) >= len(units) and any(is_voltage_or_time(u) or u == "samples" for u in units):
        units += [""] * len(above[-2])
        return [(label, own or unit) for (label, own), unit in zip(map(split_heading, above[-2]), units, strict=False)]
    return [split_heading(cell) for cell in above[-1]]


def _is_label_track(rows: Sequence[list[str]]) -> bool:
    """Audacity's has no heading: a start and an end with six decimals, then a text."""
    return all(2 <= len(row) <= 3 and all(re.fullmatch(r"\d+[.,]\d{6}", cell) for cell in row[:2]) for row in rows)


def _counts_samples(label: str, unit: str) -> bool:
    """`onset (samples)` does, and `sample time` does not."""
    found = words(f"{label} {unit}")
    if time_unit_s(label, unit) or not _SAMPLE_WORDS.intersection(found):
        return False
    return found[-1] in _SAMPLE_WORDS or not names_time(label, "")


def _time_column(path: Path, headings: list[_Heading], width: int) -> int:
    if width == 1:
        return 0
    for wanted in (
        lambda label, _: label.casefold() == "onset",
        lambda label, _: label.casefold().startswith(_ONSET_HEADINGS),
        lambda label, _: "onset" in words(label),
        lambda label, unit: names_time(label, unit) and not re.match("dur|resp|react|end|stop|off", label.casefold()),
        lambda label, unit: _counts_samples(label, unit) and "sample" in f"{label} {unit}".casefold(),
    ):
        if len(found := [i for i, heading in enumerate(headings) if wanted(*heading)]) == 1:
            return found[0]
    raise CotsideError(f"Cannot tell which column of {path} holds the times. Head it 'onset', or leave out the others.")


def _unit_s(path: Path, heading: _Heading, rate_hz: float | None) -> float:
    if not _counts_samples(*heading):
        return time_unit_s(*heading) or 1.0
    if rate_hz is None:
        raise CotsideError(f"{path} lists sample numbers. Give the times in seconds.")
    return 1 / rate_hz
