"""A ventilator in assist-control mode, and the artefact that its inflations leave on the leads."""

from collections import deque
from typing import Any

from cotside_plugins.sources.infant.disturbances.base import Bursts
from cotside_plugins.sources.infant.disturbances.shapes import gate, impulses


class Ventilator(Bursts):
    """It inflates on each trigger outside its refractory time, and by itself at the backup rate, `hz`.

    An inflation swings the baseline by `size_uv`. While the chest moves, the electrodes may crackle, and stretched skin
    and muscle may add noise in the EMG's band. The noise of a deflation can outlast the refractory time, and that is
    how a box and a ventilator can keep each other going.
    """

    def prepare(self) -> None:
        self._size_uv = self.draw_size(30, 1500) * float(self.rng.choice((-1, 1)))
        self._hz = self.draw_hz(0.35 * self.breath_hz, 0.85 * self.breath_hz)
        self._delay_s = self.draw("delay_s", 0.02, 0.1)
        self._inflation_s = self.draw("inflation_s", 0.25 / self.breath_hz, 0.45 / self.breath_hz)
        self._refractory_s = self.draw("refractory_s", 1.05 * self._inflation_s, 1.5 * self._inflation_s)
        self._rise_s = self.draw("rise_s", 0.2 * self._inflation_s, self._inflation_s)
        self._fall_s = self.draw("fall_s", 0.6 * self._inflation_s, 1.6 * self._inflation_s)
        self._crackle_uv = self.draw("crackle_uv", 0.3 * self.emg_uv, 3 * self.emg_uv, chance=0.45)
        self._crackle_hz = self.log_uniform(40, 400)
        self._stretch_uv = self.draw("stretch_uv", 0.3 * self.emg_uv, 3 * self.emg_uv, chance=0.5)
        self._deflation = self.draw("deflation_share", 0.4, 1.5, chance=0.7)
        self._noise = self.draw_noise((0.2, 1.5), (0.3, 2))
        self._asked: deque[float] = deque()
        self._ready_s = self.start_s
        self._inflations: list[tuple[float, bool]] = []
        self.next_s += self.rng.random() / self._hz

    def trigger(self, t: float, now_s: float) -> None:
        """The samples before `now_s` are gone, so a trigger that comes too late for the usual delay acts then."""
        if self.start_s <= now_s < self.end_s:
            self._asked.append(max(min(t, now_s) + self._delay_s, now_s))

    def generate_until(self, stop_s: float) -> None:
        while self._asked and self._asked[0] < stop_s:
            onset_s = self._asked.popleft()
            super().generate_until(onset_s)
            if onset_s >= self._ready_s:
                self.next_s = onset_s + self._inflate(onset_s, triggered=True)
        super().generate_until(stop_s)

    def burst(self, onset_s: float) -> float:
        return self._inflate(onset_s, triggered=False)

    def truth(self, seconds: float) -> dict[str, Any]:
        inflations = [{"t": round(t, 6), "triggered": triggered} for t, triggered in self._inflations]
        return super().truth(seconds) | {"inflations": inflations}

    def _inflate(self, onset_s: float, *, triggered: bool) -> float:
        """Gives the time until the backup rate calls for the next."""
        length_s = self._inflation_s + self._fall_s
        since_s = self.since(onset_s, length_s)
        volume = gate(since_s, length_s, self._rise_s, self._fall_s)
        moving_s = max(self._rise_s, 0.5 * self._inflation_s)
        moving = gate(since_s, moving_s, 0.3 * self._rise_s, 0.5 * moving_s)
        moving += self._deflation * gate(
            since_s - self._inflation_s, self._fall_s, 0.3 * self._fall_s, 0.6 * self._fall_s
        )
        noise = self._stretch_uv * self._noise.take(len(since_s))
        noise += self._crackle_uv * impulses(self.rng, len(since_s), self._crackle_hz / self.rate_hz)
        self.add_waveform(onset_s, self.varied(1, 0.08) * (self._size_uv * volume + moving * noise))
        self._ready_s = onset_s + self._refractory_s
        if self.patient.keep_truth:
            self._inflations.append((onset_s, triggered))
        return max(1 / self._hz, self._refractory_s)
