import shutil

import pytest
from survey_runs import XYZ, write_tiles

from bare_earth.jobs.survey import classify_survey


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    classify_survey(write_tiles(folder / "tiles", XYZ), folder / "out")
    return folder


@pytest.fixture
def tiles(first_run, tmp_path):
    return shutil.copytree(first_run / "tiles", tmp_path / "tiles")


@pytest.fixture
def done(first_run, tmp_path):
    """The output of a finished run, moved along with its tiles."""
    return shutil.copytree(first_run / "out", tmp_path / "out")
