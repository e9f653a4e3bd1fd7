"""Trains the network and prints its blind scores. Run it again to go on where it stopped."""

from __future__ import annotations

import argparse
import hashlib
import shutil
from pathlib import Path

import numpy as np

from ...core.network.weights import WEIGHTS_FILE
from .data.sites import FOLDERS, read_sites
from .manifest import BLIND_WEIGHTS, MANIFEST, WEIGHTS, commit_of, write_results
from .recipe import FINE_TUNING, Trained, TrainingRecipe, follow

# Where the results of a training go when they are shipped.
_SHIPPED = {
    WEIGHTS: Path(WEIGHTS_FILE),
    MANIFEST: Path(WEIGHTS_FILE).with_name(MANIFEST),
    BLIND_WEIGHTS: Path(__file__).with_name(BLIND_WEIGHTS),
}


def main() -> None:
    parser = _parser()
    given = parser.parse_args()
    if not 0 < given.share <= 100:
        parser.error("--share must lie above 0, and at most at 100.")
    if given.ship and given.share < 1 and not given.fine_tune:
        parser.error("A short trial gives weights too poor to ship. Leave out SHARE, or SHIP.")
    sites = read_sites(given.data, given.work / "sites")
    if not sites:
        parser.error(f"{given.data} has no clouds in {', '.join(FOLDERS)}. See docs/data.md.")
    # Each length has its own checkpoints, so a short trial never disturbs a whole training.
    folder, recipe, start, checksum = f"share-{given.share:g}", TrainingRecipe(), None, ""
    if given.fine_tune:
        start = Trained(*(dict(np.load(_SHIPPED[name])) for name in (WEIGHTS, BLIND_WEIGHTS)))
        checksum = hashlib.sha256(_SHIPPED[WEIGHTS].read_bytes()).hexdigest()
        folder, recipe = f"{folder}-from-{checksum[:12]}", FINE_TUNING
    work, recipe = given.work / folder, recipe.shortened(given.share)
    if work.exists():
        print(f"Going on from {work}. After a change to the data or the loss, delete it first.")
    work.mkdir(exist_ok=True)
    print(f"{len(sites)} sites; {recipe}; commit {commit_of(work)}", flush=True)
    trained = follow(recipe, sites, work, start)
    for name, values in write_results(trained, recipe, sites, given.data, work, checksum).items():
        print(f"On {name}: " + ", ".join(f"{key} {value:g}" for key, value in values.items()))
    if given.ship:
        for name, target in _SHIPPED.items():
            shutil.copyfile(work / name, target)
        print("The new weights ship now. Renew test/core/scores.json and the benchmarks.")
    else:
        print(f"The weights are in {work}. Those that ship are unchanged.")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="make train", description=__doc__)
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(FOLDERS)}")
    parser.add_argument(
        "--work", type=Path, default=Path("build/training"), help="for checkpoints and results"
    )
    parser.add_argument(
        "--share", type=float, default=1.0, help="of the recipe's steps; 0.01 takes a few minutes"
    )
    parser.add_argument("--fine-tune", action="store_true", help="go on from the shipped weights")
    parser.add_argument("--ship", action="store_true", help="replace the shipped weights")
    return parser


if __name__ == "__main__":
    main()
