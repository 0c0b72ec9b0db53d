"""The files behind inputs, which no output may replace."""

import os
from pathlib import Path

from geoalloc.inputs import files, vector_files


def source_paths(*sources: object) -> list[Path]:
    """The local files among paths and open datasets."""
    paths = []
    for source in sources:
        if files.is_path(source):
            paths.append(vector_files.split_source(os.fsdecode(source))[0])  # type: ignore[arg-type]
        elif hasattr(type(source), "files"):
            paths.extend(source.files)  # type: ignore[attr-defined]
    return [Path(os.path.expanduser(path)).absolute() for path in paths]  # noqa: PTH111  Path's refuses "~x.tif"
