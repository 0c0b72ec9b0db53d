"""Put finished files in place all at once, or leave the earlier ones as they were."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from geoalloc.errors import OutputError
from geoalloc.outputs.destination import claimed_files, reason


def publish(path: Path, contents: Mapping[Path, bytes]) -> list[Path]:
    """Write the files that make up the output `path`, remove its stale sidecars, and return the files."""
    try:
        # Beside the output, because only a rename within one disk is atomic.
        stage = Path(tempfile.mkdtemp(prefix=".geoalloc-", dir=path.parent))
        new, old = stage / "new", stage / "old"
        try:
            new.mkdir()
            old.mkdir()
            for file, content in contents.items():
                _write_through(new / file.name, content)
            _swap(list(contents), claimed_files(path), new, old)
            shutil.rmtree(old, ignore_errors=True)
        finally:
            # Earlier files that could not be moved back must outlive the stage.
            shutil.rmtree(new if any(old.glob("*")) else stage, ignore_errors=True)
    except OSError as error:
        advice = "Close it in other programs" if isinstance(error, PermissionError) else "Free some space"
        raise OutputError(
            f"Cannot write {path}: {reason(error)}. {advice}, or choose another folder."
        ) from error
    return list(contents)


def _write_through(file: Path, content: bytes) -> None:
    with file.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def _swap(files: list[Path], claimed: list[Path], new: Path, old: Path) -> None:
    """Move the earlier files out and then the new ones in, so that two plans' files never mix."""
    # A lone file replaces its forerunner in one step, and its name is never empty.
    leaving = [file for file in reversed(claimed) if [file] != files]
    try:
        for file in leaving:
            if file.is_symlink() or file.exists():
                if file in files:
                    _keep_permissions(file, new / file.name)
                file.replace(old / file.name)
        for file in files:
            _keep_permissions(file, new / file.name)
            (new / file.name).replace(file)
    except BaseException:
        if any(new.iterdir()):
            for file in files:
                if not (new / file.name).exists():
                    file.unlink()
            for file in list(old.iterdir()):
                file.replace(files[0].with_name(file.name))
        else:
            shutil.rmtree(old, ignore_errors=True)
        raise


def _keep_permissions(earlier: Path, later: Path) -> None:
    if earlier.exists():
        with suppress(OSError):  # Some disks have none.
            shutil.copymode(earlier, later)
