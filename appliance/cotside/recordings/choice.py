"""Which channels of a file to use, and in which role. What is ambiguous is refused, never guessed."""

import re
from collections.abc import Mapping, Sequence

from cotside.api import CotsideError, Role, nearest
from cotside.recordings.contents import Contents, printable
from cotside.recordings.units import MICROVOLTS, could_be_voltage, fold

_EMG_LABEL = re.compile(r"emg|diaphragm|(?<![a-z])(?:ea?di|dia)(?![a-z])", re.IGNORECASE)
_OTHER_LABEL = re.compile(r"e[ckeo]g|flow|press|resp|trig", re.IGNORECASE)


def choose(contents: Contents, named: Mapping[Role, Sequence[str]]) -> dict[int, Role]:
    """The role of each column to read, in the order of reading. The box's own files keep the roles not named."""
    roles: dict[int, Role] = {}
    for role, labels in named.items():
        for label in labels:
            if roles.setdefault(column := find(contents, label), role) != role:
                raise CotsideError(f"Channel {label!r} is named as both {roles[column]} and {role}. Give it one role.")
    stated = {
        column: signal.role
        for column, signal in enumerate(contents.signals)
        if signal.role and column not in roles and not named.get(signal.role)
    }
    roles |= stated
    if "emg" not in roles.values():
        roles = {_only_emg(contents, roles): "emg", **roles}
    return roles


def find(contents: Contents, label: str) -> int:
    if (column := matching(contents, label)) is None:
        labels = [signal.label for signal in contents.signals]
        raise CotsideError(f"{contents.path} has no channel {label!r}. {nearest(label, labels)}")
    return column


def matching(contents: Contents, label: str) -> int | None:
    """The column with this label, in any letter case, with or without its unit after it."""
    wanted = fold(printable(label))
    labels = [signal.label for signal in contents.signals]
    for column, known in enumerate(labels):
        if fold(known) == wanted:
            return column
    for column, known in enumerate(labels):
        if re.fullmatch(rf"{re.escape(fold(known))}(?: ?\(.*\)| ?\[.*\]|[ _].?v)", wanted):
            return column
    return None


def _only_emg(contents: Contents, taken: Mapping[int, Role]) -> int:
    free = {i: signal for i, signal in enumerate(contents.signals) if i not in taken and signal.samples}
    sound = [i for i in free if not free[i].defect] or list(free)
    voltages = [i for i in sound if could_be_voltage(free[i].unit)]
    stated = [i for i in voltages if free[i].unit in MICROVOLTS]
    if len(stated) == 1 and not _OTHER_LABEL.search(free[stated[0]].label):
        voltages = stated if not any(_EMG_LABEL.search(free[i].label) for i in voltages) else voltages
    labelled = [i for i in free if _EMG_LABEL.search(free[i].label)]
    for candidates in (labelled, [i for i in labelled if i in voltages]) if labelled else (voltages, sound):
        if len(candidates) == 1:
            return candidates[0]
    labels = ", ".join(repr(signal.label) for signal in contents.signals)
    raise CotsideError(
        f"Cannot tell which channel of {contents.path} is the diaphragm EMG. Name it with --emg LABEL. "
        f"The channels are {labels}."
    )
