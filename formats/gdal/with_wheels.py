"""Layers through pyogrio and rasters through rasterio. `with_osgeo` has the same functions."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Callable

import numpy as np

from ...core.base.arrays import Floats
from .interface import REPRODUCIBLE, Band, GdalError, Grid, Records

_HAS_INDEX = "fast_spatial_filter"
_CACHE_BYTES = 64 << 20  # GDAL's default is a twentieth of the machine's memory


@contextmanager
def _checked() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about dropped M values, a missing CRS and the like
            yield
    except MemoryError:
        raise
    except Exception as error:  # the two libraries share no base class for their errors
        raise GdalError(str(error.__cause__ or error).split("; It might help")[0]) from error


def layer_names(path: str) -> list[str]:
    """The layers that have geometries."""
    import pyogrio

    with _checked():
        return [str(name) for name, geometry in pyogrio.list_layers(path) if geometry]


def read_records(path: str, name: str) -> Records:
    from pyogrio.raw import read

    with _checked():
        about, ids, geometries, data = read(
            path, layer=name, return_fids=True, datetime_as_string=True
        )
    columns = {
        # An empty number comes as NaN, the one value that differs from itself.
        str(field): [None if value != value else value for value in values.tolist()]
        for field, values in zip(about["fields"], data)
    }
    shapes = [None] * len(ids) if geometries is None else list(geometries)
    return Records(name, about["crs"], shapes, columns, ids.tolist())


def write_records(
    path: str, driver: str, records: Records, geometry_type: str, options: dict[str, str]
) -> None:
    import pyogrio
    from pyogrio.raw import write

    data: list[Any] = []
    empty = []
    for name, kind in records.fields.items():
        values = np.array(records.columns[name], object)
        empty.append(np.array([value is None for value in values], bool))
        values[empty[-1]] = kind()
        data.append(np.array([kind(value) for value in values], object if kind is str else kind))
    pyogrio.set_gdal_config_options(REPRODUCIBLE)
    try:
        with _checked():
            write(
                path,
                np.array(records.geometries, object),
                data,
                list(records.fields),
                field_mask=empty,
                layer=records.name,
                driver=driver,
                geometry_type=geometry_type,
                crs=records.crs,
                layer_options=options,
            )
            # The index is written as the file closes, and pyogrio does not report a failure then.
            if driver == "GPKG" and not pyogrio.read_info(path)["capabilities"][_HAS_INDEX]:
                raise GdalError("its spatial index was not stored")
    finally:
        pyogrio.set_gdal_config_options(dict.fromkeys(REPRODUCIBLE))


def count_records(path: str, name: str | int = 0) -> int:
    import pyogrio

    with _checked():
        return int(pyogrio.read_info(path, name, force_feature_count=True)["features"])


@contextmanager
def open_band(source: str) -> Iterator[Band]:
    import rasterio

    def read(row: int, column: int, rows: int, columns: int) -> Floats:
        with _checked():
            window = ((row, row + rows), (column, column + columns))
            heights = dataset.read(1, window=window, masked=True, out_dtype="float64")
        scaled: Floats = heights.filled(np.nan) * dataset.scales[0] + dataset.offsets[0]
        return scaled

    with _checked():
        dataset = rasterio.open(source)
    with dataset:
        crs = dataset.crs.to_wkt() if dataset.crs else None
        yield Band(dataset.width, dataset.height, dataset.transform.to_gdal(), crs, read)


@contextmanager
def create_geotiff(
    path: str, grid: Grid, no_data: float, options: dict[str, str]
) -> Iterator[Callable[[int, int, Any], None]]:
    """Yields a function that stores float32 values at a row and a column."""
    import rasterio

    def write(row: int, column: int, values: Any) -> None:
        with _checked():
            window = ((row, row + values.shape[0]), (column, column + values.shape[1]))
            dataset.write(values, 1, window=window)

    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
        with _checked():
            place = {"crs": grid.crs, "transform": rasterio.Affine.from_gdal(*grid.transform())}
            cells = {"count": 1, "dtype": "float32", "nodata": no_data, **options}
            dataset = rasterio.open(path, "w", "GTiff", grid.columns, grid.rows, **place, **cells)
        with dataset:
            if grid.unit:
                dataset.units = (grid.unit,)
            yield write


def trace_contours(values: Floats) -> Iterator[tuple[int, Floats]]:
    """The lines at each whole number, as columns and rows. The wheels lack GDAL's own tracer."""
    from contourpy import contour_generator

    tracer = contour_generator(z=np.ma.masked_invalid(values), line_type="Separate")
    for level in range(math.ceil(np.nanmin(values)), math.floor(np.nanmax(values)) + 1):
        yield from ((level, np.asarray(line)) for line in tracer.lines(level))
