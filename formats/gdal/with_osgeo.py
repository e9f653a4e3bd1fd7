"""Layers and rasters through GDAL's own binding. `with_wheels` has the same functions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Callable

import numpy as np
from osgeo import gdal, ogr, osr

from ...core.base.arrays import Floats
from .interface import REPRODUCIBLE, Band, GdalError, Grid, Records

_NO_VALUE = -1e30
_FIELD_TYPES = {int: ogr.OFTInteger64, float: ogr.OFTReal, str: ogr.OFTString}
_GEOMETRY_TYPES = {
    "Point Z": ogr.wkbPoint25D,
    "Point": ogr.wkbPoint,
    "MultiLineString Z": ogr.wkbMultiLineString25D,
    "MultiLineString": ogr.wkbMultiLineString,
    "MultiPolygon Z": ogr.wkbMultiPolygon25D,
    "MultiPolygon": ogr.wkbMultiPolygon,
}


@contextmanager
def _checked() -> Iterator[None]:
    """Raise GDAL's first failure. Its own switch for exceptions would affect every plugin."""
    failures: list[str] = []

    def note(level: int, _: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    with ExitStack() as stack:
        if hasattr(gdal, "ExceptionMgr"):  # from 3.7, GDAL warns unless a choice is made
            for module in (gdal, ogr, osr):
                stack.enter_context(module.ExceptionMgr(useExceptions=False))
        gdal.PushErrorHandler(note)
        stack.callback(gdal.PopErrorHandler)
        try:
            yield
        except (RuntimeError, GdalError) as error:
            failures.append(str(error))
    if failures:
        raise GdalError(failures[0])


def _made(thing: Any) -> Any:
    if thing is None:
        raise GdalError("GDAL does not know this format")
    return thing


@contextmanager
def _opened(source: str, kind: int) -> Iterator[Any]:
    """Closed at once: a dataset that a traceback keeps past the end of QGIS would crash it."""
    with _checked():
        dataset = _made(gdal.OpenEx(source, kind | gdal.OF_VERBOSE_ERROR))
    try:
        yield dataset
    finally:
        if hasattr(dataset, "Close"):  # from GDAL 3.8; before it, the last reference closes it
            with _checked():
                dataset.Close()


def _reference(crs: str | None) -> Any:
    if not crs:
        return None
    reference = osr.SpatialReference()
    reference.SetFromUserInput(crs)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def _wkt(reference: Any) -> str | None:
    return str(reference.ExportToWkt(["FORMAT=WKT2_2018"])) if reference else None


def layer_names(path: str) -> list[str]:
    """The layers that have geometries."""
    with _opened(path, gdal.OF_VECTOR) as dataset, _checked():
        layers = [dataset.GetLayer(number) for number in range(dataset.GetLayerCount())]
        return [layer.GetName() for layer in layers if layer.GetGeomType() != ogr.wkbNone]


def read_records(path: str, name: str) -> Records:
    with _opened(path, gdal.OF_VECTOR) as dataset, _checked():
        layer = _made(dataset.GetLayerByName(name))
        columns: dict[str, Any] = {field.GetName(): [] for field in layer.schema}
        geometries: list[bytes | None] = []
        ids = []
        for feature in layer:
            shape = feature.GetGeometryRef()
            geometries.append(bytes(shape.GetLinearGeometry().ExportToIsoWkb()) if shape else None)
            ids.append(feature.GetFID())
            for number, values in enumerate(columns.values()):
                values.append(feature.GetField(number))
        return Records(name, _wkt(layer.GetSpatialRef()), geometries, columns, ids)


def write_records(
    path: str, driver: str, records: Records, geometry_type: str, options: dict[str, str]
) -> None:
    with _checked(), ExitStack() as stack:
        for key, value in REPRODUCIBLE.items():
            gdal.SetThreadLocalConfigOption(key, value)
            stack.callback(gdal.SetThreadLocalConfigOption, key, None)
        dataset = _made(ogr.GetDriverByName(driver).CreateDataSource(path))
        try:
            layer = dataset.CreateLayer(
                records.name,
                _reference(records.crs),
                _GEOMETRY_TYPES[geometry_type],
                [f"{key}={value}" for key, value in options.items()],
            )
            _fill(_made(layer), records)
        finally:
            del dataset  # closes the file


def count_records(path: str, name: str | int = 0) -> int:
    with _opened(path, gdal.OF_VECTOR) as dataset, _checked():
        return int(dataset.GetLayer(name).GetFeatureCount())


def _fill(layer: Any, records: Records) -> None:
    for name, kind in records.fields.items():
        layer.CreateField(ogr.FieldDefn(name, _FIELD_TYPES[kind]))
    definition = layer.GetLayerDefn()
    columns = [(kind, records.columns[name]) for name, kind in records.fields.items()]
    layer.StartTransaction()
    for row, geometry in enumerate(records.geometries):
        feature = ogr.Feature(definition)
        if geometry:
            feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(geometry))
        for number, (kind, values) in enumerate(columns):
            if values[row] is not None:
                feature.SetField(number, kind(values[row]))
        if layer.CreateFeature(feature):
            raise GdalError("a feature could not be stored")
    layer.CommitTransaction()


