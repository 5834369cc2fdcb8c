"""A closed folder of secrets. Each is generated when it is first needed, and then kept."""

import secrets
from collections.abc import Callable
from pathlib import Path

from deploy.installer.errors import UsageError
from deploy.installer.machine import File, Machine


class Vault:
    def __init__(self, machine: Machine, folder: Path) -> None:
        self.machine, self.folder = machine, folder

    def secret(self, name: str, generate: Callable[[], str]) -> str:
        path = self.folder / name
        if path.exists():
            return path.read_text()
        self.machine.folder(self.folder, 0o700)
        text = "made in a real run\n" if self.machine.dry_run else generate()
        self.machine.put(File(path, text.encode(), 0o600))
        return text

    def password(self, name: str) -> str:
        password = self.secret(name, lambda: f"{secrets.token_hex(16)}\n").strip()
        # One may have been put there by hand. It goes into queries and environment files as it is.
        if not password or not password.isprintable() or set(password) & set("'\"\\$#"):
            raise UsageError(
                f"{self.folder / name}: a password is one line without quotes, \\, $ or #; "
                "delete the file to get a new one"
            )
        return password
