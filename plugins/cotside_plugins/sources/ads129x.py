"""A patient, through an ADS129x board on a Raspberry Pi's header."""

import contextlib
from typing import Annotated

from pydantic import AfterValidator

from cotside.api import Channel, CotsideError, Device, Role, param
from cotside_hw.board import Board
from cotside_hw.header import free_pin
from cotside_hw.pi_board import open_board
from cotside_plugins.sources.front_end import FrontEndParams, FrontEndSource

_NAMES: dict[Role, str] = {"emg": "EMG", "ecg": "ECG", "intercostal": "Intercostal", "reference": "Ref", "unused": "Ch"}


class Ads129xParams(FrontEndParams):
    roles: tuple[Role, ...] = param(("emg",), "What each channel carries, from channel 1 on; the rest are powered down")
    labels: tuple[str, ...] = param((), "A name for each channel, in place of its role and number")
    spi_bus: int = param(0, "X in /dev/spidevX.Y", ge=0, le=10)
    chip_select: int = param(0, "Y in /dev/spidevX.Y", ge=0, le=2)
    drdy_pin: Annotated[int, AfterValidator(free_pin)] = param(25, "The pin of DRDY, by its BCM number", ge=0, le=27)


class Ads129x(FrontEndSource[Ads129xParams]):
    """An ADS1294, 1296, 1298, their R variants or an ADS1299, on SPI."""

    reads_patient = True
    pin_params = ("drdy_pin",)
    cmrr_file = "cmrr.json"

    def __init__(self, params: Ads129xParams, device: Device) -> None:
        labels = params.labels or [f"{_NAMES[role]}{n}" for n, role in enumerate(params.roles, 1)]
        if not len(labels) == len(set(labels) - {""}) == len(params.roles):
            raise CotsideError(f"source.labels must give each of the {len(params.roles)} channels a name of its own.")
        super().__init__(params, device, [Channel(*each) for each in zip(labels, params.roles, strict=True)])

    def board(self) -> contextlib.AbstractContextManager[Board]:
        return open_board(bus=self.params.spi_bus, chip_select=self.params.chip_select, drdy_pin=self.params.drdy_pin)
