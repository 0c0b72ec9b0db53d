import itertools
import signal
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pytest

from geoalloc import OutputError, read_plan
from geoalloc.outputs.files.staging import publish, together
from tests.outputs.made_up import make_plan


def snapshot(folder):
    return {file.name: file.is_file() and file.read_bytes() for file in folder.iterdir()}


def test_no_old_layer_or_sidecar_survives(tmp_path):
    make_plan(3).to_file(tmp_path / "plan.gpkg")
    make_plan(3).regions.to_file(tmp_path / "plan.gpkg", layer="old")
    make_plan(3).to_file(tmp_path / "plan.shp")
    for stale in (
        "plan.gpkg-wal",
        "plan.gpkg-shm",
        "plan_regions.qix",
        "plan_facilities.SBN",
        "plan_notes.txt",
    ):
        (tmp_path / stale).write_text("old")
    plan = make_plan(5, crs=None)  # which writes no .prj
    written = [
        file for name in ("plan.gpkg", "plan.shp") for file in plan.to_file(tmp_path / name, overwrite=True)
    ]
    assert set(tmp_path.iterdir()) == {*written, tmp_path / "plan_notes.txt"}
    assert "old" not in gpd.list_layers(tmp_path / "plan.gpkg")["name"].tolist()
    assert read_plan(tmp_path / "plan.shp").regions.crs is None


@pytest.mark.skipif(sys.platform == "win32", reason="permission bits are POSIX")
def test_a_file_has_the_usual_permissions_or_those_of_the_one_it_replaces(tmp_path):
    path, usual = tmp_path / "a.csv", tmp_path / "usual"
    usual.touch()
    publish(path, {path: b"1"})
    assert path.stat().st_mode == usual.stat().st_mode
    path.chmod(0o600)
    publish(path, {path: b"2"})
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("fault", [KeyboardInterrupt, PermissionError])
@pytest.mark.parametrize("just_after", [False, True])
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("a.gpkg", ["a.gpkg", "a.gpkg-wal"], ["a.gpkg"]),
        (
            "a.shp",
            ["a_regions.shp", "a_regions.qix", "a.shp.json"],
            ["a_regions.shp", "a_regions.prj", "a.shp.json"],
        ),
        ("a.shp", [], ["a_regions.shp", "a.shp.json"]),
    ],
)
def test_a_fault_at_any_rename_leaves_all_the_old_or_all_the_new(name, old, new, just_after, fault, tmp_path):
    rename = Path.replace
    for step in range(len(new) + len(old) - (name == "a.gpkg")):
        folder, calls = tmp_path / str(step), itertools.count()
        folder.mkdir()
        for file in old:
            (folder / file).write_bytes(b"old")

        def falter(source, target, calls=calls, step=step):
            if next(calls) != step:
                return rename(source, target)
            if just_after:
                rename(source, target)
            raise fault

        with pytest.MonkeyPatch.context() as patch, pytest.raises((KeyboardInterrupt, OutputError)):
            patch.setattr(Path, "replace", falter)
            publish(folder / name, {folder / file: b"new" for file in new})
        assert snapshot(folder) in (dict.fromkeys(old, b"old"), dict.fromkeys(new, b"new"))


@pytest.mark.parametrize("step", range(4))
def test_outputs_written_together_are_taken_back_together(step, tmp_path, monkeypatch):
    paths, rename, calls = [tmp_path / "a.gpkg", tmp_path / "a.html"], Path.replace, itertools.count()
    for path in paths:
        path.write_bytes(b"old")

    def falter(source, target):
        if next(calls) == step:
            raise PermissionError(13, "In use")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", falter)
    with pytest.raises(OutputError, match=rf"{paths[step % 2].name}: In use"), together():
        for path in paths:
            publish(path, {path: b"new"})
    assert snapshot(tmp_path) == {"a.gpkg": b"old", "a.html": b"old"}


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".zip", ".geojson"])
def test_a_disk_that_fills_at_any_point_leaves_the_earlier_files(suffix, tmp_path):
    resource = pytest.importorskip("resource")
    path, plan = tmp_path / f"plan{suffix}", make_plan(40)
    plan.regions["geometry"] = plan.regions.segmentize(100)
    needed = max(file.stat().st_size for file in plan.to_file(path))
    make_plan(3).to_file(path, overwrite=True)
    before, limits = snapshot(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    for share in (0.01, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.9999):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * needed), limits[1]))
        try:
            with pytest.raises(OutputError, match=r"Cannot write .*plan"):
                plan.to_file(path, overwrite=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert snapshot(tmp_path) == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGKILL")
def test_a_kill_while_writing_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "plan.gpkg"
    path.write_bytes(b"old")
    code = (
        "import os, pathlib, signal, sys; from geoalloc.outputs.files.staging import publish;"
        "os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL);"
        "path = pathlib.Path(sys.argv[1]); publish(path, {path: b'new'})"
    )
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == -signal.SIGKILL
    assert path.read_bytes() == b"old"
