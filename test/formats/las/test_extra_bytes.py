"""Every extra dimension keeps its name and its values, in every kind of output."""

import struct

import laspy
import numpy as np
import pytest
from cloud_files import descriptor, opened, reclassify, vlrs_of, with_extra_bytes
from hypothesis import given
from hypothesis import strategies as st

from bare_earth.core.base.errors import BareEarthError
from bare_earth.core.base.progress import Progress
from bare_earth.formats.clouds import Edit, open_cloud, write_new_cloud

TYPES = ["u1", "i1", "<u2", "<i2", "<u4", "<i4", "<u8", "<i8", "<f4", "<f8"]
HEIGHT = "HeightAboveGround"


def columns_of(path):
    """The extra dimensions from west to east, an array's values as NAME_0 and so on."""
    if path.suffix == ".csv":
        names, *rows = (line.split(",") for line in path.read_text("utf-8").splitlines())
        assert len(set(names)) == len(names)
        first = names.index("gps_time") + 1
        table = zip(names[first:], list(zip(*rows))[first:])
        return {name: [int(v) if v.isdigit() else float(v) for v in cells] for name, cells in table}
    cloud, columns = laspy.read(path), {}
    for name in cloud.point_format.extra_dimension_names:
        values = np.array(cloud[name])[np.argsort(cloud.X)]
        parts = {f"{name}_{n}": part for n, part in enumerate(values.T)} if values.ndim > 1 else {}
        columns.update({key: part.tolist() for key, part in (parts or {name: values}).items()})
    return columns


def descriptors_of(path):
    (record,) = (record[54:] for record in vlrs_of(path) if record[2:].startswith(b"LASF_Spec"))
    return [record[place : place + 192] for place in range(0, len(record), 192)]


@pytest.mark.parametrize("name", ["b.las", "b.laz", "b.copc.laz", "b.csv"])
@given(
    records=st.lists(st.lists(st.integers(1, 30), min_size=1, max_size=2), max_size=3),
    undescribed=st.sampled_from([0, 1, 8, 24]),
)
def test_any_records_arrays_and_loose_bytes_survive_beside_the_height(
    tmp_path_factory, name, records, undescribed
):
    folder, fields, payloads = tmp_path_factory.mktemp("extra"), [], []
    for codes in records:
        payloads.append(b"")
        for code in codes:
            own, length = f"field{len(fields)}", (code + 9) // 10
            endings = [f"_{index}" for index in range(length)] if length > 1 else [""]
            fields += [(own + ending, TYPES[(code - 1) % 10]) for ending in endings]
            payloads[-1] += descriptor(own, code)
    row = np.dtype([*fields, ("rest", "u1", (undescribed,))])
    extra = with_extra_bytes(folder / "a.las", row.itemsize, *payloads)
    given = np.frombuffer(extra.tobytes() or b"", row) if row.itemsize else np.zeros(30, row)
    assert opened(folder / "a.las")[1] == []

    found = columns_of(reclassify(folder / "a.las", folder / name, with_height=True))
    assert found.pop(HEIGHT) == [0.25, 0.5, 0.75] * 10
    for own, _ in fields:
        assert found.pop(own) == given[own].tolist()
    assert list(found.values()) == given["rest"].T.tolist()
    if "copc" in name:
        assert all(1 <= one[2] <= 10 for one in descriptors_of(folder / name))


def test_the_records_stay_as_they_are_where_nothing_is_added(tmp_path):
    with_extra_bytes(tmp_path / "a.las", 3, descriptor("Deviation", 3), descriptor("trust", 1))
    assert vlrs_of(reclassify(tmp_path / "a.las", tmp_path / "b.laz")) == vlrs_of(
        tmp_path / "a.las"
    )


def test_a_record_that_repeats_the_earlier_one_replaces_it(tmp_path):
    first = descriptor("one", 1)
    extra = with_extra_bytes(tmp_path / "a.las", 2, first, first + descriptor("two", 1))
    found = columns_of(reclassify(tmp_path / "a.las", tmp_path / "b.csv"))
    assert found == {"one": extra[:, 0].tolist(), "two": extra[:, 1].tolist()}


