"""What build.py puts in the zip beside the plugin's code."""

from configparser import ConfigParser
from pathlib import Path

_PLUGIN = Path(__file__).parents[1]
_metadata = ConfigParser()
_metadata.read(_PLUGIN / "metadata.txt", encoding="utf-8")

VERSION = _metadata.get("general", "version", fallback="unbuilt")
DIGEST = _metadata.get("general", "engineDigest", fallback="unbuilt")
SOURCE = _PLUGIN / "carried" / "engine"
SAMPLE = _PLUGIN / "carried" / "sample"
PIP = _PLUGIN / "carried" / "pip.whl"
