"""The simulated patient as a source, paced by the clock."""

from cotside.api import Device, Health, Samples, Source, Stream, param
from cotside_plugins.sources.infant import COMMANDS, Infant, InfantParams
from cotside_plugins.sources.pace import Pace

_MAX_READ_S = 1.0


class SimulatorParams(InfantParams):
    speed: float = param(1.0, "How many times faster than real time to run", ge=0.01, le=1000)
    seconds: float = param(0.0, "End after this much signal; 0 for never", unit="s", ge=0)


class Simulator(Source[SimulatorParams]):
    """A simulated patient, in real time."""

    def __init__(self, params: SimulatorParams, device: Device) -> None:
        super().__init__(params, device)
        self._infant = Infant(params, device.profile, keep_truth=False)
        self._pace = Pace(params.rate_hz * params.speed)

    def expected_stream(self) -> Stream:
        return self._infant.stream

    def open(self) -> Stream:
        return self._infant.stream

    def read(self, timeout_s: float) -> Samples | None:
        infant, stream = self._infant, self._infant.stream
        max_rows = stream.samples(_MAX_READ_S)
        if self.params.seconds and not (
            max_rows := min(max_rows, stream.samples(self.params.seconds) - infant.position)
        ):
            return None
        samples = infant.take(min(self._pace.wait(infant.position, timeout_s), max_rows))
        self.arrived_s = self._pace.due_s(infant.position - 1)
        return samples

    def command(self, name: str) -> None:
        self._infant.command(name)

    def on_trigger(self, t: float) -> None:
        self._infant.trigger(t)

    def health(self) -> Health:
        return Health(info={"commands": list(COMMANDS)})
