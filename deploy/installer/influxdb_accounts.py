"""InfluxDB 1's database, retention and users, as statements and as a check on a running server."""

import json
import time
from base64 import b64encode
from contextlib import closing
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from typing import Any
from urllib.parse import urlencode

from deploy.installer.errors import InstallError
from deploy.installer.vault import Vault

DATABASE = "sunmesh"
ADMIN, WRITER, READER = "admin", "gateway", "grafana"
SHORTEST_RETENTION_DAYS = 7  # Data expires a shard at a time, and a shard holds a week.

_GRANTS = {WRITER: "WRITE", READER: "READ"}


class RefusedError(InstallError):
    pass


@dataclass(frozen=True)
class Accounts:
    passwords: dict[str, str]
    retention_days: int

    def statements(self) -> list[str]:
        """They may be run again. Then only CREATE USER can fail, and SET PASSWORD mends that."""
        lines = []
        for user, password in self.passwords.items():
            rights = " WITH ALL PRIVILEGES" if user == ADMIN else ""
            lines.append(f"CREATE USER \"{user}\" WITH PASSWORD '{password}'{rights}")
            lines.append(f"SET PASSWORD FOR \"{user}\" = '{password}'")
        return [
            *lines,
            f'CREATE DATABASE "{DATABASE}"',
            f'ALTER RETENTION POLICY "autogen" ON "{DATABASE}" '
            f"DURATION {self.retention_days}d SHARD DURATION {SHORTEST_RETENTION_DAYS}d DEFAULT",
            *(f'GRANT {right} ON "{DATABASE}" TO "{user}"' for user, right in _GRANTS.items()),
        ]


def accounts_in(vault: Vault, retention_days: int) -> Accounts:
    passwords = {user: vault.password(f"influxdb-{user}") for user in (ADMIN, WRITER, READER)}
    return Accounts(passwords, retention_days)


class LocalServer:
    def __init__(self, port: int, accounts: Accounts) -> None:
        self._port, self._accounts = port, accounts

    def answers_within(self, patience_s: float) -> bool:
        deadline_s = time.monotonic() + patience_s
        while True:
            try:
                return self._request("GET", "/ping")[0] == HTTPStatus.NO_CONTENT
            except InstallError:
                if time.monotonic() >= deadline_s:
                    return False
                time.sleep(0.2)

    def has_accounts(self) -> bool:
        policy = ["autogen", f"{self._accounts.retention_days * 24}h0m0s"]
        try:
            policies = self._query(f'SHOW RETENTION POLICIES ON "{DATABASE}"')
            return policy in [row[:2] for row in policies] and all(
                [DATABASE, right] in self._query(f'SHOW GRANTS FOR "{user}"') and self._admits(user)
                for user, right in _GRANTS.items()
            )
        except RefusedError:
            return False

    def make_accounts(self) -> None:
        for statement in self._accounts.statements():
            try:
                self._query(statement)
            except RefusedError as error:
                if "user already exists" not in str(error):
                    raise

    def _admits(self, user: str) -> bool:
        return self._post(user, "SHOW DATABASES")[0] != HTTPStatus.UNAUTHORIZED

    def _query(self, statement: str) -> list[list[Any]]:
        status, body = self._post(ADMIN, statement)
        if status == HTTPStatus.UNAUTHORIZED:
            raise RefusedError(
                f"InfluxDB does not take the password of {ADMIN}; write the one that it has into "
                f"the file influxdb-{ADMIN}"
            )
        answer = json.loads(body)
        result = answer.get("results", [answer])[0]
        if "error" in result:
            raise RefusedError(f"InfluxDB refuses: {result['error']}")
        return [row for series in result.get("series", []) for row in series.get("values", [])]

    def _post(self, user: str, statement: str) -> tuple[int, bytes]:
        login = b64encode(f"{user}:{self._accounts.passwords[user]}".encode()).decode()
        headers = {
            "Authorization": f"Basic {login}",
            "Content-Type": "application/x-www-form-urlencoded",
        }
        return self._request("POST", "/query", urlencode({"q": statement}), headers)

    def _request(self, *request: Any) -> tuple[int, bytes]:
        """Not with urllib, which would send the passwords through a proxy if one is set."""
        try:
            with closing(HTTPConnection("127.0.0.1", self._port, timeout=60)) as connection:
                connection.request(*request)
                response = connection.getresponse()
                return response.status, response.read()
        except (OSError, HTTPException) as error:
            raise InstallError(f"InfluxDB on port {self._port} does not answer: {error}") from None
