"""Prints each benchmark as a Markdown table. Run nothing else meanwhile: times are wall clock."""

from __future__ import annotations

import argparse
import compileall
import logging
import os
import platform
import tempfile
from pathlib import Path

import numpy as np
import scipy

from ..formats.clouds import write_new_cloud
from .bench import Bench
from .cost import speed, survey
from .landscape import demo_landscape
from .quality import accuracy, blind, editing, paper, products, uncertainty

PARTS = {
    "blind": blind.blind,
    "uncertainty": uncertainty.uncertainty,
    "analyst": editing.analyst,
    "buildings": products.buildings,
    "archaeology": products.archaeology,
    "contours": products.contours,
    "tin": products.tin,
    "accuracy": accuracy.methods,
    "clouds": accuracy.clouds,
    "agreement": accuracy.agreement,
    "decks": accuracy.decks,
    "paper": paper.compare,
    "variants": accuracy.variants,
    "speed": speed.whole_process,
    "small": speed.small_files,
    "fixed": speed.fixed_points,
    "objects": speed.object_points,
    "rasters": speed.rasters,
    "products": speed.products,
    "copc": speed.copc,
    "checkpoints": speed.check_points,
    "wavelet": speed.wavelet_core,
    "preview": speed.preview,
    "text": speed.text,
    "seams": survey.seams,
    "tiles": survey.tiles,
    "large": survey.large_files,
    "tuned": accuracy.tuned,
    "retune": paper.retune,
}
_NEED_ISPRS = ("paper", "tuned", "retune")
_SLOW = ("large", "tuned", "retune")  # minutes each, and 14 GiB of scratch space


def main() -> None:
    parser = argparse.ArgumentParser(prog="make benchmark", description=__doc__)
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("BARE_EARTH_DATA"),
        help="a folder with isprs/, scenes/, hard/ and unseen/; without it, a generated landscape",
    )
    parser.add_argument("--landforms", type=Path, help="by default, landforms/ in the data")
    parser.add_argument(
        "--only", nargs="+", choices=PARTS, help=f"by default, all but {', '.join(_SLOW)}"
    )
    given = parser.parse_args()
    logging.disable()
    for package in ("cli", "core", "formats", "jobs"):  # as pip does when it installs them
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=2)
    if given.data and not any(given.data.glob("scenes/*.laz")):
        parser.error(f"{given.data} has no scenes/*.laz. Name the folder that holds scenes/.")
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, ", end="")
    print(f"numpy {np.__version__}, scipy {scipy.__version__}")
    with tempfile.TemporaryDirectory() as folder:
        data = (given.data or Path(folder)).resolve()
        bench = Bench(data, Path(folder).resolve(), given.landforms or data / "landforms")
        if not given.data:
            print("No DATA folder: these figures are for a generated landscape, not the docs'.")
            scene = demo_landscape()
            (bench.data / "scenes").mkdir()
            write_new_cloud(bench.data / "scenes" / "generated.laz", scene.xyz, 1 + scene.ground)
        for name in given.only or [part for part in PARTS if part not in _SLOW]:
            print(f"\n## {name}\n", flush=True)
            if name in _NEED_ISPRS and not (bench.data / "isprs").is_dir():
                print("Skipped: it needs the ISPRS samples.")
            else:
                PARTS[name](bench)


main()
