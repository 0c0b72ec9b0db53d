"""The steps of the manual's first plan, each saved as a picture."""

import user
from qgis.PyQt.QtWidgets import QApplication, QDockWidget


def take(folder):
    def save(name, widget=None):
        user.pause(1.5)  # for the map to be drawn
        picture = widget.grab() if widget else QApplication.primaryScreen().grabWindow(0)
        assert picture.save(f"{folder}/qgis-{name}.png")

    window, canvas = user.iface.mainWindow(), user.iface.mapCanvas()
    window.setGeometry(QApplication.primaryScreen().geometry())
    window.findChild(QDockWidget, "Browser").hide()
    user.iface.messageBar().clearWidgets()
    dialog = user.with_sample(travel=None)
    user.fill(dialog, N=8)
    save("set-up", dialog)

    user.work(dialog, dialog.engine.banner.button)
    user.wait_until(lambda: dialog.engine.ready)
    user.run(dialog)
    save("figures", dialog)
    dialog.close()
    user.iface.messageBar().clearWidgets()
    canvas.refresh()
    save("plan")
