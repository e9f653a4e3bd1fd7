from real_qgis import run_in_desktop


def test_the_dock_in_the_desktop(tmp_path):
    # Closing comes last: it reloads the plugin, which outdates what the other files imported.
    parts = ("editing", "correcting", "reviewing", "seeing", "applying", "opening", "closing")
    run_in_desktop([f"desktop_dock_{part}.py" for part in parts], tmp_path, seconds=480)
