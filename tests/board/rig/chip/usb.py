"""The computer's end of the USB cable: rp2040py's serial host, with patience and flow control."""

from collections.abc import Callable

from rp2040py.usb.cdc import USBCDC

_ATTACH_NS = 200e6  # Assumption: a computer takes this long to debounce and reset a new device.


class UsbHost(USBCDC):
    def __init__(self, mcu, attached: Callable[[], None], printed: Callable[[bytes], None]) -> None:
        super().__init__(mcu.usb_ctrl)
        self.on_device_connected, self.on_serial_data = attached, printed
        self._typed = bytearray()
        self._room_bytes = 0
        self._attaching = mcu.clock.create_alarm(self.usb.reset_device)
        self.usb.on_usb_enabled = self.attach
        self.usb.on_endpoint_read = self._offered

    def attach(self) -> None:
        self._attaching.schedule(_ATTACH_NS)

    def detach(self) -> None:
        self._attaching.cancel()
        self.usb.on_usb_enabled = self.on_device_connected = self.on_serial_data = None

    def type(self, data: bytes) -> None:
        self._typed += data
        if self._typed and self._room_bytes:
            packet, self._room_bytes = self._typed[: self._room_bytes], 0
            del self._typed[: len(packet)]
            self.usb.endpoint_read_done(self._out_endpoint, packet)

    def _offered(self, endpoint: int, room_bytes: int) -> None:
        """rp2040py would answer at once with an empty packet, and so never let the chip sleep."""
        if endpoint == self._out_endpoint:
            self._room_bytes = room_bytes
            self.type(b"")
