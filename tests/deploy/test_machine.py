from deploy.installer.machine import File, Machine


def converge(machine, folder):
    machine.folder(folder / "closed", 0o700)
    machine.put(File(folder / "closed/secret", b"new", 0o600))
    machine.fill(folder / "boards", [File(folder / "boards/one", b"1")])
    machine.link(folder / "current", folder / "boards")
    machine.remove(folder / "old")
    return machine.changes


def test_a_dry_run_foretells_the_first_run_and_the_second_does_nothing(tmp_path, capsys):
    (tmp_path / "old/inner").mkdir(parents=True)
    assert converge(Machine(dry_run=True), tmp_path) == 5
    assert [path.name for path in tmp_path.iterdir()] == ["old"]
    foretold = capsys.readouterr().out
    converge(Machine(), tmp_path)
    assert capsys.readouterr().out == foretold.replace("would ", "")
    assert converge(Machine(), tmp_path) == 0


def test_what_has_drifted_is_put_right(tmp_path):
    converge(Machine(), tmp_path)
    (tmp_path / "closed/secret").chmod(0o644)
    (tmp_path / "boards/withdrawn").touch()
    assert converge(Machine(), tmp_path) == 2
    assert (tmp_path / "closed/secret").stat().st_mode & 0o777 == 0o600
    assert [path.name for path in (tmp_path / "current").iterdir()] == ["one"]


def test_nothing_is_written_or_removed_through_a_link(tmp_path):
    (other := tmp_path / "other").mkdir()
    (other / "file").write_text("theirs")
    (tmp_path / "old").symlink_to(other)
    (tmp_path / "closed").mkdir()
    (tmp_path / "closed/secret").symlink_to(other / "file")
    converge(Machine(), tmp_path)
    assert (other / "file").read_text() == "theirs"
