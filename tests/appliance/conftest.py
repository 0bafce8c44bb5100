"""`make test-appliance` builds the machine, and names its folder in COTSIDE_MACHINE."""

import os
from pathlib import Path

import pytest

from tests.appliance.machine import Machine


@pytest.fixture(scope="session")
def built():
    assert "COTSIDE_MACHINE" in os.environ, "run these tests by `make test-appliance`"
    return Path(os.environ["COTSIDE_MACHINE"])


@pytest.fixture(scope="session")
def machine(built, tmp_path_factory):
    machine = Machine(built, tmp_path_factory.mktemp("machine"))
    try:
        machine.power_on()
        machine.until_working(within_s=180)
        machine.save("working")
        yield machine
    finally:
        machine.cut_power()


@pytest.fixture
def box(machine):
    """The machine as it was after its first boot: armed, triggering, and with no alarm."""
    machine.restore("working")
    return machine
