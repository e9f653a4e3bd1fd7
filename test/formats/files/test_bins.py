import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bare_earth.core.base.errors import BareEarthError
from bare_earth.core.geometry.boxes import box_around, touching
from bare_earth.formats.files import bins

RECORD = np.dtype([("x", "<f8"), ("y", "<f8"), ("number", "<i4")])
COORDINATE = st.one_of(st.floats(-50, 50), st.floats())
BATCHES = st.lists(st.lists(st.tuples(COORDINATE, COORDINATE), max_size=30), max_size=4)


def store(path, batches):
    count = 0
    with bins.bin_writer(path, RECORD, 8.0, with_places=True) as writer:
        for batch in batches:
            x, y = np.array(batch, float).reshape(-1, 2).T
            writer.add({"x": x, "y": y, "number": count + np.arange(len(x))})
            count += len(x)
    return bins.read_table(path)


@given(BATCHES)
def test_a_window_gives_every_record_in_it_and_their_places(tmp_path_factory, batches):
    path = tmp_path_factory.mktemp("bins") / "points"
    runs = store(path, batches)
    places = np.array([place for batch in batches for place in batch]).reshape(-1, 2)
    assert sorted(bins.read_runs(path, runs, RECORD)["number"]) == list(range(len(places)))

    near = runs[touching(runs["box"], (-10, -10, 10, 10))]
    found = bins.read_runs(path, near, RECORD)
    assert set(np.flatnonzero((np.abs(places) <= 10).all(axis=1))) <= set(found["number"])
    assert (np.abs(places[found["number"]]) <= 16).all()
    assert (bins.read_runs(bins.places_path(path), near, bins.PLACE) == found["number"]).all()


def test_merging_keeps_counts_and_tight_boxes(tmp_path):
    runs = store(tmp_path / "points", [[(1, 2), (9, 3), (-5, 0), (np.nan, 0)], [(3, 12)]])
    squares = bins.merged(runs, 2)
    assert squares["count"].tolist() == [1, 3]
    assert squares["box"].tolist() == [[-5, 0, -5, 0], [1, 2, 9, 12]]
    assert box_around(runs["box"]) == (-5, 0, 9, 12)


def test_a_cut_off_file_is_an_error(tmp_path):
    runs = store(tmp_path / "points", [[(1, 2), (9, 3)]])
    (tmp_path / "points").write_bytes(b"short")
    with pytest.raises(BareEarthError, match="cut short"):
        bins.read_runs(tmp_path / "points", runs, RECORD)


@given(st.sampled_from(["points", "points.places", "points.runs"]), st.floats(0, 1), st.booleans())
def test_any_lost_or_changed_byte_is_found(tmp_path_factory, name, share, is_cut):
    path = tmp_path_factory.mktemp("bins") / "points"
    store(path, [[(1, 2), (9, 3)], [(3, 12)]])
    assert bins.is_whole(path)
    content = bytearray(path.with_name(name).read_bytes())
    place = int(share * (len(content) - 1))
    content[place] ^= 1
    path.with_name(name).write_bytes(content[:place] if is_cut else content)
    assert not bins.is_whole(path)
