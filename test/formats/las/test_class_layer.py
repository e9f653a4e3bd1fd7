"""LAZ with layers gets only its classes written anew, and reads back as by the slow way."""

import struct

import laspy
import numpy as np
import pytest
from cloud_files import patch, random_las, reclassify, records_of, refusal
from hypothesis import given
from hypothesis import strategies as st

from bare_earth.core.base.threads import thread_limit
from bare_earth.formats.clouds import Edit, open_cloud
from bare_earth.formats.las import laz

pytestmark = pytest.mark.pip
CLASSES = {
    "one": lambda random, count: np.full(count, 2),
    "three": lambda random, count: random.choice([1, 2, 7], count),
    "all": lambda random, count: random.integers(0, 256, count),
}


def in_chunks(source, target, sizes, monkeypatch):
    """The same points, compressed in chunks of these sizes in turn."""

    def chunks(batches):
        records = np.concatenate([records for records, _ in batches])
        cuts = np.cumsum(np.resize(sizes, len(records)))
        yield np.split(records, cuts[cuts < len(records)])

    with monkeypatch.context() as context:
        context.setattr("bare_earth.formats.las.writer._even_chunks", chunks)
        return with_classes(source, target, None)


def with_classes(source, target, classes):
    def edit(chunk):
        return Edit(chunk.classes if classes is None else classes[chunk.start :][: chunk.count])

    with open_cloud(source) as cloud:
        cloud.write(target, edit)
    return target


def readings(path):
    """By lazrs, and by LASzip where that is installed."""
    backends = [b for b in (laspy.LazBackend.Lazrs, laspy.LazBackend.Laszip) if b.is_available()]
    return [laspy.read(path, laz_backend=backend).points.array.tobytes() for backend in backends]


def layers_of_first_chunk(path):
    """Where each starts in the file, and its bytes."""
    with open_cloud(path) as cloud, open(path, "rb") as file:
        packed = laz.Decompressor(file, cloud.layout)
    content, start = path.read_bytes(), packed.start + cloud.record_size + 4
    sizes = struct.unpack_from(f"<{packed.layers}I", content, start)
    starts = start + 4 * len(sizes) + np.cumsum([0, *sizes[:-1]])
    return [(int(at), content[at : at + size]) for at, size in zip(starts, sizes)]


@given(
    st.sampled_from([6, 7, 8]),
    st.integers(1, 400),
    st.lists(st.integers(1, 300), min_size=1, max_size=3),
    st.sampled_from(sorted(CLASSES)),
    st.integers(1, 2),
)
def test_any_chunks_read_back_as_by_the_slow_way(
    tmp_path_factory, point_format, count, sizes, kind, threads
):
    folder = tmp_path_factory.mktemp("layers")
    plain = random_las(folder / "a.las", point_format, "1.4", count, seed=count)
    source = in_chunks(plain, folder / "a.laz", sizes, pytest.MonkeyPatch())
    classes = CLASSES[kind](np.random.default_rng(count), count).astype(np.uint8)
    with thread_limit(threads):
        fast = with_classes(source, folder / "fast.laz", classes)
    slow = with_classes(plain, folder / "slow.las", classes)
    assert set(readings(fast)) == {records_of(slow).tobytes()}
    with open_cloud(source) as before, open_cloud(fast) as after:
        assert [n for n, _ in after._laz.table] == [n for n, _ in before._laz.table]


@pytest.mark.parametrize("point_format", range(6, 11))
def test_what_laszip_wrote_keeps_every_other_layer(tmp_path, point_format):
    pytest.importorskip("laszip")
    plain = random_las(tmp_path / "a.las", point_format, "1.4", 700)
    patch(plain, 26, "8s", b"plain")
    laspy.read(plain).write(tmp_path / "a.laz", laz_backend=laspy.LazBackend.Laszip)
    fast = reclassify(tmp_path / "a.laz", tmp_path / "fast.laz")
    old, new = (layers_of_first_chunk(path) for path in (tmp_path / "a.laz", fast))
    assert [n for n, (one, other) in enumerate(zip(old, new)) if one[1] != other[1]] == [2]
    assert readings(fast)[1] == records_of(reclassify(plain, tmp_path / "slow.las")).tobytes()


@pytest.mark.parametrize("suffix", [".laz", ".copc.laz"])
def test_copc_reads_back_as_by_the_slow_way(odd_files, tmp_path, suffix):
    source = odd_files / "copc_pf7.copc.laz"
    fast, slow = (reclassify(source, tmp_path / f"out{s}") for s in (suffix, ".las"))
    assert set(readings(fast)) == {records_of(slow).tobytes()}


def test_chunks_that_span_batches_keep_their_classes(tmp_path, monkeypatch):
    monkeypatch.setattr(laz, "CHUNK_POINTS", 7)
    monkeypatch.setattr("bare_earth.formats.las.writer.CHUNK_POINTS", 7)
    plain = random_las(tmp_path / "a.las", 6, "1.4", 900)
    source = in_chunks(plain, tmp_path / "a.laz", [33, 250, 1], monkeypatch)
    fast, slow = reclassify(source, tmp_path / "b.laz"), reclassify(plain, tmp_path / "b.las")
    assert set(readings(fast)) == {records_of(slow).tobytes()}


def test_damage_is_found_in_a_layer_that_is_only_copied(tmp_path):
    source, cloud = tmp_path / "a.laz", laspy.create(point_format=6, file_version="1.4")
    cloud.x = cloud.y = cloud.z = np.arange(20_000) / 10
    cloud.gps_time = np.cumsum(np.random.default_rng(0).integers(1, 4, 20_000)) * 1e-5 + 1e8
    cloud.write(source)
    start, times = layers_of_first_chunk(source)[8]
    content = bytearray(source.read_bytes())
    content[start - 1 + len(times) // 2] ^= 0x10
    source.write_bytes(content)
    assert "cannot be decompressed" in refusal(source)


@pytest.mark.parametrize(("point_format", "version"), [(1, "1.2"), (6, "1.4")])
def test_the_place_of_an_appended_index_goes_with_the_index(tmp_path, point_format, version):
    source = random_las(tmp_path / "a.laz", point_format, version)
    content = source.read_bytes()
    place = content.index(b"laszip encoded") + 52 + 16
    source.write_bytes(content + struct.pack("<H16sHQ32x", 0, b"LAStools", 30, 4) + b"LASX")
    patch(source, place, "qq", 1, len(content))
    result = reclassify(source, tmp_path / "b.laz").read_bytes()
    assert b"LASX" not in result and struct.unpack_from("<qq", result, place) == (-1, -1)
