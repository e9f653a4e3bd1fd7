import numpy as np
import pytest
from core_runs import every_method

from bare_earth.benchmarks.landscape import Scene
from bare_earth.core.base.errors import BareEarthError, Cancelled
from bare_earth.core.base.progress import SILENT, Progress
from bare_earth.core.methods import FILTERS, NETWORK
from bare_earth.core.quality import tuning
from bare_earth.core.quality.accuracy import Confusion
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.settings_file import read_settings_file
from bare_earth.jobs.tune import TuneSettings, tune_file

DEFAULTS = NETWORK.settings()


@pytest.fixture(scope="module")
def stubble(tmp_path_factory):
    """A field whose owner counts plants of 10 to 16 cm as objects, which the defaults keep."""
    scene = Scene(lambda x, y: 0.01 * x, (30, 30), 6)
    scene.plants(scene.within(0, 0, 30, 30), 0.1, 0.16, 0.3)
    path = tmp_path_factory.mktemp("tune") / "corrected.las"
    write_new_cloud(path, scene.xyz, 1 + scene.ground)
    return path


def test_tuning_learns_the_users_convention_and_repeats(stubble, tmp_path):
    first, second = (
        tune_file(stubble, tmp_path / name, DEFAULTS, TuneSettings(budget=40)) for name in "ab"
    )
    results = first.results()
    for prefix in ("", "UNSEEN_"):
        assert results[f"{prefix}TOTAL_ERROR_AFTER"] < results[f"{prefix}TOTAL_ERROR_BEFORE"] / 2
    assert first == second
    assert read_settings_file(tmp_path / "a") == first.after.settings
    assert "TOLERANCE=" in first.lines()[-1]


@every_method
def test_a_bad_start_never_ends_worse_than_the_defaults(stubble, tmp_path, method):
    kind, budget = FILTERS[method].settings, TuneSettings(budget=2)
    defaults = tune_file(stubble, tmp_path / "a", kind(), budget).before
    found = tune_file(stubble, tmp_path / "b", kind(tolerance=5.0), budget)
    assert found.after.whole.total_error <= defaults.whole.total_error


def test_a_start_that_is_worse_on_the_unseen_patches_is_given_up():
    """Stubble covers the seen patches only, so a low tolerance wins there and loses elsewhere."""
    scene = Scene(lambda x, y: 0.01 * x, (32, 32), 6)
    unseen = tuning._unseen_patches(scene.points(), scene.ground)
    scene.plants(np.ones(len(unseen), bool), 0.1, 0.13, 0.3)
    start, everything = type(DEFAULTS)(tolerance=0.05), np.ones(len(unseen), bool)
    options = TuneSettings(budget=1)
    before, after = tuning.tune(
        scene.points(), scene.ground | unseen, everything, start, options, SILENT
    )
    assert before.whole.total_error < after.whole.total_error
    assert after.unseen.total_error < before.unseen.total_error


def test_each_goal_ranks_results_its_own_way():
    loses, keeps = Confusion(800, 100, 0, 100), Confusion(900, 0, 80, 20)
    goals = [TuneSettings(), TuneSettings("kappa"), *(TuneSettings("weighted", w) for w in (0, 1))]
    assert [goal.cost(loses) < goal.cost(keeps) for goal in goals] == [False, True, True, False]


def test_cancel_writes_nothing(stubble, tmp_path):
    with pytest.raises(Cancelled):
        tune_file(stubble, tmp_path / "a", DEFAULTS, progress=Progress(lambda share: share > 0.03))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("code", "message"), [(2, "only ground"), (1, "no ground")])
def test_a_reference_of_one_class_is_refused(tmp_path, code, message):
    write_new_cloud(tmp_path / "a.las", np.eye(3), np.full(3, code))
    with pytest.raises(BareEarthError, match=message):
        tune_file(tmp_path / "a.las", tmp_path / "a.json", DEFAULTS)
