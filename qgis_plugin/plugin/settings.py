"""What the plugin keeps in the user's profile."""

from __future__ import annotations

import os
from pathlib import Path
from urllib.parse import quote

from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsSettings
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtNetwork import QNetworkProxy

from .engine.client import Engine

PYTHON_SETTING, PYTHON_VARIABLE = "geoalloc/python", "GEOALLOC_PYTHON"
ICON = str(Path(__file__).with_name("icon.svg"))


def icon() -> QIcon:
    return QIcon(ICON)


def home() -> Path:
    """Outside the plugin's folder, which an upgrade replaces."""
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "geoalloc"


def current_engine() -> Engine:
    named = os.environ.get(PYTHON_VARIABLE, "").strip() or QgsSettings().value(PYTHON_SETTING, "", type=str)
    return Engine(home() / "engine", Path(named).expanduser() if named else None)


def proxy_variables() -> dict[str, str]:
    """The HTTP proxy of QGIS's options, as pip and uv take it."""
    network = QgsNetworkAccessManager.instance()
    proxy = network.fallbackProxy()
    kinds = QNetworkProxy.ProxyType
    if proxy.type() not in (kinds.HttpProxy, kinds.HttpCachingProxy) or not proxy.hostName():
        return {}
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    address = f"http://{login}{proxy.hostName()}:{proxy.port()}"
    variables = {"http_proxy": address, "https_proxy": address}
    if exempt := [host for url in network.noProxyList() if (host := QUrl(url).host())]:
        variables["no_proxy"] = ",".join(exempt)
    # pip prefers the lower case, and uv the upper. Windows has one variable for both.
    upper = {name.upper(): value for name, value in variables.items()}
    return upper if os.name == "nt" else variables | upper
