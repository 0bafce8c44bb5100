"""Commands and registers of an ADS129x over SPI. Every write is read back."""

from collections.abc import Mapping
from typing import Final

from cotside_hw.board import Board, Steps, pause
from cotside_hw.errors import ChipError
from cotside_hw.models import READBACK_MASKS, Model, Register, Setup, identify

_RESET: Final = 0x06
_START: Final = 0x08
_STOP: Final = 0x0A
_SDATAC: Final = 0x11
_RDATA: Final = 0x12
_RREG: Final = 0x20
_WREG: Final = 0x40

REGISTER_HZ: Final = 500_000
"""The SPI clock for commands and registers. The datasheet allows 3.9 MHz, and one team found 2 MHz unreliable."""
_HOLD_US: Final = 3
"""CS stays low for four of the chip's clocks after the last bit."""
_LONGEST_READ_S: Final = 0.00015
"""Of registers, in one step. The caller may have a trigger pulse to end."""
_POWER_UP_S: Final = 0.15
_ID_TIMEOUT_S: Final = 1.5
"""How long to keep asking for the ID: the chip ignores commands until its VCAP1 capacitor has charged."""
_RESET_S: Final = 0.001
_REFERENCE_S: Final = 0.15
_LONGEST_CONVERSION_S: Final = 0.005


class Chip:
    """Made by `power_up`. It stays out of RDATAC mode, in which a read that straddles DRDY is torn."""

    def __init__(self, board: Board, model: Model, spi_hz: int, register_hz: int = REGISTER_HZ) -> None:
        self.board = board
        self.model = model
        self._spi_hz = spi_hz
        self._registers = _Registers(board, min(spi_hz, register_hz))
        self._expected: Mapping[Register, int] = {}
        # A tuple, since spidev overwrites a list with the answer, which the chip would then obey as opcodes.
        self._rdata = (_RDATA,) + (0,) * 3 * (1 + model.channels)

    @classmethod
    def power_up(cls, board: Board, spi_hz: int, register_hz: int = REGISTER_HZ) -> Steps["Chip"]:
        """Reset the chip, learn which it is and start its reference."""
        registers, clock = _Registers(board, min(spi_hz, register_hz)), board.clock
        give_up_ns = clock.now_ns() + _ID_TIMEOUT_S * 1e9
        while True:
            yield from pause(clock, _POWER_UP_S)
            registers.command(_SDATAC, _RESET)
            yield from pause(clock, _RESET_S)
            registers.command(_SDATAC)
            try:
                model = identify(registers.read(Register.ID)[0])
                break
            except ChipError:
                if clock.now_ns() > give_up_ns:
                    raise
        registers.expect(Register.CONFIG1, model.family.config1_at_reset, "after a reset")
        registers.write(Register.CONFIG3, model.reference_on())
        yield from pause(clock, _REFERENCE_S)
        return cls(board, model, spi_hz, register_hz)

    def configure(self, setup: Setup) -> Steps[int]:
        """Leaves the chip stopped. The result is how many registers were written and read back."""
        self.stop()
        self._expected = self.model.registers(setup)
        for register, value in self._expected.items():
            yield
            self._registers.write(register, value)
        yield from pause(self.board.clock, _LONGEST_CONVERSION_S)  # STOP lets a conversion finish.
        return len(self._expected)

    def start(self) -> None:
        if self.board.drdy.wait_edge_events(0):
            self.board.drdy.read_edge_events()
        self._registers.command(_START)

    def stop(self) -> None:
        self._registers.command(_STOP)

    def reset(self) -> None:
        """Stops the conversions, and takes the drive and the lead-off currents off the patient."""
        self._registers.command(_SDATAC, _RESET)

    def read_frame(self) -> bytes:
        """One dummy byte, three of status and three for each channel."""
        try:
            return bytes(self.board.spi.xfer2(self._rdata, self._spi_hz, _HOLD_US))
        except OSError as error:
            raise _transfer_failed(error) from None

    def sense_negative_inputs(self, *, on: bool) -> None:
        """Switch the lead-off currents of the N inputs, while the chip runs."""
        value = self._expected[Register.LOFF_SENSP] * on
        self._expected = {**self._expected, Register.LOFF_SENSN: value}
        self._registers.write(Register.LOFF_SENSN, value)

    def register_groups(self, seconds: float) -> list[range]:
        """The addresses of the configured registers, in runs that each take at most `seconds` to read, or one each."""
        most = max(1, int(seconds * self._registers.hz / 8) - 2)
        groups: list[range] = []
        for address in sorted(self._expected):
            start = groups.pop().start if groups and address < groups[-1].start + most else address
            groups.append(range(start, address + 1))
        return groups

    def verify_all_registers(self) -> Steps[None]:
        for addresses in self.register_groups(_LONGEST_READ_S):
            yield
            self.verify_registers(addresses)

    def verify_registers(self, addresses: range) -> None:
        """Raise unless the chip is still there, and these registers are as they were configured."""
        if self._first_difference(addresses) is None:
            return
        self._registers.command(_SDATAC)  # A chip that has reset is back in RDATAC, and hides its registers.
        chip_id, config1 = self._registers.read(Register.ID, 2)
        identify(chip_id)
        if config1 == self.model.family.config1_at_reset:
            raise ChipError("reset", "the registers are back at their defaults. Check the supply and the RESET pin")
        if (register := self._first_difference(addresses)) is not None:
            self._registers.expect(register, self._expected[register], "while running")

    def _first_difference(self, addresses: range) -> Register | None:
        found = dict(zip(addresses, self._registers.read(addresses.start, len(addresses)), strict=True))
        expected = self._expected.items()
        return next((name for name, value in expected if name in found and _differ(name, value, found[name])), None)


class _Registers:
    def __init__(self, board: Board, hz: int) -> None:
        self._spi = board.spi
        self.hz = hz

    def command(self, *opcodes: int) -> None:
        for opcode in opcodes:
            self._transfer(opcode)

    def read(self, first: int, count: int = 1) -> bytes:
        return self._transfer(_RREG | first, count - 1, *bytes(count))[2:]

    def write(self, register: Register, value: int) -> None:
        self._transfer(_WREG | register, 0, value)
        self.expect(register, value, "after it was written")

    def expect(self, register: Register, value: int, when: str) -> None:
        if _differ(register, value, found := self.read(register)[0]):
            raise ChipError(
                "readback",
                f"{register.name} reads 0x{found:02X} {when}, not 0x{value:02X}. "
                "Check DIN, SCLK and the ground wire, or lower register_hz",
            )

    def _transfer(self, *values: int) -> bytes:
        try:
            return bytes(self._spi.xfer2(values, self.hz, _HOLD_US))
        except OSError as error:
            raise _transfer_failed(error) from None


def _differ(register: Register, expected: int, found: int) -> bool:
    return bool((expected ^ found) & READBACK_MASKS.get(register, 0xFF))


def _transfer_failed(error: OSError) -> ChipError:
    return ChipError("stuck_bus", f"the kernel refused an SPI transfer ({error.strerror}). See dmesg")
