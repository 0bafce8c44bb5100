"""Tells from the vitals when a patient is back on the leads, and how long they were away."""

from typing import Final

from cotside.api import Vitals

_LEADS_OFF: Final = ("lead_off", "no_signal")
_SURE_S: Final = 3
"""So many seconds in a row with a rate are a patient. Handling the electrodes can give one or two."""
_UNSEEN_S: Final = 20
"""Loose leads need not read as off, so this long with no rate counts too. A brief disturbance does not."""
LONG_ABSENCE_S: Final = 300.0


class Presence:
    def __init__(self, last_seen_t: float | None = None, absent_s: float | None = None) -> None:
        self.last_seen_t = last_seen_t
        self.absent_s = absent_s
        """The length of a long absence that has ended, until someone says that it is the same patient."""
        self._seen_s = self._unseen_s = self._back_s = 0
        self._patient_was_off = self._a_lead_was_off = False

    def see(self, vitals: Vitals) -> bool:
        """True at the moment when leads that were off show a patient again."""
        seen, leads_off = bool(vitals.heart_rate or vitals.respiratory_rate), vitals.quality in _LEADS_OFF
        self._seen_s, self._unseen_s = (self._seen_s + 1, 0) if seen else (0, self._unseen_s + 1)
        if self._seen_s >= _SURE_S:
            if self.last_seen_t is not None and vitals.t - self.last_seen_t >= LONG_ABSENCE_S:
                self.absent_s = vitals.t - self.last_seen_t
            self.last_seen_t = vitals.t
        # An ECG lead of its own may go on showing the heart while the EMG is off, or show it again first.
        self._a_lead_was_off |= leads_off
        self._patient_was_off |= (leads_off and not seen) or self._unseen_s >= _UNSEEN_S
        back = seen and (self._patient_was_off or (self._a_lead_was_off and not leads_off))
        self._back_s = self._back_s + 1 if back else 0
        if self._back_s < _SURE_S:
            return False
        self._patient_was_off = self._a_lead_was_off = False
        return True
