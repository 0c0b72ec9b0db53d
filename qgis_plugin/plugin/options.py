"""The engine's declaration of its options. In the zip, build.py puts that file itself in this one's place."""

from geoalloc.options import MAX_FACILITIES, Option, Running, Travelling, declared

__all__ = ["MAX_FACILITIES", "Option", "Running", "Travelling", "declared"]
