"""The broker's logins, and the files in which Mosquitto reads them.

A login is a file in the vault's `logins/`. It is named `ROLE-NAME`, as the user is, and holds the
password. A role is a file of ACL lines, in which `{name}` stands for NAME.
"""

import hashlib
import re
from base64 import b64encode
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote

from deploy.installer import certificates
from deploy.installer.errors import UsageError
from deploy.installer.places import DEPLOY
from deploy.installer.vault import Vault

CONTROLLER = "controller"
_LONGEST_FILE_NAME = 255
_ROUNDS = 101  # Mosquitto's own number. The passwords are too random to need more.


@dataclass(frozen=True)
class Login:
    role: str
    name: str

    @property
    def user(self) -> str:
        """An id may hold a colon, and a user may not. Escapes begin with =, which URLs keep."""
        return f"{self.role}-{quote(self.name, safe='').replace('%', '=')}"


class Logins:
    def __init__(self, vault: Vault) -> None:
        self._vault = vault
        self._role_folders = DEPLOY / "mosquitto/roles", vault.folder / "roles"

    @property
    def roles(self) -> list[str]:
        """Those that can be given. Logins are client ids, and `sunmesh-…` are the controller's."""
        names = {path.stem for folder in self._role_folders for path in folder.glob("*.acl")}
        return sorted(
            name for name in names - {CONTROLLER, "sunmesh"} if re.fullmatch(r"\w+", name)
        )

    def all(self) -> list[Login]:
        logins = []
        for path in sorted(self._vault.folder.glob("logins/[!.]*")):
            role, _, name = path.name.partition("-")
            login = Login(role, unquote(name.replace("=", "%")))
            if fault := self._fault(login) or (login.user != path.name and "is no login's file"):
                raise UsageError(f"{path}: {fault}; move it away")
            logins.append(login)
        return logins

    def password_file(self, login: Login) -> Path:
        return self._vault.folder / "logins" / login.user

    def add(self, login: Login) -> None:
        if fault := self._fault(login):
            raise UsageError(fault)
        self._password(login)

    def remove(self, login: Login) -> None:
        if login not in self.all():
            raise UsageError(f"There is no {login.role} {login.name!r}; `list` shows the logins")
        self._vault.machine.remove(self.password_file(login))

    def controller_pem(self) -> str:
        return self._vault.secret("controller.pem", lambda: certificates.for_client(CONTROLLER))

    def broker_pem(self, host: str) -> str:
        certificates.alternative_name(host)
        return self._vault.secret(f"broker-{host}.pem", lambda: certificates.for_broker(host))

    def access_files(self) -> dict[str, str]:
        """The text of Mosquitto's `passwords` and `acl`."""
        logins = self.all()
        sections = [self._section(CONTROLLER, CONTROLLER, "")]
        sections += [self._section(login.user, login.role, login.name) for login in logins]
        return {
            "passwords": "".join(_hashed(login.user, self._password(login)) for login in logins),
            "acl": "\n".join(["# Generated from the logins and their roles.\n", *sections]),
        }

    def _password(self, login: Login) -> str:
        return self._vault.password(f"logins/{login.user}")

    def _fault(self, login: Login) -> str | None:
        role, name = login.role, login.name
        if role not in self.roles:
            return f"{role!r} is no role; choose from {', '.join(self.roles)}"
        is_plain = name.isprintable() and name == name.strip() and not set(name) & set("/+#\\")
        if not (is_plain and 1 <= len(name) <= 64):
            return (
                f"{name!r} is no name: like a node's id, it has 1 to 64 printable characters, "
                "without /, +, #, \\ or a space at either end"
            )
        if len(login.user) > _LONGEST_FILE_NAME:
            return f"{name!r} is too long for a login; use fewer characters beyond ASCII"
        return None

    def _section(self, user: str, role: str, name: str) -> str:
        lines = [f"user {user}"]
        for path in (folder / f"{role}.acl" for folder in self._role_folders):
            for line in path.read_text().splitlines() if path.exists() else ():
                if re.fullmatch(r"topic (read|write|readwrite|deny) \S.*", line):
                    lines.append(line.replace("{name}", name))
                elif line.strip() and not line.startswith("#"):
                    form = "topic read|write|readwrite|deny TOPIC"
                    raise UsageError(f"{path}: {line!r}: write `{form}`")
        return "\n".join(lines) + "\n"


def _hashed(user: str, password: str) -> str:
    """As mosquitto_passwd would, but with a salt that is the same at every run."""
    salt = hashlib.sha256(user.encode()).digest()[:12]
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"{user}:$7${_ROUNDS}${b64encode(salt).decode()}${b64encode(digest).decode()}\n"
