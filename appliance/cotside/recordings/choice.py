"""Which channels of a file to use, and in which role. What is ambiguous is refused, and what is doubtful warned of."""

import re
from collections.abc import Callable, Mapping, Sequence

from cotside.api import CotsideError, Role, nearest
from cotside.recordings.contents import Contents, Signal, printable
from cotside.recordings.headings import split_heading
from cotside.recordings.labels import LabelKind, is_sleep_study, label_kind, names_emg
from cotside.recordings.limits import MOST_CHANNELS
from cotside.recordings.units import MICROVOLTS, could_be_voltage, fold

_MOST_LISTED = 40
_DOUBTS = {
    LabelKind.OTHER_MUSCLE: "its label names another muscle",
    LabelKind.DERIVED: "its label suggests a processed signal, and the raw EMG is needed",
    LabelKind.OTHER_SIGNAL: "its label names another kind of signal",
    LabelKind.UNKNOWN_MUSCLE: "its label may name another muscle",
}


def choose(
    contents: Contents, named: Mapping[Role, Sequence[str]], warn: Callable[[list[str]], None] = lambda _: None
) -> dict[int, Role]:
    """The role of each column to read, in the order of reading. The box's own files keep the roles not named."""
    roles: dict[int, Role] = {}
    for role, labels in named.items():
        for label in labels:
            if roles.setdefault(column := find(contents, label), role) != role:
                raise CotsideError(f"Channel {label!r} is named as both {roles[column]} and {role}. Give it one role.")
            warn(_namesake_warnings(contents, column))
    roles |= {
        column: signal.role
        for column, signal in enumerate(contents.signals)
        if signal.role and column not in roles and not named.get(signal.role)
    }
    if "emg" not in roles.values():
        free = {i: signal for i, signal in enumerate(contents.signals) if i not in roles and signal.samples}
        column = _likeliest_emg(contents, free)
        roles = {column: "emg", **roles}
        warn(_guess_warnings(contents, free, column))
    if len(roles) > MOST_CHANNELS:
        raise CotsideError(
            f"{len(roles)} channels of {contents.path} are chosen, and the limit is {MOST_CHANNELS}. Name fewer."
        )
    return roles


def find(contents: Contents, label: str) -> int:
    found = _matches(contents, label)
    if len(found) > 1:
        labels = _listed([contents.signals[column] for column in found])
        raise CotsideError(f"{label!r} fits several channels of {contents.path}. Give one of {labels}.")
    if not found:
        known = [signal.label for signal in contents.signals]
        raise CotsideError(f"{contents.path} has no channel {label!r}. {nearest(label, known)}")
    return found[0]


def matching(contents: Contents, label: str) -> int | None:
    """The one column that this label names, if there is one."""
    found = _matches(contents, label)
    return found[0] if len(found) == 1 else None


def _matches(contents: Contents, label: str) -> list[int]:
    """The label as typed; else in any letter case; else without the unit after it; else without the file's brackets."""
    typed = printable(label)
    labels = [signal.label for signal in contents.signals]
    folded = [fold(known) for known in labels]
    bare = [re.sub(r" ?(?:\([^()]*\)|\[[^\[\]]*\])$", "", known) for known in folded]
    without_unit = fold(split_heading(typed)[0])
    for wanted, among in ((typed, labels), (fold(typed), folded), (without_unit, folded), (fold(typed), bare)):
        if found := [column for column, known in enumerate(among) if known == wanted]:
            return found
    # The unit of this very channel, however unusual it is.
    spelt = [{fold(f"{s.label} ({s.unit})"), fold(f"{s.label} [{s.unit}]")} for s in contents.signals]
    return [column for column, spellings in enumerate(spelt) if fold(typed) in spellings]


def _namesake_warnings(contents: Contents, column: int) -> list[str]:
    label = contents.signals[column].label
    others = [signal for i, signal in enumerate(contents.signals) if signal.label == f"{label} #{i + 1}"]
    if not others:
        return []
    return [f"{contents.path.name} has several channels named {label!r}. The first is used, not {_listed(others)}."]


def _likeliest_emg(contents: Contents, free: Mapping[int, Signal]) -> int:
    kinds = {i: label_kind(signal.label) for i, signal in free.items()}
    readable = [i for i in free if not free[i].defect] or list(free)
    voltages = [i for i in readable if could_be_voltage(free[i].unit)]
    for wanted in ({LabelKind.DIAPHRAGM}, {LabelKind.EMG, LabelKind.UNKNOWN_MUSCLE}):
        if labelled := [i for i in free if kinds[i] in wanted]:
            choices = [labelled, [i for i in labelled if i in voltages]]
            break
    else:
        in_volts = [i for i in voltages if free[i].unit in MICROVOLTS]
        choices = [voltages, readable, in_volts if all(kinds[i] is LabelKind.UNKNOWN for i in in_volts) else []]
    for candidates in choices:
        if len(candidates) == 1:
            return candidates[0]
    raise CotsideError(
        f"Cannot tell which channel of {contents.path} is the diaphragm EMG. Name it with --emg LABEL. "
        f"The channels are {_listed(contents.signals)}."
    )


def _guess_warnings(contents: Contents, free: Mapping[int, Signal], column: int) -> list[str]:
    label = free[column].label
    kind = label_kind(label)
    doubt = _DOUBTS.get(kind)
    if kind is LabelKind.EMG and is_sleep_study([signal.label for signal in contents.signals]):
        doubt = "in a sleep study that is usually the chin's"
    passed_over = [signal for i, signal in free.items() if i != column and names_emg(signal.label)]
    if not (doubt or passed_over):
        return []
    return [
        f"Channel {label!r} is taken for the diaphragm EMG{f', though {doubt}' if doubt else ''}. "
        f"{f'Not used: {_listed(passed_over)}. ' if passed_over else ''}Name the right one with --emg LABEL."
    ]


def _listed(signals: Sequence[Signal]) -> str:
    more = f" and {len(signals) - _MOST_LISTED} more" if len(signals) > _MOST_LISTED else ""
    return ", ".join(repr(signal.label) for signal in signals[:_MOST_LISTED]) + more
