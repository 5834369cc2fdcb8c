import pytest

from sunmesh.radio.key_file import load_keyring
from sunmesh.site.loading import load_site
from tests.samples import diamond_text, sunmesh, sunmesh_json

RADIO = '[radio]\nmodem = "rylr998"\nregion = "eu868"\n[defaults]\ncapacity_j = 9000\n'
SITE = f"""# The lab's roof.
name = "roof"
{RADIO}
[nodes]
gw = {{ mains = true, sink = true }}  # In the lift shaft.
"""


@pytest.fixture
def site_file(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def keyring_of(site_file):
    return load_keyring(load_site(site_file))


def test_adding_makes_an_id_and_a_key_that_only_the_owner_can_read(site_file):
    said = [sunmesh("node", "add", site_file, *name) for name in ([], ["hedge 1"], [], ["mote-1"])]
    assert list(load_site(site_file).nodes) == ["gw", "mote-1", "hedge 1", "mote-2"]
    assert site_file.read_text().startswith(SITE)
    keyring = keyring_of(site_file)
    assert [node.address for node in keyring.nodes.values()] == [0, 1, 2, 3]
    assert len({node.key for node in keyring.nodes.values()}) == 4
    assert (site_file.parent / "state" / "keys.json").stat().st_mode & 0o777 == 0o600

    listed = sunmesh_json("node", "list", site_file)["nodes"]
    assert listed["hedge 1"] == {"role": "mote", "via": "mesh", "address": 2, "flashes": 0}
    shown = "".join(each.stdout + each.stderr for each in said) + repr(keyring)
    assert not any(
        node.key.hex() in shown or repr(node.key) in shown for node in keyring.nodes.values()
    )


def test_a_removed_motes_links_and_key_go_and_its_address_is_not_reused(site_file):
    site_file.write_text(
        diamond_text(tables=RADIO + '[[flows]]\nsource = "c"\n[[flows]]\nsource = "a"')
    )
    sunmesh_json("node", "add", site_file, "c")
    sunmesh_json("node", "remove", site_file, "c")
    site = load_site(site_file)
    assert (site.links, [flow.source for flow in site.flows]) == ((("gw", "a"), ("gw", "b")), ["a"])
    assert "c" not in keyring_of(site_file).nodes
    assert sunmesh_json("node", "add", site_file, "b")["address"] == 2


def test_removing_a_table_keeps_the_comment_above_the_next(site_file):
    nodes = "[nodes.a]\nshade = 0.5\n\n# On the chimney.\n[nodes.b]\n"
    flows = '[[flows]]\nsource = "a"\n\n# The one that matters.\n[[flows]]\nsource = "b"\n'
    site_file.write_text(SITE + nodes + flows)
    sunmesh_json("node", "remove", site_file, "a")
    text = site_file.read_text()
    assert ("shade" in text, "# The one that matters.\n" in text) == (False, True)
    assert "# On the chimney.\n[nodes.b]\n" in text


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("add site.toml a/b", "cannot be part of an id"),
        ("remove site.toml gw", "left as it was"),
        ("remove site.toml g", "did you mean gw?"),
        ("flash site.toml gw --port x", "a sink's rylr998 is not flashed"),
        ("flash site.toml mote-1 --port nowhere", "--port: there is no nowhere"),
        ("flash site.toml mote-1 --port . --sensors site.toml", "site.toml: line"),
    ],
)
def test_a_mistake_is_explained_and_changes_nothing(site_file, arguments, complaint):
    sunmesh_json("node", "add", site_file)
    before = site_file.read_text(), keyring_of(site_file)
    done = sunmesh("node", *arguments.split(), cwd=site_file.parent)
    assert (done.returncode, complaint in done.stderr) == (2, True), done.stderr
    assert (site_file.read_text(), keyring_of(site_file)) == before
