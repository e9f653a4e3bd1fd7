"""A process that is killed between the moves of an output's files never leaves a mixed set."""

import os

import pytest

from bare_earth.formats.files.output import whole_file

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="it kills a copy of this process")

NEW = {"a.shp": "new", "a.dbf": "new", "a.prj": "new"}
EARLIER = {"a.shp": "old", "a.dbf": "old", "a.qix": "old"}


def visible(folder):
    return {path.name: path.read_text() for path in folder.glob("a.*")}


def write(folder, files):
    with whole_file(folder / next(iter(files))) as draft:
        for name, text in files.items():
            draft.with_name(name).write_text(text)


def is_killed(moves, folder, files):
    """Writes in a process that ends, with no cleaning up, after so many moves."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, 9)
        return status == 9
    left, replace = iter(range(moves - 1, -1, -1)), os.replace

    def dying(source, destination):
        replace(source, destination)
        if source != destination and not next(left):
            os._exit(9)

    os.replace = dying
    try:
        write(folder, files)
        os._exit(0)
    finally:
        os._exit(1)


@pytest.mark.filterwarnings("ignore:.*use of fork")
@pytest.mark.parametrize("earlier", [EARLIER, {}], ids=["replacing", "first"])
@pytest.mark.parametrize("moves", range(1, 7))
def test_the_next_output_puts_the_earlier_files_back(tmp_path, earlier, moves):
    for name, text in earlier.items():
        (tmp_path / name).write_text(text)
    every = len(earlier) + len(NEW)
    assert is_killed(moves, tmp_path, NEW) == (moves <= every)
    assert visible(tmp_path) == NEW if moves >= every else "a.shp" not in visible(tmp_path)

    is_killed(2, tmp_path, {"b.txt": "other"})  # and that may be killed as well
    write(tmp_path, {"b.txt": "other"})
    assert visible(tmp_path) == (NEW if moves >= every else earlier)
    assert not list(tmp_path.glob(".*"))
