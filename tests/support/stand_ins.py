"""A Raspberry Pi for the real back ends to run on: stand-ins for spidev and for gpiod's devices.

Calls are checked against the real libraries. gpiod is always installed. spidev is in the `pi` extra, and
where that is absent `test_pi_board.py` reports the comparison as skipped.
"""

import errno
import inspect
import sys
import types

import gpiod
import pytest
from gpiod.line import Bias, Direction, Edge, Value

from cotside_hw import header, pi_board
from cotside_hw.emulator import Analog, EmulatedChip, SimulatedClock

_REQUEST_LINES = inspect.signature(gpiod.request_lines)
_OPEN_CHIP = inspect.signature(gpiod.Chip)
_WAIT = inspect.signature(gpiod.LineRequest.wait_edge_events)
_READ = inspect.signature(gpiod.LineRequest.read_edge_events)


class Pi:
    def __init__(self):
        self.clock = SimulatedClock()
        self.chip = EmulatedChip("ADS1298", Analog(), self.clock)
        self.chip.mode = 0
        self.labels = {"gpiochip0": "gpio-brcmstb@107d508500", "gpiochip4": "pinctrl-rp1"}
        self.spi_error = None
        self.spi_calls = []
        self.open_spi = 0
        self.requests = {}
        """What gpiod holds, by pin."""
        self.history = {}
        """Every state that each output pin has been in."""
        self.jumpers = {}
        """From an output pin to the pin that senses it."""


class SpiDev:
    __slots__ = ("_pi",)

    def __init__(self, pi):
        self._pi = pi

    def open(self, bus, device, /):
        self._pi.spi_calls.append(("open", (bus, device)))
        if self._pi.spi_error:
            raise self._pi.spi_error
        self._pi.open_spi += 1

    def close(self):
        self._pi.spi_calls.append(("close", ()))
        self._pi.open_spi -= 1

    def xfer2(self, *arguments):
        self._pi.spi_calls.append(("xfer2", arguments))
        return self._pi.chip.xfer2(*arguments)

    def _set_mode(self, mode):
        self._pi.chip.mode = mode

    mode = property(fset=_set_mode)


class Chip:
    def __init__(self, pi, *args, **kwargs):
        self._name = _OPEN_CHIP.bind(*args, **kwargs).arguments["path"].rsplit("/", 1)[-1]
        self._label = pi.labels[self._name]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def get_info(self):
        return gpiod.ChipInfo(self._name, self._label, 54)


class LineRequest:
    """An input that a jumper leads to gives that wire's edges, and any other gives those of DRDY."""

    def __init__(self, pi, *args, **kwargs):
        arguments = _REQUEST_LINES.bind(*args, **kwargs).arguments
        ((self.pin, self.settings),) = arguments["config"].items()
        self.path = arguments["path"]
        if self.pin in pi.requests:
            raise OSError(errno.EBUSY, "Device or resource busy")
        pi.requests[self.pin] = self
        self._pi = pi
        self.events = []
        if self.settings.direction is Direction.OUTPUT:
            self._record("high" if self.settings.output_value is Value.ACTIVE else "low")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        del self._pi.requests[self.pin]

    def wait_edge_events(self, *args, **kwargs):
        timeout = _WAIT.bind(self, *args, **kwargs).arguments["timeout"]
        assert timeout >= 0
        if self.settings.edge_detection is Edge.FALLING and self._pi.chip.wait_edge_events(timeout):
            for edge in self._pi.chip.read_edge_events():
                self.add(edge.timestamp_ns, edge.line_seqno, rose=False)
        return bool(self.events)

    def read_edge_events(self, *args, **kwargs):
        _READ.bind(self, *args, **kwargs)
        assert self.events, "the real call would block"
        events, self.events = self.events, []
        return events

    def get_value(self, line):
        return Value.ACTIVE if self._pi.history[line][-1] == "high" else Value.INACTIVE

    def set_value(self, line, value):
        assert (line, self.settings.direction) == (self.pin, Direction.OUTPUT)
        changed = value is not self.get_value(line)
        self._record("high" if value is Value.ACTIVE else "low")
        if changed and (sense := self._pi.requests.get(self._pi.jumpers.get(line))):
            sense.add(self._pi.clock.now_ns() + 40_000, 0, rose=value is Value.ACTIVE)

    def reconfigure_lines(self, config):
        self.settings = config[self.pin]
        assert self.settings.direction is Direction.INPUT
        self._record({Bias.PULL_UP: "pulled up", Bias.PULL_DOWN: "pulled down"}.get(self.settings.bias, "floating"))

    def _record(self, state):
        states = self._pi.history.setdefault(self.pin, [])
        if states[-1:] != [state]:
            states.append(state)

    def add(self, timestamp_ns, seqno, *, rose):
        kind = gpiod.EdgeEvent.Type.RISING_EDGE if rose else gpiod.EdgeEvent.Type.FALLING_EDGE
        self.events.append(gpiod.EdgeEvent(kind.value, timestamp_ns, self.pin, seqno, seqno))


@pytest.fixture
def pi(monkeypatch, tmp_path):
    pi = Pi()
    devices = tmp_path / "dev"
    devices.mkdir()
    for name in pi.labels:
        (devices / name).touch()
    monkeypatch.setattr(header, "DEVICES", devices)
    monkeypatch.setattr(pi_board, "SystemClock", lambda: pi.clock)
    monkeypatch.setattr(gpiod, "Chip", lambda *args, **kwargs: Chip(pi, *args, **kwargs))
    monkeypatch.setattr(gpiod, "request_lines", lambda *args, **kwargs: LineRequest(pi, *args, **kwargs))
    monkeypatch.setitem(sys.modules, "spidev", types.SimpleNamespace(SpiDev=lambda: SpiDev(pi)))
    monkeypatch.delenv("RUNTIME_DIRECTORY", raising=False)
    return pi
