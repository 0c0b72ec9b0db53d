"""Writing under the rules of Windows, rebuilt here so that they are tested on any system."""

import os
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from geoalloc import OutputError
from geoalloc.outputs.files.destination import check_destination
from geoalloc.outputs.files.staging import publish


def test_no_file_is_born_in_a_folder_that_only_its_owner_can_open(tmp_path, monkeypatch):
    """Python turns the mode 0o700 into an access list, which files inherit and keep when they move."""
    mkdir, modes = os.mkdir, []
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.append(mode) or mkdir(path, mode))
    publish(tmp_path / "a.csv", {tmp_path / "a.csv": b"1"})
    assert 0o700 not in modes and (tmp_path / "a.csv").read_bytes() == b"1"


@pytest.mark.parametrize(
    "write",
    [
        lambda path: check_destination(path, overwrite=True, inputs=[]),
        lambda path: publish(path, {path: b"1"}),
    ],
    ids=["check", "publish"],
)
def test_a_folder_that_denies_access_is_asked_once(write, tmp_path, monkeypatch):
    """os.access calls such a folder writable, so tempfile would try one name after another."""
    tries = []

    def deny(*call):
        tries.append(call)
        assert len(tries) == 1
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch, pytest.raises(OutputError, match="Access is denied"):
        patch.setattr(os, "open", deny)
        patch.setattr(os, "mkdir", deny)
        patch.setattr(Path, "mkdir", deny)  # which in Python 3.10 does not look os.mkdir up
        patch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
        write(tmp_path / "a.gpkg")


@pytest.mark.parametrize(("name", "held"), [("a.gpkg", "a.gpkg"), ("a.shp", "a_facilities.dbf")])
def test_an_output_that_is_open_elsewhere_is_refused_before_the_work(name, held, tmp_path, monkeypatch):
    rename = Path.rename

    def rename_unless_open(source, target):
        if source.name == held and not stream.closed:
            raise PermissionError(13, "The file is being used by another process")
        return rename(source, target)

    if sys.platform != "win32":
        monkeypatch.setattr(Path, "rename", rename_unless_open)
    with (tmp_path / held).open("w") as stream, pytest.raises(OutputError, match=f"{held} is open in"):
        check_destination(tmp_path / name, overwrite=True, inputs=[])
    check_destination(tmp_path / name, overwrite=True, inputs=[])
    assert [file.name for file in tmp_path.iterdir()] == [held]


def test_a_failed_write_restores_names_in_their_own_letter_case(tmp_path, monkeypatch):
    exists, replace = Path.exists, Path.replace

    def in_any_case(path):
        twins = (each for each in path.parent.iterdir() if each.name.lower() == path.name.lower())
        return next(twins, path)

    def replace_unless_new(source, target):
        if source.parent.name == "new":
            raise PermissionError(13, "In use")
        return replace(in_any_case(source), target)

    names = {"a_regions.shp", "a_regions.qix", "A_Facilities.SHP"}
    for name in names:
        (tmp_path / name).write_bytes(b"old")
    with monkeypatch.context() as patch, pytest.raises(OutputError, match="In use"):
        patch.setattr(Path, "exists", lambda path: exists(in_any_case(path)))
        patch.setattr(Path, "replace", replace_unless_new)
        publish(tmp_path / "a.shp", {tmp_path / "a_regions.shp": b"new", tmp_path / "a.shp.json": b"new"})
    assert {file.name for file in tmp_path.iterdir()} == names


def test_a_name_that_is_too_long_is_refused_though_it_merely_does_not_exist(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "exists", lambda path: False)
    monkeypatch.setattr(Path, "is_symlink", lambda path: False)
    with pytest.raises(OutputError, match="too long"):
        check_destination(tmp_path / f"{'a' * 250}.shp", overwrite=True, inputs=[])
