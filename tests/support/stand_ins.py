"""A Raspberry Pi for the real back ends to run on: stand-ins for spidev, gpiod's devices and lgpio.

Calls are checked against the real libraries. gpiod is always installed. spidev and lgpio are in the `pi` extra, and
where that is absent `test_pi_board.py` reports the comparison as skipped.
"""

import errno
import inspect
import sys
import types

import gpiod
import pytest
from gpiod.line import Edge
from gpiozero.pins.local import LocalPiFactory

from cotside_hw import header, pi_board
from cotside_hw.emulator import Analog, EmulatedChip, SimulatedClock

PI_5 = 0xC04170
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
        self.lgpio = Lgpio(self)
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
    """On a pin that a jumper leads to, it gives that wire's edges. On any other, those of DRDY."""

    def __init__(self, pi, *args, **kwargs):
        arguments = _REQUEST_LINES.bind(*args, **kwargs).arguments
        ((self.pin, self.settings),) = arguments["config"].items()
        self.path = arguments["path"]
        if self.pin in pi.requests:
            raise OSError(errno.EBUSY, "Device or resource busy")
        pi.requests[self.pin] = self
        self._pi = pi
        self.events = []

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

    def add(self, timestamp_ns, seqno, *, rose):
        kind = gpiod.EdgeEvent.Type.RISING_EDGE if rose else gpiod.EdgeEvent.Type.FALLING_EDGE
        self.events.append(gpiod.EdgeEvent(kind.value, timestamp_ns, self.pin, seqno, seqno))


class Lgpio:
    """The functions of lgpio that gpiozero calls for an output. `history` has each pin's every state."""

    SET_PULL_UP, SET_PULL_DOWN, SET_PULL_NONE = 32, 64, 128
    RISING_EDGE, FALLING_EDGE, BOTH_EDGES = 1, 2, 3
    error = type("error", (Exception,), {})

    def __init__(self, pi):
        self._pi = pi
        self.history = {}
        self.chips_open = []
        self.busy = set()

    def gpiochip_open(self, gpiochip):
        self.chips_open.append(gpiochip)
        return gpiochip

    def gpiochip_close(self, handle):
        self.chips_open.remove(handle)

    def gpio_claim_input(self, handle, gpio, lFlags=0):  # noqa: N803
        if gpio in self.busy:
            raise self.error("GPIO busy")
        self._set(gpio, {self.SET_PULL_UP: "pulled up", self.SET_PULL_DOWN: "pulled down"}.get(lFlags, "floating"))

    def gpio_claim_output(self, handle, gpio, level=0, lFlags=0):  # noqa: N803
        self._set(gpio, "high" if level else "low")

    def gpio_get_mode(self, handle, gpio):
        return 2 * (self.history[gpio][-1] in ("high", "low"))

    def gpio_read(self, handle, gpio):
        return int(self.history[gpio][-1] == "high")

    def gpio_write(self, handle, gpio, level):
        before = self.gpio_read(handle, gpio)
        self._set(gpio, "high" if level else "low")
        if level != before and (sense := self._pi.requests.get(self._pi.jumpers.get(gpio))):
            sense.add(self._pi.clock.now_ns() + 40_000, 0, rose=bool(level))

    def _set(self, gpio, state):
        states = self.history.setdefault(gpio, [])
        if states[-1:] != [state]:
            states.append(state)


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
    monkeypatch.setattr(LocalPiFactory, "_get_revision", lambda self: PI_5)
    monkeypatch.setitem(sys.modules, "spidev", types.SimpleNamespace(SpiDev=lambda: SpiDev(pi)))
    monkeypatch.setitem(sys.modules, "lgpio", pi.lgpio)
    monkeypatch.delenv("RUNTIME_DIRECTORY", raising=False)
    yield pi
    for bound_to_this_lgpio in ("gpiozero.pins.lgpio", "cotside_hw.lgpio_pins"):
        sys.modules.pop(bound_to_this_lgpio, None)
