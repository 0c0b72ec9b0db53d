"""Take the screenshots of docs/qgis.md in a new profile: ``python -m tests.qgis_plugin.pictures``."""

import tempfile
from contextlib import closing
from pathlib import Path

from PIL import Image

from qgis_plugin import build
from tests.qgis_plugin.desktop import Desktop

IMAGES = build.ROOT / "docs" / "images"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, closing(Desktop(Path(scratch))) as desktop:
        desktop.play("first_use.install", archive=build.build(Path(scratch), {}))
        desktop.play("screenshots.take", folder=scratch)
        for file in Path(scratch).glob("qgis-*.png"):
            small = Image.open(file).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
            small.save(IMAGES / file.name, optimize=True)


if __name__ == "__main__":
    main()
