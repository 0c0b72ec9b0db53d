"""Run by ``qgis --code``: plays each scenario that is asked for in the mailbox, and answers there."""


def serve():
    import importlib
    import json
    import os
    import reprlib
    import sys
    import traceback
    from pathlib import Path

    from qgis.core import QgsApplication
    from qgis.PyQt.QtCore import Qt, QTimer

    mailbox, stray = Path(os.environ["MAILBOX"]), []
    short = reprlib.Repr()  # which also copes with objects that Qt has deleted
    short.maxstring, short.maxdict = 600, 20
    sys.path.insert(0, os.environ["SCENARIOS"])
    sys.dont_write_bytecode = True
    QgsApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)

    def play(scenario, arguments):
        # An exception in a slot would otherwise open QGIS's traceback window.
        sys.excepthook = lambda *error: stray.append("".join(traceback.format_exception(*error)))
        module, name = scenario.split(".")
        try:
            importlib.import_module("user").start_afresh()
            value = getattr(importlib.import_module(module), name)(**arguments)
            return json.dumps(["\n".join(stray), value])
        except Exception as error:
            *_, (frame, _) = traceback.walk_tb(error.__traceback__)
            values = [f"{key} = {short.repr(value)}" for key, value in frame.f_locals.items()]
            return json.dumps(["\n".join([*stray, traceback.format_exc(), *values]), None])
        finally:
            stray.clear()

    def poll():
        request, draft = mailbox / "request.json", mailbox / "answering.json"
        if request.exists():
            asked = json.loads(request.read_text())
            request.unlink()
            draft.write_text(play(*asked))
            draft.replace(mailbox / "answer.json")
        QTimer.singleShot(50, poll)

    def dismiss(earlier=None):
        """Close a window that has long waited for an answer, and fail the scenario."""
        window = QgsApplication.activeModalWidget()
        if window is not None and window is earlier:
            stray.append(f"Nobody answered the window {window.windowTitle()!r}.")
            window.close()
        QTimer.singleShot(15_000, lambda: dismiss(window))

    dismiss()
    QTimer.singleShot(500, poll)


serve()