@contextmanager
def open_band(source: str) -> Iterator[Band]:
    def read(row: int, column: int, rows: int, columns: int) -> Floats:
        # Raw bytes, because GDAL's array module only works with the numpy it was built for.
        with _checked():
            band = dataset.GetRasterBand(1)
            raw = band.ReadRaster(column, row, columns, rows, buf_type=gdal.GDT_Float64)
            mask = band.GetMaskBand().ReadRaster(column, row, columns, rows)
            scale, offset = band.GetScale() or 1.0, band.GetOffset() or 0.0
        heights = np.where(np.frombuffer(mask, np.uint8), np.frombuffer(raw), np.nan)
        scaled: Floats = heights.reshape(rows, columns) * scale + offset
        return scaled

    with _opened(source, gdal.OF_RASTER) as dataset:
        with _checked():
            if not dataset.RasterCount:
                raise GdalError("it has no bands")
            crs = _wkt(dataset.GetSpatialRef())
        yield Band(dataset.RasterXSize, dataset.RasterYSize, dataset.GetGeoTransform(), crs, read)


@contextmanager
def create_geotiff(
    path: str, grid: Grid, no_data: float, options: dict[str, str]
) -> Iterator[Callable[[int, int, Any], None]]:
    """Yields a function that stores float32 values at a row and a column."""
    held: list[Any] = []  # the only reference, so that clearing it closes the file

    def write(row: int, column: int, values: Any) -> None:
        with _checked():
            held[0].WriteRaster(column, row, values.shape[1], values.shape[0], values.tobytes())
            held[0].FlushCache()  # or GDAL keeps a twentieth of the machine's memory

    try:
        with _checked():
            words = [f"{key}={value}" for key, value in options.items()]
            driver, size = gdal.GetDriverByName("GTiff"), (grid.columns, grid.rows)
            held.append(_made(driver.Create(path, *size, 1, gdal.GDT_Float32, words)))
            held[0].SetGeoTransform(grid.transform())
            held[0].GetRasterBand(1).SetNoDataValue(no_data)
            if grid.unit:
                held[0].GetRasterBand(1).SetUnitType(grid.unit)
            if grid.crs:
                held[0].SetSpatialRef(_reference(grid.crs))
        yield write
    finally:
        with _checked():
            held.clear()


def trace_contours(values: Floats) -> Iterator[tuple[int, Floats]]:
    """The lines at each whole number, as columns and rows between the centres of the cells."""
    (rows, columns), lines = values.shape, []
    with _checked():
        raster = gdal.GetDriverByName("MEM").Create("", columns, rows, 1, gdal.GDT_Float64)
        raster.SetGeoTransform((-0.5, 1, 0, -0.5, 0, 1))
        raster.WriteRaster(0, 0, columns, rows, np.nan_to_num(values, nan=_NO_VALUE).tobytes())
        # A newer GDAL counts the levels first, and there it heeds the band and not the option.
        raster.GetRasterBand(1).SetNoDataValue(_NO_VALUE)
        name = "MEM" if int(gdal.VersionInfo()) >= 3_11_00_00 else "Memory"
        store = ogr.GetDriverByName(name).CreateDataSource("")
        layer = store.CreateLayer("contours", geom_type=ogr.wkbLineString)
        layer.CreateField(ogr.FieldDefn("level", ogr.OFTReal))
        options = ["LEVEL_INTERVAL=1", "ELEV_FIELD=0", f"NODATA={_NO_VALUE}"]
        gdal.ContourGenerateEx(raster.GetRasterBand(1), layer, options)
        for feature in layer:
            binary = bytes(feature.GetGeometryRef().ExportToWkb(ogr.wkbNDR))
            lines.append((round(feature.GetField(0)), np.frombuffer(binary, "<f8", offset=9)))
    for level, line in lines:
        # GDAL draws on to the raster's outer edge.
        line = line.reshape(-1, 2)
        is_inside = ((line > -1e-9) & (line < np.array([columns, rows]) - 1 + 1e-9)).all(axis=1)
        cuts = np.flatnonzero(np.diff(is_inside, prepend=False, append=False)).reshape(-1, 2)
        yield from ((level, line[start:stop]) for start, stop in cuts if stop > start + 1)
