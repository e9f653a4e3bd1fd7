"""COPC from any other format, judged by laspy's reader."""

import os
import tracemalloc

import laspy
import numpy as np
import pytest
from cloud_files import copy_cloud, keys_record, opened, random_las, reclassify, xyz_of
from hypothesis import given
from hypothesis import strategies as st
from laspy.copc import Bounds, load_octree_for_query

from bare_earth.core.base.errors import BareEarthError, Cancelled
from bare_earth.core.base.progress import SILENT, Progress
from bare_earth.formats.clouds import Edit, open_cloud, write_new_cloud
from bare_earth.formats.las import octree
from bare_earth.formats.las.new_file import NewLas


def hills(count, seed=0):
    x, y = np.random.default_rng(seed).uniform(0, 400, (2, count))
    return np.column_stack([x + 5e5, y + 54e5, 100 + 0.5 * np.sin(x / 40)]).round(3)


def in_order(xyz):
    return xyz[np.lexsort(xyz.T)]


def nodes_of(path):
    """Each node that has points, with their coordinates."""
    with laspy.CopcReader.open(path) as reader:
        nodes = load_octree_for_query(reader.source, reader.copc_info, reader.root_page)
    nodes = sorted((node for node in nodes if node.point_count), key=lambda node: node.offset)
    ends = np.cumsum([node.point_count for node in nodes])
    return list(zip(nodes, np.split(xyz_of(path), ends[:-1])))


@pytest.mark.parametrize(
    ("point_format", "version", "becomes"),
    [(0, "1.1", 6), (1, "1.2", 6), (2, "1.3", 7), (3, "1.4", 7), (7, "1.4", 7), (8, "1.4", 8)],
)
def test_every_attribute_of_every_point_survives(tmp_path, point_format, version, becomes):
    notes = [laspy.VLR("Vendor", 8, "", b"after the points")] * (version == "1.4")
    source = random_las(tmp_path / "a.las", point_format, version, 5000, evlrs=notes)
    before, after = laspy.read(source), laspy.read(copy_cloud(source, tmp_path / "b.copc.laz"))
    assert (after.header.version, after.point_format.id) == ("1.4", becomes)
    old, new = (np.argsort(cloud.X, kind="stable") for cloud in (before, after))
    for name in before.point_format.dimension_names:
        if name == "scan_angle_rank":
            assert np.abs(after["scan_angle"][new] * 0.006 - before[name][old]).max() <= 0.003
        elif name == "vendor":
            parts = np.column_stack([after[f"vendor_{index}"] for index in range(3)])
            assert np.array_equal(parts[new], before[name][old])
        else:
            assert np.array(after[name])[new].tobytes() == np.array(before[name])[old].tobytes()
    assert np.array_equal(after.header.mins, after.xyz.min(axis=0))
    assert np.array_equal(after.header.maxs, after.xyz.max(axis=0))
    kept = [r.record_data for r in [*after.vlrs, *after.evlrs] if r.user_id == "Vendor"]
    assert kept == [b"\xff\x00\xfe", *(note.record_data for note in notes)]


