"""Surveyors list their points as number, northing, easting, height and description."""

import pytest
from job_runs import CORNER, UTM, Log, farm

from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.jobs.classify import classify_file
from bare_earth.jobs.constraints.inputs import read_constraints


@pytest.mark.parametrize("count", [1, 6])
def test_northings_first_are_named_as_the_cause_and_a_header_cures_it(tmp_path, count):
    scene = farm()
    write_new_cloud(tmp_path / "a.las", scene.xyz + CORNER, crs=UTM)
    points = enumerate(scene.xyz[scene.ground][:count] + CORNER, 101)
    rows = "".join(f"{number},{y:.3f},{x:.3f},{z:.3f},GND\n" for number, (x, y, z) in points)

    def run(text):
        (tmp_path / "fixed.csv").write_text(text)
        log, known = Log(), read_constraints(fixed_points=tmp_path / "fixed.csv")
        classify_file(
            tmp_path / "a.las", tmp_path / "b.las", knowledge=known, progress=log.progress
        )
        return log

    assert "header such as P,N,E,Z,D" in run(rows).warning("northing seems to come first")
    log = run(f"P,N,E,Z,D\n{rows}")
    assert log.noted(f"{count} of {count} features used") and log.warnings == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,z\n1,2,3\n4,5,6\n7,oops,9\n", "line 4: y is 'oops', not a number"),
        ("x,x,y\n1,2,3\n4,5,6\n", "several columns are named"),
    ],
    ids=["a bad row", "a bad header"],
)
def test_the_advice_is_a_header_since_columns_is_the_clouds(tmp_path, text, cause):
    (tmp_path / "fixed.csv").write_text(text)
    with pytest.raises(BareEarthError, match=f"{cause}.* Name the columns in a first") as caught:
        read_constraints(fixed_points=tmp_path / "fixed.csv")
    assert "COLUMNS" not in str(caught.value) and "--columns" not in str(caught.value)
