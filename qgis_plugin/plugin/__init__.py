"""The geoalloc plugin for QGIS.

In QGIS this package is called `geoalloc`, as the engine is. So it imports its own modules relatively, and
never imports the engine, which runs as a separate process.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .main import Plugin

    return Plugin(iface)
