"""Trains the network and prints its blind scores. Run it again to go on where it stopped."""

from __future__ import annotations

import argparse
import hashlib
import shutil
from dataclasses import replace
from pathlib import Path

from ...core.base.errors import BareEarthError
from ...core.network.weights import WEIGHTS_FILE, read_network
from .data.sites import FOLDERS, read_sites
from .manifest import MANIFEST, WEIGHTS, commit_of, write_results
from .recipe import TrainingRecipe, follow


def main() -> None:
    parser = argparse.ArgumentParser(prog="make train", description=__doc__)
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(FOLDERS)}")
    parser.add_argument(
        "--work", type=Path, default=Path("build/training"), help="for checkpoints and results"
    )
    parser.add_argument(
        "--share", type=float, default=1.0, help="of the recipe's steps; 0.01 takes a few minutes"
    )
    parser.add_argument("--start", type=Path, help="weights that take the place of the trunk")
    parser.add_argument("--ship", action="store_true", help="replace the weights that ship")
    given = parser.parse_args()
    if not 0 < given.share <= 100:
        parser.error("--share must lie above 0, and at most at 100.")
    start = _start(given.start, parser)
    sites = read_sites(given.data, given.work / "sites")
    if not sites:
        parser.error(f"{given.data} has no clouds in {', '.join(FOLDERS)}. See docs/data.md.")
    # Each length has its own checkpoints, so a short trial never disturbs a whole training.
    folder, recipe = given.work / f"share-{given.share:g}", TrainingRecipe().shortened(given.share)
    if start:
        folder, recipe = Path(f"{folder}-from-{start[:12]}"), replace(recipe, trunk=0)
    folder.mkdir(exist_ok=True)
    print(f"{len(sites)} sites; {recipe}; commit {commit_of(folder)}", flush=True)
    trained = follow(recipe, sites, folder, given.start)
    scores = write_results(trained, recipe, sites, given.data, folder, start)
    for name, values in scores.items():
        print(f"On {name}: " + ", ".join(f"{key} {value:g}" for key, value in values.items()))
    if given.ship:
        for name in (WEIGHTS, MANIFEST):
            shutil.copyfile(folder / name, Path(WEIGHTS_FILE).with_name(name))
        print("The new weights ship now. Renew test/core/scores.json and the benchmarks.")
    else:
        print(f"The weights are in {folder}. To ship them, run this again with SHIP=1.")


def _start(weights: Path | None, parser: argparse.ArgumentParser) -> str:
    """Their checksum, if there are any."""
    if weights is None:
        return ""
    try:
        read_network(weights)
    except BareEarthError:
        parser.error(f"{weights} is missing, or holds no weights. Name a weights.npz or blind.npz.")
    return hashlib.sha256(weights.read_bytes()).hexdigest()


if __name__ == "__main__":
    main()
