"""`sunmesh-login`. Compose's `setup.sh` has the same actions."""

import os
from argparse import ArgumentParser, Namespace
from typing import Any

from deploy.installer import mosquitto
from deploy.installer.errors import InstallError, reported
from deploy.installer.lock import sole_installer
from deploy.installer.logins import Login, Logins
from deploy.installer.machine import Machine
from deploy.installer.places import ADMIN
from deploy.installer.vault import Vault


def add_actions(actions: Any) -> None:
    for action, text in (("add", "make a login and its password"), ("remove", "end a login")):
        parser = actions.add_parser(action, help=text)
        parser.add_argument("role", help="such as mote, bridge, operator or viewer")
        parser.add_argument("name", help="a mote's or sink's id; for other roles, any name")
    actions.add_parser("list", help="show the logins")
    actions.add_parser("apply", help="take up changed roles and passwords")


def act(logins: Logins, arguments: Namespace) -> None:
    """The caller then gives the logins to its broker, unless they were only listed."""
    if arguments.action == "list":
        for login in logins.all():
            print(f"{login.role:12} {login.name:24} {logins.password_file(login)}")
    elif arguments.action == "add":
        logins.add(login := Login(arguments.role, arguments.name))
        print(f"The user is {login.user}, and the password is in {logins.password_file(login)}")
    elif arguments.action == "remove":
        logins.remove(Login(arguments.role, arguments.name))


def main() -> None:
    parser = ArgumentParser("sunmesh-login", description="The logins of this computer's Mosquitto.")
    add_actions(parser.add_subparsers(dest="action", required=True))
    arguments = parser.parse_args()
    with reported():
        if os.geteuid():
            raise InstallError("Only root may see the logins; run this with sudo")
        with sole_installer():
            vault = Vault(Machine(), ADMIN)
            act(Logins(vault), arguments)
            if arguments.action != "list":
                mosquitto.apply_logins(vault)


if __name__ == "__main__":
    main()
