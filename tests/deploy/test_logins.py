import re
from urllib.parse import unquote, urlsplit

import pytest

from deploy.installer.errors import UsageError
from deploy.installer.logins import Login, Logins
from deploy.installer.machine import Machine
from deploy.installer.vault import Vault


@pytest.fixture
def logins(tmp_path):
    (tmp_path / "roles").mkdir()
    return Logins(Vault(Machine(), tmp_path))


@pytest.mark.parametrize("name", ["", "#", "+", "a/b", "a\ntopic write #", " a", "a\\", "x" * 65])
def test_a_name_cannot_widen_its_acl(logins, name):
    with pytest.raises(UsageError, match="is no name"):
        logins.add(Login("mote", name))
    assert logins.all() == []


@pytest.mark.parametrize("name", ["..", "a-b", "50%41", "a=41", "{name}", "$(id) 'x'", "桜" * 27])
def test_any_id_of_a_node_stays_itself(logins, name):
    logins.add(Login("mote", name))
    assert logins.all() == [Login("mote", name)]
    user = Login("mote", name).user
    assert unquote(urlsplit(f"mqtt://{user}@host").username) == user
    assert f"topic write sunmesh/+/nodes/{name}/telemetry\n" in logins.access_files()["acl"]


def test_a_name_too_long_for_a_file_is_refused(logins):
    with pytest.raises(UsageError, match="too long"):
        logins.add(Login("mote", "桜" * 28))


@pytest.mark.parametrize("role", ["controller", "sunmesh", "../mote", "moth"])
def test_no_login_can_have_the_controllers_rights_or_ids(logins, tmp_path, role):
    (tmp_path / "roles/sunmesh.acl").write_text("topic read x\n")
    with pytest.raises(UsageError, match="is no role; choose from bridge"):
        logins.add(Login(role, "site-controller"))


def test_adding_a_login_again_keeps_its_password(logins):
    logins.add(login := Login("viewer", "wall"))
    before = logins.access_files()
    logins.add(login)
    assert logins.access_files() == before
    assert logins.password_file(login).stat().st_mode & 0o777 == 0o600
    assert logins.password_file(login).read_text().strip() not in before["passwords"]


def test_the_owners_roles_add_to_the_shipped_ones(logins, tmp_path):
    (tmp_path / "roles/controller.acl").write_text("# Another prefix.\n\ntopic write ha/#\n")
    (tmp_path / "roles/camera.acl").write_text("topic write cameras/{name}\n")
    logins.add(Login("camera", "gate"))
    controller, camera = logins.access_files()["acl"].split("user ")[1:]
    assert {"topic write ha/#", "topic readwrite sunmesh/#"} <= set(controller.splitlines())
    assert camera == "camera-gate\ntopic write cameras/gate\n"


@pytest.mark.parametrize("line", ["pattern write a/%u", "user other", "topic raed a"])
def test_a_role_cannot_reach_other_users_or_stop_the_broker(logins, tmp_path, line):
    (tmp_path / "roles/controller.acl").write_text(line)
    with pytest.raises(UsageError, match=re.escape(f"controller.acl: {line!r}")):
        logins.access_files()


def test_a_stray_file_or_a_password_that_is_no_plain_text_is_named(logins):
    logins.add(login := Login("mote", "a"))
    logins.password_file(login).write_text("it's\n")
    with pytest.raises(UsageError, match="mote-a: a password is one line"):
        logins.access_files()
    logins.password_file(login).with_name("notes").touch()
    with pytest.raises(UsageError, match="notes: 'notes' is no role"):
        logins.all()


def test_removing_a_login_that_is_not_there_says_so(logins):
    with pytest.raises(UsageError, match="There is no mote 'a'"):
        logins.remove(Login("mote", "a"))