@given(
    count=st.integers(1, 1500),
    size=st.tuples(*[st.sampled_from([0, 0.004, 3, 2000])] * 3),
    stray=st.sampled_from([0, 50_000]),
)
def test_each_point_lies_in_its_node_and_each_node_has_a_parent(
    tmp_path_factory, count, size, stray
):
    xyz = (np.random.default_rng(count).random((count, 3)) ** 4 * size + (5e5, 54e5, -7)).round(3)
    xyz[0] -= stray
    target = tmp_path_factory.mktemp("cloud") / "a.copc.laz"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(octree, "_FEW", 200)
        write_new_cloud(target, xyz)
    nodes = nodes_of(target)
    assert np.array_equal(in_order(np.vstack([p for _, p in nodes]).round(3)), in_order(xyz))
    keys = {(node.key.level, node.key.x, node.key.y, node.key.z) for node, _ in nodes}
    assert all(not n or (n - 1, x // 2, y // 2, z // 2) in keys for n, x, y, z in keys)
    for node, points in nodes:
        assert (points >= node.bounds.mins - 1e-8).all() and (
            points <= node.bounds.maxs + 1e-8
        ).all()


def test_the_levels_are_even_samples_of_an_uneven_cloud(tmp_path):
    """The west is flown twice and comes first, and one corner is ten times as dense."""
    first, second, corner = hills(300_000), hills(300_000, 1), hills(200_000, 2)
    first = first[first[:, 0] < 5e5 + 200]
    corner[:, :2] = (corner[:, :2] - (5e5, 54e5)) / 4 + (5e5 + 300, 54e5)
    lines = np.repeat([1, 2, 2], [len(first), len(second), len(corner)])
    write_new_cloud(tmp_path / "a.copc.laz", np.vstack([first, second, corner]), lines)
    with laspy.CopcReader.open(tmp_path / "a.copc.laz") as reader:
        assert reader.copc_info.spacing == pytest.approx(400 / 128, rel=1e-3)
        for level in (0, 1):
            points = reader.query(level=level)
            counts = np.histogram2d(np.array(points.x), np.array(points.y), 8)[0]
            assert counts.max() < 1.1 * counts.min()
            west = np.array(points.classification)[np.array(points.x) < 5e5 + 200]
            assert np.mean(west == 1) == pytest.approx(0.5, abs=0.03)
        assert len(reader.query()) == len(lines)


def test_a_query_by_place_finds_its_points(tmp_path):
    xyz = hills(100_000)
    write_new_cloud(tmp_path / "a.copc.laz", xyz)
    low, high = np.array([5e5 + 150, 54e5 + 20]), np.array([5e5 + 260, 54e5 + 90])
    with laspy.CopcReader.open(tmp_path / "a.copc.laz") as reader:
        found = reader.query(Bounds(low, high))
    assert len(found) == ((xyz[:, :2] >= low) & (xyz[:, :2] <= high)).all(axis=1).sum()


def test_memory_does_not_follow_the_cloud(tmp_path, monkeypatch):
    monkeypatch.setattr(octree, "_IN_MEMORY", 100_000)
    new = NewLas(tmp_path / "a.las", [], [0.001] * 3, [5e5, 54e5, 0], None)
    sorter = octree.OctreeSorter(new.layout, tmp_path)
    pieces = [new.pack(dict(zip("xyz", hills(100_000, seed).T))) for seed in range(15)]
    tracemalloc.start()
    try:
        for piece in pieces:
            sorter.add(piece)
        assert sum(len(records) for _, records in sorter.nodes(SILENT)) == 1_500_000
        assert tracemalloc.get_traced_memory()[1] < sum(piece.nbytes for piece in pieces) / 2
    finally:
        tracemalloc.stop()
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("keys", "keys_stay"),
    [({3072: 2903}, False), ({3072: 32632, 4096: 6360}, False), ({3072: 32632, 4099: 9002}, True)],
)
def test_geotiff_keys_become_wkt_with_the_same_units(tmp_path, keys, keys_stay):
    source = random_las(tmp_path / "a.las", vlrs=[keys_record({1024: 1, **keys})])
    target = reclassify(source, tmp_path / "b.copc.laz", crs="EPSG:25833")  # only for this run
    assert opened(target)[0].space.same_crs(opened(source)[0].space)
    header = laspy.read(target).header
    numbers = {record.record_id for record in header.vlrs}
    assert header.global_encoding.wkt and 2112 in numbers and (34735 in numbers) == keys_stay


def test_text_with_a_given_crs_ground_only_and_heights(tmp_path):
    np.savetxt(tmp_path / "a.txt", xyz := hills(9000), "%.3f")
    options = {"keep": 2, "with_height": True, "crs": "EPSG:32632"}
    target = reclassify(tmp_path / "a.txt", tmp_path / "b.copc.laz", **options)
    assert np.array_equal(in_order(xyz_of(target).round(3)), in_order(xyz[1::3]))
    assert set(laspy.read(target)["HeightAboveGround"]) == {0.5}
    assert "32N" in opened(target)[0].space.crs


def test_the_range_of_gps_time_is_stated(odd_files, tmp_path):
    target = copy_cloud(odd_files / "las12_pf3_no_crs.laz", tmp_path / "b.copc.laz")
    with laspy.CopcReader.open(target) as reader:
        info, times = reader.copc_info, reader.query().gps_time
    assert (info.gps_min, info.gps_max) == (times.min(), times.max())


def test_no_point_left_gives_an_empty_file(tmp_path):
    target = reclassify(random_las(tmp_path / "a.las"), tmp_path / "b.copc.laz", keep=9)
    with laspy.CopcReader.open(target) as reader:
        assert reader.header.point_count == 0


def test_waveforms_are_refused_before_the_work(tmp_path):
    source = random_las(tmp_path / "a.las", 4, "1.3")
    with (
        open_cloud(source) as cloud,
        pytest.raises(BareEarthError, match="waveforms, which COPC cannot"),
    ):
        cloud.check_target(tmp_path / "b.copc.laz")


def test_cancel_while_sorting_leaves_the_earlier_file(tmp_path, monkeypatch):
    monkeypatch.setattr(octree, "_IN_MEMORY", 1000)
    write_new_cloud(tmp_path / "a.las", hills(100_000))
    (tmp_path / "b.copc.laz").write_text("earlier")
    with open_cloud(tmp_path / "a.las") as cloud, pytest.raises(Cancelled):
        stop = Progress(lambda share: 0.5 < share < 1)
        cloud.write(tmp_path / "b.copc.laz", lambda chunk: Edit(chunk.classes), stop)
    assert sorted(os.listdir(tmp_path)) == ["a.las", "b.copc.laz"]
    assert (tmp_path / "b.copc.laz").read_text() == "earlier"
