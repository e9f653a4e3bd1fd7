import json
import shutil
from dataclasses import replace

import pytest
from qgis.core import (
    QgsApplication,
    QgsPointCloudLayer,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterNumber,
    QgsProject,
)
from real_qgis import ROOT
from tool_runs import CRS, Log, Village, classes_of, memory_layer, run_tool

from bare_earth.algorithms.host import compat
from bare_earth.algorithms.tools.filters import filter_id
from bare_earth.core.methods import DEFAULT_METHOD, FILTERS, METHODS
from bare_earth.formats.clouds import open_cloud
from bare_earth.formats.settings_file import write_settings_file
from bare_earth.jobs.classify import classify_file

pytestmark = pytest.mark.usefixtures("qgis_app")


def tools():
    return QgsApplication.processingRegistry().providerById("bareearth").algorithms()


def classify(village, **parameters):
    defaults = {"INPUT": village.cloud, "OUTPUT": village.cloud.with_name("out.laz")}
    return run_tool("movingpolynomial", **{**defaults, **parameters})


@pytest.mark.parametrize(
    ("name", "published"), [*((name, False) for name in FILTERS), *((n, True) for n in METHODS)]
)
def test_each_filter_gives_what_its_job_gives(village, tmp_path, name, published):
    ours, jobs, method = tmp_path / "tool.las", tmp_path / "job.las", FILTERS[name]
    results = run_tool(filter_id(method), INPUT=village.cloud, OUTPUT=ours, AS_PUBLISHED=published)
    classify_file(village.cloud, jobs, method.settings(as_published=published))
    assert ours.read_bytes() == jobs.read_bytes()
    assert results["GROUND_COUNT"] == (classes_of(ours) == 2).sum()
    assert published or village.error_of(ours) < 0.02


def test_only_what_was_asked_for_is_written(village, tmp_path):
    before = set(tmp_path.iterdir())
    results = classify(village)
    assert set(tmp_path.iterdir()) - before == {tmp_path / "out.laz"}
    assert results["OUTPUT"] == str(tmp_path / "out.laz")
    assert "OUTPUT_DTM" not in results and "OUTPUT_REVIEW" not in results


@pytest.mark.parametrize("suffix", [".laz", ".las", ".txt"])
def test_a_temporary_output_keeps_the_name_and_format(tmp_path, suffix):
    village = Village.write(tmp_path, suffix)
    result = classify(village, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"]
    assert result.endswith(f"village_ground{suffix}")
    assert village.error_of(result) < 0.02


def test_the_input_may_be_a_layer_or_its_id_or_name(village, tmp_path):
    # Where QGIS cannot draw it, the layer is not valid, but still knows its file.
    layer = QgsPointCloudLayer(str(village.cloud), "my cloud", "pdal")
    project, context = QgsProject(), QgsProcessingContext()
    project.addMapLayer(layer)
    context.setProject(project)
    for value in (layer, layer.id(), "my cloud"):
        assert classify(village, INPUT=value, context=context)["POINT_COUNT"] == len(village.xyz)


def test_paths_of_any_kind(village, tmp_path):
    folder = tmp_path / "łąka, 地面 (1)"
    folder.mkdir()
    source = shutil.copy(village.cloud, folder / "a b.LAZ")
    classify(village, INPUT=source, OUTPUT=folder / "é.LAZ")
    assert village.error_of(folder / "é.LAZ") < 0.02


def test_a_crs_can_be_given_to_text(tmp_path):
    with open_cloud(classify(Village.write(tmp_path, ".txt"), CRS=CRS)["OUTPUT"]) as result:
        assert "UTM zone 32N" in result.space.wkt


def test_a_changed_value_wins_over_the_settings_file_and_a_default_does_not(village, tmp_path):
    defaults, path = FILTERS[DEFAULT_METHOD].settings(), tmp_path / "tuned.json"
    write_settings_file(path, replace(defaults, tolerance=0.42))
    for given, used in ((defaults.tolerance, 0.42), (0.33, 0.33)):
        log = Log()
        classify(village, SETTINGS_FILE=path, TOLERANCE=given, feedback=log)
        assert f"TOLERANCE = {used}" in log.text
    path.write_text(json.dumps({**json.loads(path.read_text()), "settings": {"tolerence": 1}}))
    with pytest.raises(QgsProcessingException, match="tolerence"):
        classify(village, SETTINGS_FILE=path)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"INPUT": "absent.laz"}, "absent.laz"),
        ({"TOLERANCE": -1}, "TOLERANCE.*Set it to a number from"),
        ({"TOLERANCE": "much"}, "TOLERANCE.*Set it to a number from"),
        ({"UNIT": "cubit"}, "UNIT.*one of auto"),
        ({"CRS": "no such system"}, "no such system"),
        ({"MIN_HEIGHT": 5, "MAX_HEIGHT": 0}, "MIN_HEIGHT.*above"),
        ({"OUTPUT_DTM": "/absent/folder/dtm.tif"}, "does not exist"),
    ],
)
def test_bad_input_gives_one_message_and_no_file(village, tmp_path, parameters, words):
    with pytest.raises(QgsProcessingException, match=words) as caught:
        classify(village, **parameters)
    assert "Traceback" not in str(caught.value)
    assert not (tmp_path / "out.laz").exists()


