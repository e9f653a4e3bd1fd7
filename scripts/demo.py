"""Classifies a cloud through `qgis_process`, and draws the result.

Usage: demo FOLDER [CLOUD]. It keeps a QGIS profile of its own in the folder.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

from ..algorithms.host import packages
from ..benchmarks.landscape import tutorial_landscape
from ..core.base.arrays import Bytes, Floats
from ..core.base.errors import BareEarthError
from ..core.ground import GROUND, OBJECT
from ..formats.clouds import open_cloud, write_new_cloud
from .install import install
from .pictures import draw_overview
from .qgis_process import QgisProcess

_WATER_AND_OVERLAP = "9,12"  # ground by some conventions, and not by others


def demo(folder: Path, source: Path | None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    qgis = QgisProcess({"QGIS_CUSTOM_CONFIG_PATH": str(folder / "qgis")})
    print("Setting up the plugin")
    packages.activate(packages.profile_folder(install(qgis)))
    source, reference = (source, source) if source else _generate(folder)

    print(f"Classifying {source}")
    outputs = {"OUTPUT": folder / "classified.laz", "OUTPUT_DTM": folder / "terrain.tif"}
    # With the old classes reset, the assessment judges the filter alone.
    qgis.run("classifyground", INPUT=source, RESET_CLASSES="true", **outputs)
    result = outputs["OUTPUT"]
    if GROUND in _read(reference)[1]:
        report = outputs["OUTPUT_REPORT"] = folder / "report.html"
        clouds = {"INPUT": result, "REFERENCE": reference}
        measures = qgis.run(
            "assessaccuracy", **clouds, IGNORE_CLASSES=_WATER_AND_OVERLAP, OUTPUT_REPORT=report
        )
        print(f"Total error against {reference.name}: {measures['TOTAL_ERROR']:.2f}%")
    else:
        print("The cloud has no ground class of its own to assess the result against.")
    picture = folder / "overview.png"
    draw_overview(picture, *_read(result))
    print("Wrote:", *outputs.values(), picture, sep="\n  ")


def _generate(folder: Path) -> tuple[Path, Path]:
    scene, cloud, truth = tutorial_landscape(), folder / "landscape.laz", folder / "truth.laz"
    xyz = scene.xyz + np.array([500_000, 5_400_000, 0])
    write_new_cloud(cloud, xyz, crs="EPSG:32632")
    write_new_cloud(truth, xyz, np.where(scene.ground, GROUND, OBJECT), "EPSG:32632")
    return cloud, truth


def _read(path: Path) -> tuple[Floats, Bytes]:
    with open_cloud(path) as cloud:
        parts = [
            (np.column_stack(cloud.space.to_metres(chunk.x, chunk.y, chunk.z)), chunk.classes)
            for chunk in cloud.chunks()
        ]
    xyz, classes = (np.concatenate(column) for column in zip(*parts))
    return xyz, classes


if __name__ == "__main__":
    try:
        demo(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve() if sys.argv[2:] else None)
    except BareEarthError as error:
        sys.exit(str(error))
