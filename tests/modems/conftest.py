import contextlib

import pytest
import serial

from tests.modems.ether import Ether


@pytest.fixture
def ether():
    with Ether() as ether:
        yield ether


@pytest.fixture
def connect(ether):
    """Opens a modem's port, until the test ends."""
    with contextlib.ExitStack() as ports:
        yield lambda modem: ports.enter_context(serial.Serial(str(modem.path), 115200, timeout=5))
