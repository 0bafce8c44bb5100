"""What each electrode pair sees of each source."""

from typing import NamedTuple

from cotside.api import Role
from cotside_plugins.sources.infant.params import InfantParams, Montage


class Lead(NamedTuple):
    label: str
    role: Role
    heart: tuple[float, float]
    """The gain for each of the heart's axes."""
    diaphragm: tuple[float, ...]
    """The gain for each of the diaphragm's independent regions. Their squares sum to 1 on the first lead."""
    intercostal: float = 0.0


_PAIR = Lead("EMG", "emg", (1.0, 0.0), (1.0,))

_MONTAGES: dict[Montage, tuple[Lead, ...]] = {
    "pair": (_PAIR,),
    "pair-ecg": (_PAIR, Lead("ECG", "ecg", (1.3, 0.08), (0.02,))),
    # Neighbours see nearly the same distant heart, and mostly different muscle fibres.
    "two-pairs": (Lead("EMG1", "emg", (1.0, 0.0), (1.0, 0.0)), Lead("EMG2", "emg", (0.85, 0.03), (-0.4, 0.8))),
    # The EMG changes sign across the active region, which lies under the middle pair; the heart only fades.
    "oesophageal": (
        Lead("EMG1", "emg", (1.0, 0.0), (0.96, 0.28, 0.0)),
        Lead("EMG2", "emg", (0.9, 0.1), (1.4, 0.1, 0.3)),
        Lead("EMG3", "emg", (0.78, 0.22), (0.1, -0.4, 0.4)),
        Lead("EMG4", "emg", (0.64, 0.3), (-1.3, 0.3, 0.2)),
        Lead("EMG5", "emg", (0.5, 0.36), (-0.8, 0.1, -0.3)),
    ),
}


def leads(params: InfantParams) -> tuple[Lead, ...]:
    chosen = _MONTAGES[params.montage]
    if not params.intercostal:
        return chosen
    unseen = (0.0,) * len(chosen[0].diaphragm)
    return (*chosen, Lead("Intercostal", "intercostal", (0.7, -0.3), unseen, intercostal=0.5))
