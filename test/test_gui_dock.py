from real_qgis import run_in_desktop


def test_the_dock_in_the_desktop(tmp_path):
    run_in_desktop("desktop_dock.py", tmp_path)
