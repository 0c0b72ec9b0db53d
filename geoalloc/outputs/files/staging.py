"""Put finished files in place all at once, or leave the earlier ones as they were."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from geoalloc.errors import OutputError
from geoalloc.outputs.files.destination import present_files, reason, scratch_name

Outputs = dict[Path, Mapping[Path, bytes]]

_held: ContextVar[Outputs | None] = ContextVar("held", default=None)


def publish(path: Path, contents: Mapping[Path, bytes]) -> list[Path]:
    """Write the files that make up the output `path`, remove its stale sidecars, and return the files."""
    if (held := _held.get()) is None:
        _put_in_place({path: contents})
    else:
        held[path] = contents
    return list(contents)


@contextmanager
def together() -> Iterator[None]:
    """Hold back what is published within, so that all of it is written at the end, or none."""
    held: Outputs = {}
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)
    _put_in_place(held)


class _Stage:
    """Where an output's new files wait, and its earlier ones step aside."""

    def __init__(self, path: Path, files: list[Path]) -> None:
        self.path, self.files = path, files
        # Beside the output, because only a rename within one disk is atomic.
        self.folder = scratch_name(path.parent)
        # Not mkdtemp: on Windows its files would stay private to their owner after the rename.
        self.folder.mkdir()
        self.new, self.old = self.folder / "new", self.folder / "old"

    def fill(self, contents: Mapping[Path, bytes]) -> None:
        self.new.mkdir()
        self.old.mkdir()
        for file, content in contents.items():
            _write_through(self.new / file.name, content)
            if file.exists():
                with suppress(OSError):  # Some disks have no permissions.
                    shutil.copymode(file, self.new / file.name)

    def move_out(self, spared: list[Path]) -> None:
        for file in reversed(present_files(self.path)):
            if file not in spared:
                file.replace(self.old / file.name)

    def move_in(self) -> None:
        for file in self.files:
            (self.new / file.name).replace(file)

    def move_back(self) -> None:
        for file in self.files:
            if not (self.new / file.name).exists():
                file.unlink()
        for file in list(self.old.iterdir()):
            file.replace(self.path.with_name(file.name))


def _put_in_place(outputs: Outputs) -> None:
    stages: list[_Stage] = []
    try:
        for path, contents in outputs.items():
            with _writing(path):
                stages.append(_Stage(path, list(contents)))
                stages[-1].fill(contents)
        _swap(stages)
    finally:
        for stage in stages:
            # Earlier files that could not be moved back must outlive the stage.
            shutil.rmtree(stage.new if any(stage.old.glob("*")) else stage.folder, ignore_errors=True)


def _swap(stages: list[_Stage]) -> None:
    """Move the earlier files out and then the new ones in, so that two plans' files never mix."""
    files = [file for stage in stages for file in stage.files]
    try:
        for stage in stages:
            with _writing(stage.path):
                # A lone file replaces its forerunner in one step, and its name is never empty.
                stage.move_out(spared=files if len(files) == 1 else [])
        for stage in stages:
            with _writing(stage.path):
                stage.move_in()
    finally:
        unfinished = any(any(stage.new.iterdir()) for stage in stages)
        for stage in stages:
            if unfinished:
                with _writing(stage.path):
                    stage.move_back()
            else:
                shutil.rmtree(stage.old, ignore_errors=True)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = "Close it in other programs" if isinstance(error, PermissionError) else "Free some space"
        raise OutputError(
            f"Cannot write {path}: {reason(error)}. {advice}, or choose another folder."
        ) from error


def _write_through(file: Path, content: bytes) -> None:
    with file.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
