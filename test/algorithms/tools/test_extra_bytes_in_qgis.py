"""A result with extra dimensions becomes a layer with their values, or the log says why not."""

import numpy as np
import pytest
from cloud_files import copy_cloud, descriptor, with_extra_bytes
from qgis.core import (
    QgsGeometry,
    QgsPointCloudLayer,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
)
from tool_runs import Log, run_tool

from bare_earth.algorithms.host import compat

pytestmark = pytest.mark.usefixtures("qgis_app")


def test_qgis_reads_the_arrays_and_loose_bytes_of_our_copc(tmp_path):
    if not compat.cloud_provider("a.copc.laz"):
        pytest.skip("this QGIS cannot draw COPC")
    extra = with_extra_bytes(tmp_path / "a.las", 6, descriptor("normal", 21), descriptor("one", 1))
    target = copy_cloud(tmp_path / "a.las", tmp_path / "b.copc.laz")
    layer = QgsPointCloudLayer(str(target), "b", "copc")
    points = layer.dataProvider().identify(0.001, QgsGeometry.fromRect(layer.extent().buffered(1)))
    names = ["normal_0", "normal_1", "normal_2", "one", "undocumented_34_0", "undocumented_34_1"]
    found = [[point[name] for name in names] for point in sorted(points, key=lambda p: p["X"])]
    assert np.array_equal(found, extra)


def test_a_result_with_heights_is_loaded_or_the_log_names_copc(village, tmp_path):
    if not compat.draws_las():
        pytest.skip("this QGIS cannot draw LAS")
    project, context, log = QgsProject(), QgsProcessingContext(), Log()
    wanted = QgsProcessingOutputLayerDefinition(str(tmp_path / "out.laz"), project)
    given = {"INPUT": village.truth, "OUTPUT": wanted, "HEIGHT_ABOVE_GROUND": True}
    run_tool("applyedits", log, context, is_child_algorithm=True, **given)
    options = QgsPointCloudLayer.LayerOptions()
    options.skipIndexGeneration = True
    opens = QgsPointCloudLayer(str(tmp_path / "out.laz"), "out", "pdal", options).isValid()
    assert bool(context.layersToLoadOnCompletion()) == opens
    assert ("name in .copc.laz" in log.text) != opens
