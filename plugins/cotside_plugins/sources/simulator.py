"""The simulated patient as a source, paced by the clock."""

import time

from cotside.api import Device, Health, Samples, Source, Stream, param
from cotside_plugins.sources.infant import COMMANDS, Infant, InfantParams

_MOST_AT_ONCE_S = 1.0


class SimulatorParams(InfantParams):
    speed: float = param(1.0, "How many times faster than real time to run", ge=0.01, le=1000)
    seconds: float = param(0.0, "End after this much signal; 0 for never", unit="s", ge=0)


class Simulator(Source[SimulatorParams]):
    """A simulated patient, in real time."""

    def __init__(self, params: SimulatorParams, device: Device) -> None:
        super().__init__(params, device)
        self._infant = Infant(params, device.profile, keep_truth=False)
        self._pace_hz = params.rate_hz * params.speed
        self._began_s: float | None = None

    def expected_stream(self) -> Stream:
        return self._infant.stream

    def open(self) -> Stream:
        return self._infant.stream

    def read(self, timeout_s: float) -> Samples | None:
        infant, stream = self._infant, self._infant.stream
        most = stream.samples(_MOST_AT_ONCE_S)
        if self.params.seconds and not (most := min(most, stream.samples(self.params.seconds) - infant.position)):
            return None
        if self._began_s is None:
            self._began_s = time.monotonic()
        wait_s = self._began_s + infant.position / self._pace_hz - time.monotonic()
        if wait_s > 0:
            time.sleep(min(wait_s, timeout_s))
        due = int((time.monotonic() - self._began_s) * self._pace_hz) + 1
        samples = infant.take(min(due - infant.position, most))
        self.arrived_s = self._began_s + (infant.position - 1) / self._pace_hz
        return samples

    def command(self, name: str) -> None:
        self._infant.command(name)

    def health(self) -> Health:
        return Health(info={"commands": list(COMMANDS)})
