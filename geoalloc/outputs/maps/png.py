"""A picture that a page can carry within itself."""

import base64
import struct
import zlib
from collections.abc import Sequence

import numpy as np

from geoalloc._support.arrays import Ints


def png_address(steps: Ints, palette: Sequence[str]) -> str:
    """Each pixel is a place in the palette; the place after its last is clear."""
    rows = np.pad(steps.astype(np.uint8), ((0, 0), (1, 0)))  # Each starts with its filter: 0, for none.
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", steps.shape[1], steps.shape[0], 8, 3, 0, 0, 0),
        b"PLTE" + b"".join(bytes.fromhex(colour[1:]) for colour in [*palette, "#ffffff"]),
        b"tRNS" + b"\xff" * len(palette) + b"\0",
        b"IDAT" + zlib.compress(rows.tobytes()),
        b"IEND",
    )
    framed = (
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
    return "data:image/png;base64," + base64.b64encode(b"\x89PNG\r\n\x1a\n" + b"".join(framed)).decode()
