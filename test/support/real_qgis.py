"""Three ways to a real QGIS, each in a profile of its own: in this process, as `qgis_process`, and
as the desktop."""

import gc
import os
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager
from pathlib import Path

from bare_earth.scripts.qgis_process import QgisProcess

ROOT = Path(__file__).resolve().parents[2]

# No test may look for QGIS's news or updates.
_SETTINGS = """\
[PythonPlugins]
bare_earth=true
processing=true
[core]
httpsfeedqgisorg\\disabled=true
NewsFeed\\httpsfeedqgisorg\\disabled=true
[plugins]
automatically-check-for-updates=false
[plugin-manager]
automatically-check-for-updates=false
"""

_INSIDE_THE_DESKTOP = """\
import os, sys
from qgis.PyQt.QtCore import QTimer

def run_tests():
    import faulthandler, pytest, traceback

    def fail(*error):  # QGIS would show it in a dialog, and wait for ever
        traceback.print_exception(*error, file=log)
        os._exit(1)

    with open({log!r}, "w", buffering=1) as log:
        sys.stdout = sys.stderr = log
        sys.excepthook = fail
        faulthandler.enable(log)  # so that a crash of QGIS says where Python stood
        faulthandler.dump_traceback_later({seconds}, file=log, exit=True)
        status = pytest.main([*{tests!r}, *{options!r}])
    os._exit(int(status))

QTimer.singleShot(0, run_tests)
"""


class Profile(QgisProcess):
    """A new QGIS profile in which the plugin is enabled.

    With `checkout`, the plugin is this checkout, and QGIS sees the packages that the tests see.
    """

    def __init__(self, home, checkout=True, **environment):
        self.folder = Path(home) / "profiles" / "default"
        self.plugins = self.folder / "python" / "plugins"
        self.plugins.mkdir(parents=True)
        (self.folder / "QGIS").mkdir()
        for name in ("QGIS3.ini", "QGIS4.ini"):
            (self.folder / "QGIS" / name).write_text(_SETTINGS)
        if checkout:
            (self.plugins / "bare_earth").symlink_to(ROOT)
            environment["PYTHONPATH"] = sysconfig.get_path("purelib")
        places = dict.fromkeys(["QGIS_CUSTOM_CONFIG_PATH", "XDG_RUNTIME_DIR"], str(home))
        super().__init__({**places, **environment})


def run_in_desktop(files, home, profile=None, seconds=240):
    """Run files of ordinary tests, `desktop_*.py`, inside the QGIS window on a virtual screen."""
    profile = profile or Profile(home)
    log, script = Path(home) / "desktop.log", Path(home) / "desktop.py"
    options = ["-v", "--tb=short", "--capture=sys", f"--basetemp={Path(home) / 'tests'}"]
    options += ["-p", "no:cacheprovider", "-p", "no:faulthandler"]
    options += ["-W", "ignore:Unknown config option"]  # those of faulthandler
    tests = [str(next((ROOT / "test").glob(f"**/{name}"))) for name in files]
    values = {"log": str(log), "tests": tests, "options": options}
    script.write_text(_INSIDE_THE_DESKTOP.format(**values, seconds=seconds))
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1440x900x24"]
    qgis = ["qgis", "--nologo", "--noversioncheck", "--code", str(script)]
    done = subprocess.run(
        [*screen, "timeout", str(seconds + 60), *qgis],
        env={**profile.environment(), "QT_QPA_PLATFORM": "xcb"},
        capture_output=True,
        text=True,
    )
    report = log.read_text() if log.exists() else ""
    assert done.returncode == 0 and " passed" in report, report + done.stderr


def wait_until(condition, seconds=60):
    """Let Qt work until the condition holds."""
    from qgis.PyQt.QtCore import QEventLoop, QTimer

    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        loop = QEventLoop()
        QTimer.singleShot(10, loop.quit)
        loop.exec()


def press_run(dialog):
    """Run a tool's dialog to its end. Returns the results, and leaves the log in `dialog.log`."""
    from qgis.PyQt.QtWidgets import QTextEdit

    dialog.show()
    dialog.runButton().click()
    wait_until(dialog.runButton().isEnabled)
    dialog.log = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    return dialog.results()


@contextmanager
def running_qgis(home):
    from qgis.core import QgsApplication, QgsMapLayer, QgsProject
    from qgis.PyQt import sip

    import bare_earth

    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(home)
    application = QgsApplication([], True)
    application.initQgis()
    sys.path.append(str(Path(application.pkgDataPath(), "python", "plugins")))
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = bare_earth.classFactory(None)
    plugin.initProcessing()
    yield application
    QgsProject.instance().clear()
    plugin.unload()
    # A layer that outlives QGIS crashes the interpreter, and a caught error can keep one alive.
    for layer in [thing for thing in gc.get_objects() if issubclass(type(thing), QgsMapLayer)]:
        if not sip.isdeleted(layer) and sip.ispyowned(layer):
            sip.delete(layer)
    application.exitQgis()
