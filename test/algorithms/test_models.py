import pytest
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingModelAlgorithm

from bare_earth.algorithms.models import MODELS, model_file
from bare_earth.scripts.model_defaults import outdated_values

pytestmark = [pytest.mark.usefixtures("qgis_app"), pytest.mark.parametrize("model_id", MODELS)]


def test_the_modeler_finds_nothing_missing_in_the_file(model_id):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(model_file(model_id)))
    assert list(outdated_values(model)) == [], "run make reference"
    assert model.validate() == (True, [])


def test_the_history_gets_a_python_command(model_id):
    model = QgsApplication.processingRegistry().createAlgorithmById(f"bareearth:{model_id}")
    command = model.asPythonCommand({"INPUT": "a.laz"}, QgsProcessingContext())
    assert command.startswith(f"processing.run(\"bareearth:{model_id}\", {{'INPUT':'a.laz'")
