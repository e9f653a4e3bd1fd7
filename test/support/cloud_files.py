"""Makes cloud files with laspy and takes them apart without the product, to judge it by."""

import struct

import laspy
import numpy as np
import pytest
from laspy.vlrs.vlrlist import VLRList

from bare_earth.core.base.errors import BareEarthError
from bare_earth.core.base.progress import Progress
from bare_earth.formats.clouds import Edit, open_cloud
from bare_earth.formats.space import ReadSettings


def random_las(path, point_format=1, version="1.2", count=300, seed=0, vlrs=(), evlrs=()):
    """A file in which every bit of every point is random, with three extra bytes."""
    header = laspy.LasHeader(point_format=point_format, version=version)
    header.add_extra_dim(laspy.ExtraBytesParams("vendor", "3u1"))
    header.scales, header.offsets = np.array([0.001, 0.01, 0.1]), np.array([5e5, 5e6, -10])
    header.vlrs.extend([laspy.VLR("Vendor", 7, "own", b"\xff\x00\xfe"), *vlrs])
    size = count * header.point_format.size
    raw = np.random.default_rng(seed).integers(0, 256, size, np.uint8)
    points = laspy.PackedPointRecord(raw.view(header.point_format.dtype()), header.point_format)
    cloud = laspy.LasData(header, points)
    if evlrs:
        cloud.evlrs = VLRList(evlrs)
    cloud.write(path)
    patch(path, 26, "8s", b"Z\xfcrich\0\x99")  # header text that is not UTF-8
    return path


def descriptor(name, code, options=0, no_data=b"", scales=(0, 0, 0)):
    """Of an extra dimension, as the LAS specification lays it out."""
    name = name if isinstance(name, bytes) else name.encode()
    return struct.pack("<2xBB32s4x24s48x3d56x", code, options, name, no_data, *scales)


def with_extra_bytes(path, size, *records, count=30):
    """Points on a slope whose `size` extra bytes are random. Gives those bytes."""
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales, header.offsets = np.full(3, 0.01), np.zeros(3)
    kinds = ["3u1"] * (size // 3) + ["u1"] * (size % 3)
    header.add_extra_dims([laspy.ExtraBytesParams(f"e{n}", kind) for n, kind in enumerate(kinds)])
    cloud, random = laspy.LasData(header), np.random.default_rng(size)
    cloud.x, cloud.y = np.arange(count) * 20 / count, random.uniform(1, 20, count)
    cloud.z = 100 + np.arange(count) / count
    extra = random.integers(0, 127, (count, size), np.uint8)  # as floats, these are never NaN
    cloud.points.array.view(np.uint8).reshape(count, -1)[:, 30:] = extra
    cloud.write(path)
    content = path.read_bytes()
    area = b"".join(struct.pack("<H16sHH32x", 0, b"LASF_Spec", 4, len(r)) + r for r in records)
    path.write_bytes(content[:375] + area + content[field(path, 96, "I") :])
    patch(path, 96, "II", 375 + len(area), len(records))
    return extra


def keys_record(keys):
    entries = [(1, 1, 0, len(keys)), *((key, 0, 1, value) for key, value in keys.items())]
    return laspy.VLR("LASF_Projection", 34735, "", np.array(entries, "<u2").tobytes())


def patch(path, place, code, *values):
    content = bytearray(path.read_bytes())
    struct.pack_into("<" + code, content, place, *values)
    path.write_bytes(content)


def field(path, place, code):
    return struct.unpack_from("<" + code, path.read_bytes(), place)[0]


def records_of(path):
    """The points' bytes, as laspy reads them."""
    points = laspy.read(path).points.array
    return np.frombuffer(points, np.uint8).reshape(len(points), -1).copy()


def vlrs_of(path):
    """The variable-length records as raw bytes, but for those that describe the compression."""
    content, place, found = path.read_bytes(), field(path, 94, "H"), []
    for _ in range(field(path, 100, "I")):
        end = place + 54 + struct.unpack_from("<H", content, place + 20)[0]
        found.append(content[place:end])
        place = end
    return [record for record in found if not record[2:].startswith((b"laszip", b"copc"))]


def new_classes(chunk):
    return ((chunk.start + np.arange(chunk.count)) % 3 + 1).astype(np.uint8)


def reclassify(source, target, *, keep=None, with_height=False, **read):
    """Give the points the classes 1, 2, 3, 1 and so on, keeping only class `keep` if given."""

    def edit(chunk):
        classes = new_classes(chunk)
        return Edit(classes, None if keep is None else classes == keep, classes / 4)

    with open_cloud(source, ReadSettings(**read)) as cloud:
        cloud.write(target, edit, with_height=with_height)
    return target


def copy_cloud(source, target):
    with open_cloud(source) as cloud:
        cloud.write(target, lambda chunk: Edit(chunk.classes))
    return target


def xyz_of(path, **read):
    with open_cloud(path, ReadSettings(**read)) as cloud:
        return np.vstack([np.column_stack([c.x, c.y, c.z]) for c in cloud.chunks()])


def opened(path, **read):
    """The closed cloud, and the warnings that opening it gave."""
    warnings = []
    with open_cloud(path, ReadSettings(**read), Progress(warn=warnings.append)) as cloud:
        return cloud, warnings


def refusal(path, **read):
    with pytest.raises(BareEarthError) as caught:
        xyz_of(path, **read)
    return str(caught.value)
