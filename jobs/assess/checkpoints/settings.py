"""What the user says about the check points, and about the accuracy that is owed."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ....core.base.settings import Settings, setting
from ....formats.space.units import METRES_PER
from ...terrain.ground_classes import GROUND_CLASSES

# Label and help of each file, for the dialog and the command.
FILES = {
    "INPUT": (
        "Classified cloud, survey or DTM",
        "A cloud, a raster, or a survey: its virtual cloud (.vpc), its folder or a pattern.",
    ),
    "CHECK_POINTS": (
        "Check points",
        "Surveyed points that had no part in making the product, as a layer or a CSV file.",
    ),
    "INPUT_DTM": (
        "DTM of the cloud",
        "A raster to test beside the cloud or the survey. The standard asks for both.",
    ),
    "OUTPUT_RESIDUALS": (
        "Residuals",
        "A layer (.gpkg, .geojson, .shp or .csv) of the check points, with the error at each.",
    ),
    "OUTPUT_REPORT": (
        "Accuracy report",
        "One HTML page with a statement to paste, the figures, a map, a histogram and every point.",
    ),
}
TIN_CLASSES = replace(
    GROUND_CLASSES, help="The ASPRS classes that the TIN is made of, with commas between."
)


@dataclass(frozen=True)
class CheckSettings(Settings):
    survey_error: float = setting(
        0.0,
        "RMSE of the survey",
        "The vertical error of the check points themselves, as the surveyor states it. Edition 2 "
        "adds it to the fit, and wants it to be at most half of the class.",
        unit="m",
        limits=(0.0, 10.0),
        advanced=False,
    )
    accuracy_class: float = setting(
        0.1,
        "Accuracy class",
        "The NVA that the client asks for, as an RMSE: 0.05 for QL0, 0.1 for QL1 and QL2, 0.2 for "
        "QL3. A bias over a quarter of it, and any error over three times it, get a warning.",
        unit="m",
        limits=(0.001, 10.0),
        advanced=False,
    )
    kind_field: str = setting(
        "",
        "Field with the kind of point",
        "It says NVA, VVA, BVA or Control, or names the land cover. Leave it empty to detect it. "
        "Without such a field, every point counts for NVA.",
        advanced=False,
    )
    vegetated_kinds: str = setting(
        "",
        "Kinds that are vegetated",
        "Your own codes in that field that count for VVA, with commas between, such as TR,BR,3. "
        "Other unknown codes then count for NVA.",
    )
    height_field: str = setting(
        "",
        "Height field of the check points",
        "Leave it empty to use Z, else the field that is named as the elevation.",
    )
    name_field: str = setting(
        "", "Name field of the check points", "Leave it empty to detect it, or to number them."
    )
    check_crs: str = setting(
        "",
        "Coordinate system of the check points",
        "It replaces the layer's own. Points that have none are taken to be in the input's. "
        "Height datums are not converted.",
    )
    check_unit: str = setting(
        "auto",
        "Unit of the check points' heights",
        "With auto, it comes from the name of the column or from their vertical coordinate system, "
        "else from the input.",
        choices=("auto", *METRES_PER),
    )
    check_columns: str = setting(
        "",
        "Column order of the check points",
        "For a text file, the columns from the left, such as: id y x z kind. Leave it empty to "
        "detect them.",
    )