def test_progress_rises_and_cancel_leaves_the_earlier_output(village, tmp_path):
    shares, log = [], Log()
    log.progressChanged.connect(shares.append)
    earlier = tmp_path / "out.laz"
    classify(village, feedback=log)
    assert len(shares) > 3 and shares == sorted(shares) and shares[-1] > 90

    earlier.write_bytes(b"earlier")
    log = Log()
    log.progressChanged.connect(lambda share: share > 30 and log.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        classify(village, feedback=log)
    assert earlier.read_bytes() == b"earlier"


def test_the_index_of_a_replaced_cloud_is_moved_aside(village, tmp_path):
    copc, ept = tmp_path / "out.copc.laz", tmp_path / "ept_out"
    copc.write_bytes(b"old points")
    classify(village)
    assert copc.exists(), "nothing was replaced, so it is the user's own file"
    ept.mkdir()
    classify(village)
    assert not copc.exists() and not ept.exists()
    assert (tmp_path / "out.copc.laz.old").read_bytes() == b"old points"


def test_an_input_named_like_the_index_stays(village, tmp_path):
    source = shutil.copy(village.cloud, tmp_path / "out.copc.laz")
    for _ in range(2):
        classify(village, INPUT=source)
    assert source.read_bytes() == village.cloud.read_bytes()


def test_a_cloud_is_loaded_only_where_qgis_can_draw_it(village, tmp_path):
    project, context = QgsProject(), QgsProcessingContext()
    wanted = QgsProcessingOutputLayerDefinition(str(tmp_path / "out.laz"), project)
    classify(village, OUTPUT=wanted, context=context, is_child_algorithm=True)
    assert bool(context.layersToLoadOnCompletion()) == compat.draws_las()


def test_where_qgis_has_tools_for_clouds_the_output_is_of_their_kind(village, monkeypatch):
    monkeypatch.setattr(compat, "draws_las", lambda: True)
    if compat.cloud_destination_class() is None:
        pytest.skip("point cloud outputs came with QGIS 3.24")
    tool = QgsApplication.processingRegistry().createAlgorithmById("bareearth:movingpolynomial")
    assert tool.outputDefinition("OUTPUT").type() == "outputPointCloud"
    assert not tool.parameterDefinition("OUTPUT_DTM").createByDefault()
    for output in ("TEMPORARY_OUTPUT", str(village.cloud.with_name("out.txt"))):
        parameters = {"INPUT": str(village.cloud), "OUTPUT": output}
        results, _ = tool.run(parameters, QgsProcessingContext(), Log(), {}, False)
        assert village.error_of(results["OUTPUT"]) < 0.02


def test_every_tool_explains_itself():
    for tool in tools():
        assert tool.shortHelpString() and not tool.icon().pixmap(16).isNull(), tool.id()
        assert {"ground", "lidar", "DTM", "DEM"} <= set(tool.tags())
        plain = [p for p in tool.parameterDefinitions() if not p.flags() & compat.ADVANCED]
        assert len([p for p in plain if not p.isDestination()]) <= 8, tool.id()
        for parameter in tool.parameterDefinitions():
            assert parameter.help() or ":" in parameter.name(), (tool.id(), parameter.name())
            if isinstance(parameter, QgsProcessingParameterNumber):
                limited = -1e12 < parameter.minimum() < parameter.maximum() < 1e12
                assert limited or parameter.name() == "NO_DATA", (tool.id(), parameter.name())


@pytest.mark.parametrize("provider", ["pdal", "copc"])
def test_a_cloud_may_be_named_as_qgis_records_a_layer(village, provider):
    results = classify(village, INPUT=f"{provider}://{village.cloud}")
    assert village.error_of(results["OUTPUT"]) < 0.02


def test_recording_a_run_gives_plain_paths_and_opens_no_layer(village):
    tool = QgsApplication.processingRegistry().createAlgorithmById("bareearth:movingpolynomial")
    copc, context = ROOT / "test" / "examples" / "cloud.copc.laz", QgsProcessingContext()
    for cloud in (village.cloud, copc):
        parameters = {"INPUT": str(cloud)}
        assert f"'INPUT':'{cloud}'" in tool.asPythonCommand(parameters, context)
        if hasattr(tool, "asMap"):  # QGIS 3.24
            assert tool.asMap(parameters, context)["inputs"]["INPUT"] == str(cloud)
            assert f"--INPUT={cloud}" in tool.asQgisProcessCommand(parameters, context)[0]
    assert context.temporaryLayerStore().count() == 0


def test_a_layer_of_another_kind_is_refused_by_its_name(village):
    project, context = QgsProject(), QgsProcessingContext()
    context.setProject(project)
    layer = project.addMapLayer(memory_layer("Point"))
    with pytest.raises(QgsProcessingException, match="drawn, which is not a point cloud"):
        classify(village, INPUT=layer.id(), context=context)
