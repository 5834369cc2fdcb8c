"""A chip on I2C whose registers are 16 bits wide, the high byte first."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C


class Registers:
    """A chip that is absent, or does not answer, raises `OSError`."""

    def __init__(self, i2c: "I2C", address: int) -> None:
        self._i2c, self._address = i2c, address

    def read(self, register: int) -> int:
        return int.from_bytes(self._i2c.readfrom_mem(self._address, register, 2), "big")

    def read_signed(self, register: int) -> int:
        return (self.read(register) ^ 0x8000) - 0x8000

    def write(self, register: int, value: int) -> None:
        self._i2c.writeto_mem(self._address, register, value.to_bytes(2, "big"))
