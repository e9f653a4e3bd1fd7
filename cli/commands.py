"""Each subcommand declares its flags, and returns the function that runs it."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Callable

from ..core.base.progress import Progress
from ..formats.space import ReadSettings
from ..jobs.classify import ClassifySettings, classify_file
from ..jobs.common.classes import KEEP_CLASSES, OF_ONE_FILE
from ..jobs.constraints.inputs import FOR_TERRAIN
from ..jobs.terrain import TerrainSettings, terrain_file
from ..jobs.terrain.ground_classes import GROUND_CLASSES
from ..jobs.terrain.rasters import CHECKED_OUTPUTS, MORE_OUTPUTS
from . import flags
from .flags import settings_from

_CLOUD = "LAS, LAZ, COPC or text; with PDAL also E57, PLY, PCD, BPF and EPT."
_TILES = "a folder, a quoted pattern, a .vpc or a .vpz."
_LAYER = "(.gpkg, .geojson, .shp or .csv)"


@dataclass(frozen=True)
class CommandResult:
    results: dict[str, Any]
    lines: Sequence[str] = ()
    check: Callable[[], object] = lambda: None  # may still fail the command once these are shown


Outputs = Mapping[str, tuple[str, str]]  # the label and the help of each
Run = Callable[[Namespace, Progress], CommandResult]


def edit(parser: ArgumentParser) -> Run:
    parser.set_defaults(keep_classes=True, method=None, settings_file=None)
    return classify(parser, with_filter=False)


def classify(parser: ArgumentParser, with_filter: bool = True) -> Run:
    parser.add_argument("input", metavar="INPUT", help=f"The cloud: {_CLOUD}")
    parser.add_argument(
        "output", metavar="OUTPUT", help="The classified cloud. Its suffix chooses the format."
    )
    _add_classifying(parser)
    if with_filter:
        flags.add_filter(parser)

    def run(given: Namespace, progress: Progress) -> CommandResult:
        summary = classify_file(given.input, given.output, **_classifying(given), progress=progress)
        return CommandResult(summary.results())

    return run


def survey(parser: ArgumentParser) -> Run:
    from ..jobs.survey import SurveySettings, classify_survey

    parser.add_argument("input", metavar="INPUT", help=f"The tiles: {_TILES}")
    parser.add_argument(
        "output_folder", metavar="OUTPUT_FOLDER", help="Run again with the same one to resume."
    )
    flags.add_settings(parser, "survey", SurveySettings)
    _add_classifying(parser)
    flags.add_setting(parser, KEEP_CLASSES)
    flags.add_filter(parser)

    def run(given: Namespace, progress: Progress) -> CommandResult:
        summary = classify_survey(
            given.input,
            given.output_folder,
            **_classifying(given),
            survey=settings_from(given, SurveySettings),
            progress=progress,
        )
        return CommandResult(summary.results(), check=summary.raise_failures)

    return run


def assess(parser: ArgumentParser) -> Run:
    from ..jobs.assess import AssessSettings, LabelSettings, assess_files

    parser.add_argument("input", metavar="INPUT", help="The classified cloud.")
    parser.add_argument(
        "reference",
        metavar="REFERENCE",
        help="The truth: a classified cloud, a labelled text file, or ground points only.",
    )
    parser.add_argument(
        "--output-errors", metavar="FILE", help=f"Write the wrong points as a layer {_LAYER}."
    )
    parser.add_argument("--output-report", metavar="FILE", help="Write a report as one HTML page.")
    flags.add_settings(parser, "comparison", AssessSettings, LabelSettings)
    flags.add_settings(parser, "reading", ReadSettings)

    def run(given: Namespace, progress: Progress) -> CommandResult:
        assessment = assess_files(
            given.input,
            given.reference,
            settings_from(given, AssessSettings),
            settings_from(given, LabelSettings),
            read=settings_from(given, ReadSettings),
            errors=given.output_errors,
            report=given.output_report,
            progress=progress,
        )
        return CommandResult(
            {**assessment.results(), "BY_CLASS": assessment.class_table()}, assessment.lines()
        )

    return run


def checkpoints(parser: ArgumentParser) -> Run:
    from ..jobs.assess.checkpoints import FILES, TIN_CLASSES, CheckSettings, check_files

    parser.add_argument("input", metavar="INPUT", help=FILES["INPUT"][1])
    parser.add_argument("check_points", metavar="CHECK_POINTS", help=FILES["CHECK_POINTS"][1])
    for key in ("INPUT_DTM", "OUTPUT_RESIDUALS", "OUTPUT_REPORT"):
        flag = "--" + key.lower().replace("_", "-")
        parser.add_argument(flag, metavar="FILE", help=FILES[key][1])
    flags.add_setting(parser, TIN_CLASSES)
    flags.add_settings(parser, "check points", CheckSettings)
    flags.add_settings(parser, "reading the input", ReadSettings)

    def run(given: Namespace, progress: Progress) -> CommandResult:
        accuracy = check_files(
            given.input,
            given.check_points,
            settings_from(given, CheckSettings),
            dtm=given.input_dtm,
            ground_class=getattr(given, TIN_CLASSES.name, TIN_CLASSES.default),
            read=settings_from(given, ReadSettings),
            residuals=given.output_residuals,
            report=given.output_report,
            progress=progress,
        )
        return CommandResult(accuracy.results(), accuracy.lines())

    return run


def terrain(parser: ArgumentParser) -> Run:
    parser.add_argument(
        "input", metavar="INPUT", help=f"The classified cloud: {_CLOUD} Or tiles: {_TILES}"
    )
    parser.add_argument("output", metavar="OUTPUT", help="The DTM, a GeoTIFF.")
    _add_more_outputs(parser)
    flags.add_setting(parser, GROUND_CLASSES)
    flags.add_settings(parser, "DTM", TerrainSettings)
    flags.add_constraints(parser, FOR_TERRAIN)
    flags.add_settings(parser, "reading", ReadSettings)

    def run(given: Namespace, progress: Progress) -> CommandResult:
        summary = terrain_file(
            given.input,
            given.output,
            settings_from(given, TerrainSettings),
            ground_class=getattr(given, GROUND_CLASSES.name, GROUND_CLASSES.default),
            knowledge=flags.constraints_from(given),
            **_more_outputs(given),
            read=settings_from(given, ReadSettings),
            progress=progress,
        )
        return CommandResult(summary.results())

    return run


def contours(parser: ArgumentParser) -> Run:
    from ..jobs.contours import FOR_CONTOURS, READING, ContourSettings, contour_file

    parser.add_argument("input", metavar="DTM", help="A raster of heights, such as a GeoTIFF.")
    parser.add_argument(
        "output", metavar="OUTPUT", help="The contours (.gpkg, .shp, .geojson or .dxf)."
    )
    flags.add_settings(parser, "contours", ContourSettings)
    flags.add_constraints(parser, FOR_CONTOURS)
    reading = parser.add_argument_group("reading")
    for setting in READING:
        flags.add_setting(reading, setting)

    def run(given: Namespace, progress: Progress) -> CommandResult:
        summary = contour_file(
            given.input,
            given.output,
            settings_from(given, ContourSettings),
            knowledge=flags.constraints_from(given),
            read=settings_from(given, ReadSettings),
            progress=progress,
        )
        return CommandResult(summary.results())

    return run


def tune(parser: ArgumentParser) -> Run:
    from ..jobs.assess import LabelSettings
    from ..jobs.tune import TuneSettings, tune_file

    parser.add_argument("reference", metavar="REFERENCE", help="A small, correctly labelled cloud.")
    parser.add_argument("output", metavar="OUTPUT", help="The settings file to write, in JSON.")
    flags.add_settings(parser, "search", TuneSettings, LabelSettings)
    flags.add_settings(parser, "reading", ReadSettings)
    flags.add_filter(parser)

    def run(given: Namespace, progress: Progress) -> CommandResult:
        tuning = tune_file(
            given.reference,
            given.output,
            flags.filter_from(given),
            tune=settings_from(given, TuneSettings),
            labels=settings_from(given, LabelSettings),
            read=settings_from(given, ReadSettings),
            progress=progress,
        )
        return CommandResult(tuning.results(), tuning.lines())

    return run


def _add_classifying(parser: ArgumentParser) -> None:
    parser.add_argument("--output-dtm", metavar="FILE", help="Write the DTM, a GeoTIFF.")
    _add_more_outputs(parser, CHECKED_OUTPUTS)
    parser.add_argument(
        "--output-review",
        metavar="FILE",
        help=f"Write the places most likely to be wrong as a layer {_LAYER}.",
    )
    output = parser.add_argument_group("output")
    for setting in (*OF_ONE_FILE, *TerrainSettings.describe()):
        flags.add_setting(output, setting)
    flags.add_constraints(parser)
    flags.add_settings(parser, "reading", ReadSettings)


def _classifying(given: Namespace) -> dict[str, Any]:
    return {
        "settings": flags.filter_from(given),
        "options": settings_from(given, ClassifySettings),
        "read": settings_from(given, ReadSettings),
        "terrain": settings_from(given, TerrainSettings),
        "knowledge": flags.constraints_from(given),
        "dtm": given.output_dtm,
        "review": given.output_review,
        **_more_outputs(given, CHECKED_OUTPUTS),
    }


def _add_more_outputs(parser: ArgumentParser, outputs: Outputs = MORE_OUTPUTS) -> None:
    for name, (label, text) in outputs.items():
        parser.add_argument(f"--output-{name}", metavar="FILE", help=f"{label}. {text}")


def _more_outputs(given: Namespace, outputs: Outputs = MORE_OUTPUTS) -> dict[str, Any]:
    return {name: getattr(given, f"output_{name}") for name in outputs}