@pytest.mark.parametrize("name", ["b.laz", "b.copc.laz", "b.csv"])
def test_equal_names_are_told_apart_and_long_ones_keep_their_ending(tmp_path, name):
    records = descriptor("trust", 1), descriptor("trust", 1), descriptor("é" * 16, 11)
    extra = with_extra_bytes(tmp_path / "a.las", 4, *records)
    found = columns_of(reclassify(tmp_path / "a.las", tmp_path / name, with_height=True))
    stem = "é" * (16 if name == "b.laz" else 15)
    assert list(found) == ["trust", "trust_2", f"{stem}_0", f"{stem}_1", HEIGHT]
    assert list(found.values())[:4] == extra.T.tolist()


def test_text_reads_a_windows_name_and_has_one_column_of_each_name(tmp_path):
    with_extra_bytes(tmp_path / "a.las", 2, descriptor(b"H\xf6he", 1) + descriptor("z", 1))
    assert list(columns_of(reclassify(tmp_path / "a.las", tmp_path / "b.csv"))) == ["Höhe", "z_2"]


@pytest.mark.parametrize("name", ["b.copc.laz", "b.csv"])
def test_each_value_of_an_array_keeps_its_own_scale(tmp_path, name):
    extra = with_extra_bytes(tmp_path / "a.las", 3, descriptor("n", 21, 8, scales=(0.5, 2, 4)))
    found = columns_of(reclassify(tmp_path / "a.las", tmp_path / name))
    assert list(found.values()) == (extra * [0.5, 2, 4]).T.tolist()


def test_more_bytes_than_copc_can_name_are_refused_before_the_work(tmp_path):
    with_extra_bytes(tmp_path / "a.las", 342)
    with open_cloud(tmp_path / "a.las") as cloud, pytest.raises(BareEarthError, match="Write a"):
        cloud.check_target(tmp_path / "b.copc.laz")


@pytest.mark.parametrize(
    ("code", "declared", "stored"),
    [
        (4, b"", [-32768, 150, 32767, -32767]),
        (4, struct.pack("<q", -9999), [-9999, 150, 32767, -32768]),
        (3, b"", [65535, 150, 65534, 0]),
        (9, struct.pack("<d", -9999), [-9999, 150, 90000, -90000]),
    ],
    ids=["signed", "declared", "unsigned", "float"],
)
def test_an_existing_height_dimension_gets_no_data_and_not_zero(tmp_path, code, declared, stored):
    options = 2 | 4 | 8 | bool(declared)  # with the range of its old values, and a scale
    old = descriptor(HEIGHT, code, options, declared, (0.01, 0, 0))
    with_extra_bytes(tmp_path / "a.las", np.dtype(TYPES[code - 1]).itemsize, old, count=4)
    heights, warnings = np.array([np.nan, 1.5, 900, -900]), []
    with open_cloud(tmp_path / "a.las") as cloud:
        progress, edit = Progress(warn=warnings.append), lambda c: Edit(c.classes, None, heights)
        cloud.write(tmp_path / "b.las", edit, progress, with_height=True)
    result = laspy.read(tmp_path / "b.las")
    (described,) = result.vlrs.get("ExtraBytesVlr")[0].extra_bytes_structs
    assert result.points.array[HEIGHT].tolist() == stored
    assert described.options == 1 | 8 and described.no_data[0] == stored[0]
    assert ["2 heights do not fit" in line for line in warnings] == [True] * (code != 9)


@pytest.mark.parametrize("source", ["a.las", "a.xyz"])
def test_a_point_that_stands_for_nothing_has_no_height(tmp_path, source):
    write_new_cloud(tmp_path / source, [[500, 900, 7], [501, 900, -9999], [502, 901, 8]])
    result = laspy.read(reclassify(tmp_path / source, tmp_path / "b.las", with_height=True))
    np.testing.assert_equal(np.array(result[HEIGHT]), [0.25, np.nan, 0.75])
    assert np.isnan(result.vlrs.get("ExtraBytesVlr")[0].extra_bytes_structs[0].no_data[0])
