"""`Storage` as two files, `boots.0` and `boots.1`."""

from errno import ENOENT


class Files:
    def read(self, number: int) -> bytes:
        try:
            with open(f"boots.{number}", "rb") as file:  # noqa: PTH123
                return file.read()
        except OSError as error:
            # To take unreadable flash for new would start the boot numbers again, under one key.
            if error.errno != ENOENT:
                raise
            return b""

    def write(self, number: int, record: bytes) -> None:
        with open(f"boots.{number}", "wb") as file:  # noqa: PTH123
            file.write(record)
