"""Which engine is used, and what happens when it is the wrong one."""

import os
import subprocess
from unittest.mock import patch

import user
from qgis.core import QgsSettings


def _name(dialog, python):
    dialog.engine.python.lineEdit().setText(str(python))
    user.wait_until(lambda: dialog.engine.ready is not None)
    return user.notice(dialog.engine.banner)


def test_a_named_python_is_checked():
    from geoalloc import settings

    dialog, other = user.with_sample(), user.folder() / "other"
    own, python = settings.current_engine().python, other / "bin" / "python"
    try:
        assert "cannot be started" in _name(dialog, python)[1] and not dialog.run.isEnabled()
        assert _name(dialog, own) is None and dialog.run.isEnabled()
        subprocess.run([own, "-m", "venv", "--without-pip", other], check=True)
        assert "not a Python in which geoalloc is installed" in _name(dialog, python)[1]
        (next(other.glob("lib/*/site-packages")) / "geoalloc.py").write_text("print('geoalloc 0.0.1')")
        dialog.close()
        assert "has geoalloc 0.0.1, but this plugin needs" in user.notice(user.open_dialog().engine.banner)[1]
        with patch.dict(os.environ, GEOALLOC_PYTHON=str(own)):
            dialog.close()
            assert user.open_dialog().engine.ready
    finally:
        assert _name(dialog, "") is None
        QgsSettings().sync()


def test_an_engine_of_another_plugin_version_is_noticed():
    from geoalloc import settings

    receipt = settings.current_engine().receipt
    digest = receipt.read_text()
    receipt.write_text("another")
    try:
        dialog = user.open_dialog()
        assert dialog.engine.banner.button.text() == "Update Engine" and not dialog.run.isEnabled()
    finally:
        receipt.write_text(digest)


def test_variables_that_qgis_sets_do_not_reach_the_engine():
    dialog, empty = user.with_sample(), str(user.folder())
    with patch.dict(os.environ, PYTHONEXECUTABLE=f"{empty}/python", PYTHONHOME=empty, PROJ_DATA=empty):
        assert user.run(dialog, N=2)["n"] == 2


def test_the_proxy_of_qgis_is_offered_to_pip():
    from qgis.core import QgsNetworkAccessManager

    from geoalloc import settings

    assert settings.proxy_variables() == {}
    proxy = {"Type": "HttpProxy", "Host": "127.0.0.1", "Port": "3128", "User": "a@b", "Password": "c/d"}
    for name, value in {**proxy, "Enabled": True}.items():
        QgsSettings().setValue(f"proxy/proxy{name}", value)
    try:
        QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()
        assert settings.proxy_variables()["https_proxy"] == "http://a%40b:c%2Fd@127.0.0.1:3128"
    finally:
        QgsSettings().remove("proxy")
        QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()
